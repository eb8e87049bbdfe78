"""The local stopping test.

First a survey measures the geometry afresh. Cuts from near the centre then combine to an
aggregate with the error e there and the slope p. No point within a unit along each axis is
lower on it by more than ``e + |p|_1``, which is the estimate of the gap. Success is a small
one, where neither the survey nor the search for saddles and valleys finds a way down.
"""

import math

import numpy as np

from .._certificate.probing import Calls, Opening, Outcome, probe
from .._certificate.stopping import StoppingTest
from .._inputs.options import Options
from .._master.data import Step
from .._model.elastic import eased
from .._model.locality import NEAR
from .._model.point import Point
from .._model.state import State
from .._oracle.values_only import ValuesOnly
from .crawl import Crawl
from .directions import Directions
from .escape import Escape
from .jumps import Jumps
from .survey import Survey, Top, tolerance_at

_PATIENT_STEPS = 3  # that promise nothing, in which the method may yet lengthen its steps
_STAGE, _STAGES = 10.0, 8  # the factor between the step sizes tried, and how many
# Steps without a gain after which the test is due anyway, and where noise hides the gain.
_QUIET_STEPS, _NOISY_STEPS = 100, 8
_REPEATED = 1e-3  # of a step's length
_MOST_MISSES = 110
# If so many calls do not cancel the slope, it need only be harmless over this share.
_SHORT_REACH = 0.01


class Flat(Exception):
    """f has never had a slope, so a plateau cannot be told from a count."""


class Drowned(Exception):
    """The noise hides any further gain, and whether the point is a minimum."""


class LocalTest(StoppingTest):
    def __init__(
        self, state: State, options: Options, values_only: ValuesOnly | None
    ) -> None:
        super().__init__(state, options)
        assert state.solver.locality is not None
        self._locality, self._values_only = state.solver.locality, values_only
        self._survey, self._jumps, self._crawl = Survey(state), Jumps(state), Crawl(state)
        self._gap, self._last = math.inf, self._locality.centre.x
        self._waited, self._patience = 0, _PATIENT_STEPS
        self._quiet, self._level, self._leaps = 0, math.inf, False

    def prepare(self) -> Calls[None]:
        return self._survey.at_start()

    @property
    def gap(self) -> float:
        return self._gap

    def take_from_fit(self, gap: float, met: bool) -> None:
        """A fit's own model gives the same estimate, and its own probes test it."""
        self._gap, self._vouched, self._on_kinks = gap, gap if met else math.inf, met

    def is_due(self, step: Step) -> bool:
        """Whether the method promises nothing, with a slope that is gone or stays.

        Or else whether it crawls, so that a leap is due in place of the test.
        """
        centre = self._locality.centre
        tolerance = tolerance_at(self._state, centre)
        self._weigh(step)
        self._survey.rein_in()
        # A blurred cut can leave a step its promise, which is then made again and again.
        distance, last = self._state.geometry.distance, self._last
        stuck, self._last = (
            distance(step.x - last) <= _REPEATED * distance(step.x - centre.x),
            step.x,
        )
        hopeful = stuck or self._state.standings.merit(centre) - step.model <= tolerance
        self._waited += hopeful
        if (value := self._state.standings.f_best) < self._level - tolerance:
            self._quiet, self._level, self._survey.valleys = 0, value, 0
        self._quiet += 1
        stalled = self._quiet > (
            _NOISY_STEPS + len(step.x) if self._noisy() else _QUIET_STEPS
        )
        ripe = self._gap <= tolerance or self._waited > self._patience
        if self._at_f_lower() or (hopeful and ripe) or stalled:
            self._leaps = False
            return True
        self._leaps = self._crawl.is_due()
        return self._leaps

    def examine(self, step: Step) -> Calls[bool]:
        if self._at_f_lower():
            return True
        _, standings, yardstick, solver, _ = self._state
        before, centre = standings.incumbent, self._locality.centre
        if self._leaps:
            yield from self._crawl.leap()
            solver.centre_on(centre)
            return False
        valleys = self._survey.valleys
        self._waited = self._quiet = 0
        if self._survey.ends:  # or else nothing has measured what is near
            yield from self._jumps.look()
        confirmed = yield from self._confirm()
        yield from self._jumps.look()
        if confirmed:
            # Noisy differences can cancel by chance, which only the user can accept.
            allowed = (
                self._options.tol * (1 + abs(standings.best.fun)) + self._options.noise
            )
            if (noise := max(yardstick.noise, self._jumps.size)) > allowed:
                self._vouched = math.inf
                raise Drowned(noise)
            return True
        solver.centre_on(centre)
        noise = max(yardstick.noise * self._noisy(), self._jumps.size)
        gained = standings.merit(before) - standings.f_best > max(
            tolerance_at(self._state, centre), noise
        )
        gained |= self._survey.valleys > valleys
        self._patience = _PATIENT_STEPS if gained else 2 * self._patience
        if noise and self._patience > 2 * _PATIENT_STEPS:
            raise Drowned(noise)
        return False

    def _confirm(self) -> Calls[bool]:
        (model, standings, yardstick, _, geometry), survey = self._state, self._survey
        before = standings.incumbent

        # Over which lengths does f change here?
        if not survey.is_fresh():
            if self._values_only is not None:
                self._values_only.measure_noise(before)
                yardstick.allow_for(0.0, self._values_only.noise)
            yield from survey.around_best()
            if (share := survey.share_of_f()) and eased(model.cuts, standings, share):
                yield from survey.around_best()
        tolerance = tolerance_at(self._state, before)
        if (
            standings.merit(before) - standings.f_best > tolerance
            or Top.BLOCKED in survey.tops
        ):
            return False
        if self._values_only is not None and not self._has_sloped():
            raise Flat

        # Do the slopes cancel, and is it no saddle or valley? A valley turns the frame.
        frame = None
        while frame is not geometry.frame:
            frame = geometry.frame
            if not (yield from self._slopes_cancel(tolerance)):
                return False
            if (yield from self._escapes(tolerance)):
                return False
        # The calls may have shown f to be finer.
        if self._gap > tolerance_at(self._state, before):
            return False
        self._vouched = self._gap
        self.on_plateau = survey.level
        return True

    def _slopes_cancel(self, tolerance: float) -> Calls[bool]:
        """Whether the function's own slopes from near the best point do."""
        model, standings, _, _, _ = self._state
        proof = yield from self._surround(tolerance)
        if proof is None or (
            not standings.incumbent.feasible and standings.scale_penalty(_STAGE)
        ):
            return False
        if self._drop_mixed(proof):
            self._gap = math.inf
            return False
        model.cuts.keep_weights(proof.weights, proof.pulls)
        return True

    def _escapes(self, tolerance: float) -> Calls[bool]:
        escape = Escape(self._state, self._locality.centre, self._survey, tolerance)
        return escape.search(Directions(self._state, self._locality, self._survey))

    def _drop_mixed(self, proof: Step) -> bool:
        """Whether it had differences across a kink, which can cancel true slopes."""
        cuts, values = self._state.model.cuts, self._values_only
        slots = cuts.of_oracle()
        used = cuts.points[slots[proof.weights[slots] > 0]]
        mixed = [x for x in used if values and values.proves_mixed(x)]
        for x in mixed:
            cuts.lower_cuts_from(x, self._state.yardstick.resolution / NEAR**2, slots)
        return bool(mixed)

    def _noisy(self) -> bool:
        return self._state.yardstick.noise > self._state.yardstick.requested

    def _has_sloped(self) -> bool:
        """Or else only constraints matter, nothing can move, or it began at a minimum."""
        model, standings, yardstick, _, geometry = self._state
        return bool(
            geometry.shares.any()
            or model.cuts.norms[: model.cuts.size].any()
            or model.fixed.coupled
            or not self._survey.ends
            or (
                self._survey.tops == {Top.RISE} and standings.f_best >= yardstick.origin.fun
            )
        )

    def _at_f_lower(self) -> bool:
        model, standings, yardstick, _, _ = self._state
        best = standings.best
        return best.feasible and best.fun - model.f_lower <= yardstick.requested

    def _weigh(self, step: Step, reach: float = 1.0) -> None:
        centre = self._locality.centre
        merit = self._state.standings.merit(centre)
        error = float(merit - step.floor - step.slope.dot(centre.x - step.x))
        slope = np.abs(self._state.geometry.frame.slopes_in(step.slope))
        self._gap = max(error, 0.0) + reach * float(slope.sum())

    def _surround(self, tolerance: float) -> Calls[Step | None]:
        """Probe near the best point until its cuts close all round, as the step shows."""
        model, standings, yardstick, solver, geometry = self._state
        steps: list[Step] = []
        t, metric = NEAR / yardstick.rise, geometry.frame.basis or geometry.lengths**2

        def opening(stride: float, centre: Point) -> Opening | None:
            solver.centre_on(centre)
            weights, first = (
                model.cuts.starting_weights(),
                steps[-1].t / _STAGE if steps else t,
            )
            near = self._locality.near() * len(centre.x) ** 0.5
            for stage in range(_STAGES):
                step = solver.explore(
                    centre.x, first * _STAGE**stage, metric, 0.01, weights, strict=True
                )
                steps[:] = [step]
                self._weigh(step)
                if self._gap <= tolerance:
                    return None
                promised, weights = standings.merit(centre) - step.model, step.weights
                length = geometry.distance(step.x - centre.x) / near
                if max(promised / tolerance, length) > stride:
                    break
            model.cuts.keep_weights(weights, step.pulls)
            # As much as it promised, so that level ground leads no further than is near.
            return (
                Opening(step.x, promised, 2 * length, tolerance, promised)
                if step.feasible
                else None
            )

        misses = min(2 * len(geometry.lengths) + 10, _MOST_MISSES)
        outcome = yield from probe(
            self._state, opening, misses, tolerance, calls=2 * misses
        )
        if outcome is Outcome.REFUTED:
            return None
        if self._gap > tolerance:
            self._weigh(steps[-1], _SHORT_REACH)
        return steps[-1] if self._gap <= tolerance else None
