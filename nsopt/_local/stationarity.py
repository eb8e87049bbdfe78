"""The local stopping test.

Cuts from near the centre combine to an aggregate with the error e there and the slope p.
No point within the variables' ranges r is lower on it by more than ``e + |p| @ r``, which
is the estimate of the gap. Success is a small one, where a few calls find no way down.
"""

import math
from collections.abc import Callable, Generator

import numpy as np

from .._certificate.stopping import Request, StoppingTest
from .._master.data import Step
from .._model.locality import NEAR, Locality
from .._model.point import Point
from .._model.state import State
from .._types import TINY, Array
from .escape import escape

_PATIENT_STEPS = 3  # that promise nothing, in which the method may yet lengthen its steps
_STAGE, _STAGES = 10.0, 8  # the factor between the step sizes tried, and how many
# A call that gains as foreseen is followed by a further one. One that does not may have
# been too far out for its cut to count.
_FURTHER, _CLOSER = 4.0, 0.8
_REFUTING_GAIN = 10.0  # tolerances, which show that the method had not converged
_MOST_MISSES = 110
# If so many calls do not cancel the slope, it need only be harmless over this share of r.
_SHORT_REACH = 0.01


class Stationarity:
    """`gap` is the running estimate. `proves_mixed` tests the slope from a point."""

    def __init__(
        self,
        state: State,
        locality: Locality,
        noise: float,
        proves_mixed: Callable[[Array], bool],
    ) -> None:
        self._state, self._locality, self._noise = state, locality, noise
        self._proves_mixed, self.gap = proves_mixed, math.inf

    def test(self) -> StoppingTest:
        model, standings, yardstick, solver = self._state
        request, waited, patience = Request.STEP, 0, _PATIENT_STEPS
        last = np.empty(0)
        while True:
            step: Step = yield request
            request, centre, best = Request.STEP, self._locality.centre, standings.best
            if best.feasible and best.fun - model.f_lower <= yardstick.requested:
                return None
            # Does the method promise nothing, with a slope that is gone or stays?
            tolerance = self._tolerance(centre)
            self._weigh(step)
            # A step that repeats gets no call, and a blurred cut can leave it its promise.
            stuck, last = np.array_equal(step.x, last), step.x
            hopeful = stuck or standings.merit(centre) - step.model <= tolerance
            waited += hopeful
            if not hopeful or (self.gap > tolerance and waited <= patience):
                continue

            # Do the function's own slopes from near the point cancel?
            waited, proof = 0, (yield from self._surround(step, tolerance))
            gained = standings.merit(centre) - standings.f_best > _REFUTING_GAIN * tolerance
            patience = _PATIENT_STEPS if gained else 2 * patience
            if proof is not None and not standings.incumbent.feasible:
                proof = None if standings.scale_penalty(_STAGE) else proof
            if proof is not None and self._drop_mixed_slopes(proof, tolerance):
                proof, self.gap = None, math.inf

            # Is it a saddle, or in a flat valley?
            if proof is not None:
                model.cuts.keep_weights(proof.weights, proof.pulls)
                if not (yield from escape(self._state, self._locality, tolerance)):
                    return self.gap
            solver.centre_on(centre)
            request = Request.STEP if standings.incumbent is centre else Request.RESTART

    def _drop_mixed_slopes(self, proof: Step, tolerance: float) -> bool:
        """Whether it had any. One across a kink is no subgradient, yet can cancel some."""
        cuts = self._state.model.cuts
        slots = cuts.of_oracle()
        used = cuts.points[slots[proof.weights[slots] > 0]]
        mixed = [x for x in used if self._proves_mixed(x)]
        for x in mixed:
            cuts.lower_cuts_from(x, tolerance / NEAR**2)
        return bool(mixed)

    def _tolerance(self, centre: Point) -> float:
        """A penalty on constraints need only be stationary to a share of itself."""
        _, standings, yardstick, _ = self._state
        penalty = 0.0 if centre.feasible else standings.merit(centre) - centre.fun
        return max(yardstick.tolerance, self._noise, TINY) + NEAR**2 * penalty

    def _weigh(self, step: Step, reach: float = 1.0) -> None:
        centre = self._locality.centre
        merit = self._state.standings.merit(centre)
        error = float(merit - step.floor - step.slope.dot(centre.x - step.x))
        slope = np.abs(step.slope)
        self.gap = max(error, 0.0) + reach * float(slope.dot(self._locality.ranges().long))

    def _surround(
        self, step: Step, tolerance: float
    ) -> Generator[Array, Point | None, Step | None]:
        """Call near the best point, where its cuts leave the model open, until they do not.

        It returns the step that shows that, or None if f fell or the calls ran out.
        """
        model, standings, _, solver = self._state
        claimed, t, stride = standings.f_best, step.t, 1.0
        misses = min(2 * len(step.x) + 10, _MOST_MISSES)
        while True:
            centre, before = standings.incumbent, standings.f_best
            solver.centre_on(centre)
            near = self._locality.near()
            weights = model.cuts.starting_weights()
            for stage in range(_STAGES):
                step = solver.explore(
                    centre.x,
                    t * _STAGE**stage,
                    solver.last_metric,
                    0.01,
                    weights,
                    strict=True,
                )
                self._weigh(step, 1.0 if misses else _SHORT_REACH)
                if self.gap <= tolerance:
                    return step
                move, promised, weights = (
                    step.x - centre.x,
                    before - step.model,
                    step.weights,
                )
                length = math.sqrt(np.mean((move / near) ** 2))
                if max(promised / tolerance, length) > max(stride, 1.0):
                    break
            if not (misses and promised > 0 and step.feasible):
                return None
            model.cuts.keep_weights(weights, step.pulls)
            t, share = (
                step.t / _STAGE,
                min(1.0, stride / max(promised / tolerance, 2 * length)),
            )
            point = yield model.known.clip(centre.x + share * move)
            if (
                point is not None
                and before - standings.merit(point) > 0.5 * share * promised
            ):
                stride *= _FURTHER
            elif claimed - standings.f_best > _REFUTING_GAIN * tolerance:
                return None
            else:
                stride, misses = (
                    max(stride / _FURTHER, min(stride, 1.0) * _CLOSER),
                    misses - 1,
                )
