"""The local stopping test.

The lowered cuts in use come from near the centre. Their aggregate has the error e there
and the slope p, so no point within the variables' ranges r is lower on it by more than
``e + |p| @ r``. That is the estimate of the gap.
"""

import math

import numpy as np

from .._certificate.progress import ProgressWatch
from .._certificate.stopping import Request, StoppingTest
from .._master.data import Step
from .._model.state import State
from .._model.locality import P
from .escape import escape

# Once f has stayed put for long, a slope need only be harmless over this share of them.
_SHORT_RANGE = 0.01
_LONGER = 100.0


class Stationarity:
    """The running estimate, `gap`."""

    def __init__(self, state: State) -> None:
        self._state, self.gap = state, math.inf

    def weigh(self, step: Step, share: float = 1.0) -> None:
        _, standings, _, solver = self._state
        assert solver.locality is not None
        centre = solver.locality.centre
        error = standings.merit(centre) - step.floor - step.slope.dot(centre.x - step.x)
        slope = np.maximum(np.abs(step.slope) - centre.slope_error, 0.0)
        fall = float(slope.dot(solver.locality.ranges()[1]))
        self.gap = max(float(error), 0.0) + share * fall


def local_test(
    state: State, stationarity: Stationarity, progress: ProgressWatch, noise: float
) -> StoppingTest:
    model, standings, yardstick, solver = state
    locality, request = solver.locality, Request.STEP
    assert locality is not None
    while True:
        step: Step = yield request
        request, centre = Request.STEP, locality.centre
        tolerance = max(yardstick.tolerance, noise) + solver.violation_tolerance()
        stationarity.weigh(step)
        if standings.best.feasible and standings.best.fun - model.f_lower <= yardstick.requested:
            return None
        claimed = standings.merit(centre)
        if claimed - step.model > P("HOPE",1)*tolerance:
            continue
        verdict = yield from _verify(state, stationarity, step, tolerance)
        if verdict is not None:
            if not standings.incumbent.feasible and standings.raise_penalty():
                request = Request.RESTART
                continue
            claimed = standings.f_best
            yield from escape(state, tolerance)
            if standings.f_best > claimed - P("REF",3) * tolerance - noise:
                step = verdict
                model.cuts.keep_weights(np.append(step.weights, np.zeros(model.cuts.size - len(step.weights))), step.pulls)
                return stationarity.gap
        if standings.incumbent is not centre:
            request = Request.RESTART
        solver.centre_on(centre)


def _verify(state, stationarity, step, tolerance):
    model, standings, yardstick, solver = state
    locality, claimed, stride = solver.locality, standings.f_best, 1.0
    metric, t0, weights = solver.last_metric, step.t, step.weights
    misses = P("MISS",2) * min(len(step.x), 50) + 10
    while True:
        centre = standings.incumbent
        solver.centre_on(centre)
        near = locality.ranges()[0] * P("NEAR",0.001)
        weights, t, best_gap, best = model.cuts.normalised(model.cuts.weights), t0, math.inf, None
        for _ in range(8):
            step = solver.explore(centre.x, t, metric, 0.01, weights, strict=True)
            stationarity.weigh(step, 1.0 if misses > 0 else _SHORT_RANGE)
            if stationarity.gap <= tolerance:
                return step
            promised = standings.f_best - step.model
            length = np.linalg.norm((step.x - centre.x) / near) / math.sqrt(len(near))
            if promised > stride * tolerance or length > stride * P("LEN",1):
                break
            weights, t = step.weights, t * P("TF",10)
        if misses <= 0 or not (promised > 0 and step.feasible):
            return None
        model.cuts.keep_weights(step.weights, step.pulls)
        t0 = t / P("TF",10)
        share = min(1.0, stride * tolerance / promised, 0.5 * stride / length)
        before = standings.f_best
        point = yield model.known.clip(centre.x + share * (step.x - centre.x))
        if point is not None and before - standings.merit(point) > 0.5 * share * promised:
            stride *= 4
        else:
            stride, misses = max(stride / 4, 1.0), misses - 1
            if claimed - standings.f_best > P("GAIN",10) * tolerance:
                return None
