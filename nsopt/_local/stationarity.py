"""The local stopping test.

Cuts from near the centre combine to an aggregate with the error e there and the slope p.
No point within the variables' ranges r is lower on it by more than ``e + |p| @ r``, which
is the estimate of the gap. Success is a small one, where a few calls find no way down.
"""

import math
from collections.abc import Callable

import numpy as np

from .._certificate.probing import Calls, Opening, Outcome, probe
from .._certificate.stopping import StoppingTest
from .._inputs.options import Options
from .._master.data import Step
from .._model.locality import NEAR
from .._model.point import Point
from .._model.state import State
from .._types import TINY, Array
from .escape import escape

_PATIENT_STEPS = 3  # that promise nothing, in which the method may yet lengthen its steps
_STAGE, _STAGES = 10.0, 8  # the factor between the step sizes tried, and how many
_CLOSER = 0.8  # a call that gains nothing may have been too far out for its cut to count
_MOST_MISSES = 110
# If so many calls do not cancel the slope, it need only be harmless over this share of r.
_SHORT_REACH = 0.01


class LocalTest(StoppingTest):
    """`proves_mixed` tests the slope from a point."""

    def __init__(
        self, state: State, options: Options, proves_mixed: Callable[[Array], bool]
    ) -> None:
        super().__init__(state, options)
        assert state.solver.locality is not None
        self._locality, self._proves_mixed = state.solver.locality, proves_mixed
        self._gap, self._last = math.inf, np.empty(0)
        self._waited, self._patience = 0, _PATIENT_STEPS

    @property
    def gap(self) -> float:
        return self._gap

    def take_from_fit(self, gap: float, met: bool) -> None:
        """A fit's own model gives the same estimate, and its own probes test it."""
        self._gap, self._vouched = gap, gap if met else math.inf

    def is_due(self, step: Step) -> bool:
        """Whether the method promises nothing, with a slope that is gone or stays."""
        centre = self._locality.centre
        tolerance = self._tolerance(centre)
        self._weigh(step)
        # A step that repeats gets no call, and a blurred cut can leave it its promise.
        stuck, self._last = np.array_equal(step.x, self._last), step.x
        hopeful = stuck or self._state.standings.merit(centre) - step.model <= tolerance
        self._waited += hopeful
        ripe = self._gap <= tolerance or self._waited > self._patience
        return self._at_f_lower() or (hopeful and ripe)

    def examine(self, step: Step) -> Calls[bool]:
        if self._at_f_lower():
            return True
        model, standings, _, solver, _ = self._state
        centre = self._locality.centre
        tolerance = self._tolerance(centre)

        # Do the function's own slopes from near the point cancel?
        outcome, proof = yield from self._surround(step, tolerance)
        self._waited, refuted = 0, outcome is Outcome.REFUTED
        self._patience = _PATIENT_STEPS if refuted else 2 * self._patience
        if proof is not None and not standings.incumbent.feasible:
            proof = None if standings.scale_penalty(_STAGE) else proof
        if proof is not None and self._drop_mixed_slopes(proof, tolerance):
            proof, self._gap = None, math.inf

        # Is it a saddle, or in a flat valley?
        if proof is not None:
            model.cuts.keep_weights(proof.weights, proof.pulls)
            if not (yield from escape(self._state, self._locality, tolerance)):
                self._vouched = self._gap
                return True
        solver.centre_on(centre)
        return False

    def _at_f_lower(self) -> bool:
        model, standings, yardstick, _, _ = self._state
        best = standings.best
        return best.feasible and best.fun - model.f_lower <= yardstick.requested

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
        _, standings, yardstick, _, _ = self._state
        penalty = 0.0 if centre.feasible else standings.merit(centre) - centre.fun
        return max(yardstick.tolerance, self._options.noise, TINY) + NEAR**2 * penalty

    def _weigh(self, step: Step, reach: float = 1.0) -> None:
        centre = self._locality.centre
        merit = self._state.standings.merit(centre)
        error = float(merit - step.floor - step.slope.dot(centre.x - step.x))
        slope = np.abs(step.slope)
        self._gap = max(error, 0.0) + reach * float(slope.dot(self._locality.ranges().long))

    def _surround(self, step: Step, tolerance: float) -> Calls[tuple[Outcome, Step | None]]:
        """Probe near the best point until its cuts close all round, as the step shows."""
        model, standings, _, solver, _ = self._state
        t, closer, last = step.t, 1.0, standings.incumbent

        def opening(stride: float) -> Opening | None:
            nonlocal step, t, closer, last
            centre = standings.incumbent
            solver.centre_on(centre)
            closer, last = closer * _CLOSER if centre is last else 1.0, centre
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
                self._weigh(step)
                if self._gap <= tolerance:
                    return None
                promised, weights = standings.f_best - step.model, step.weights
                length = math.sqrt(
                    np.mean(((step.x - centre.x) / self._locality.near()) ** 2)
                )
                if max(promised / tolerance, length) > stride:
                    break
            model.cuts.keep_weights(weights, step.pulls)
            t = step.t / _STAGE
            length = max(2 * length, promised / tolerance) * _CLOSER / closer
            return Opening(centre, step.x, promised, length) if step.feasible else None

        misses = min(2 * len(step.x) + 10, _MOST_MISSES)
        outcome = yield from probe(self._state, opening, misses, tolerance)
        if self._gap > tolerance and outcome is not Outcome.REFUTED:
            self._weigh(step, _SHORT_REACH)
        return (
            outcome,
            step if self._gap <= tolerance and outcome is not Outcome.REFUTED else None,
        )
