"""The stopping test of a convex run.

With few variables, success is a proof: the cuts bound the objective to within the
tolerance, and probes close the directions that they leave open until they do. With many,
a proof is taken if there is one, and else an estimate that survives its probes.

Where f is smooth, further digits are cheap. They are taken, first by the method and then
by probes, because a slope that remains when all others have gone is that of a valley.
"""

import math
from collections.abc import Callable

import numpy as np

from .._inputs.options import Options
from .._master.data import Step
from .._model.state import State
from .._model.yardstick import FEW_KINKS
from .._types import TINY, Array
from .convexity import telling_point
from .probing import Calls, Outcome, probe
from .search import Search
from .stopping import StoppingTest

_WEIGHED_STEPS = 16  # one in so many, as the cuts may round more coarsely than the value
# After so many attempts, waiting for the method is no better than probing.
_PATIENT_ATTEMPTS = 2
# Steps let pass for each failed attempt: with few variables, and at most with many.
_SHORT_PAUSE, _LONG_PAUSE = 1 / 3, 8
# A digit of the slope is cheap if it takes at most so many calls, and this share of all.
_CHEAP_CALLS, _CHEAP_SHARE = 30, 0.3
_FALLING = 3.0  # half a digit within that share still beats long steps among sparse rows
_SLACK = 0.999  # of its weight: an interior-point multiplier never quite reaches that
_PROBING_SHARE = 0.05  # of the passes so far: each probe among many kinks takes a search
_MIXED_STEPS = 3  # of so many, one mostly overshoots
_QUASI_NEWTON_CUTS = 3  # such a step rests on no more


class ConvexTest(StoppingTest):
    def __init__(self, state: State, options: Options) -> None:
        super().__init__(state, options)
        self._search = Search(state, self._evidence)
        self.must_prove = self._search.must_prove
        self._attempts = self._pause = 0
        self._cheap = state.model.known.allows_basis  # whether steps cost little
        self._slopes: list[float] = []

    @property
    def gap(self) -> float:
        return self._evidence.gap

    def is_due(self, step: Step) -> bool:
        evidence, (model, standings, yardstick, _, _) = self._evidence, self._state
        if not standings.best.feasible:
            return False
        if len(self._slopes) % _WEIGHED_STEPS == _WEIGHED_STEPS - 1:
            evidence.weigh(step)
        if yardstick.large:
            kinks = self._cuts_in_use(step), self._rows_at_kinks(step)
            yardstick.note_kinks(*kinks, self._slope_falls())
        evidence.glance(step)
        self._slopes.append(evidence.slope)
        self._pause -= 1
        if evidence.confirms(yardstick.requested):
            return True
        # An accelerated method can overshoot, and then promises nothing on a long step.
        promised = max(standings.best.fun - step.model, step.proximal)
        if not min(promised, evidence.gap) <= yardstick.tolerance:
            # Judged here, as the last steps gather cuts whether f has kinks or not.
            smooth = self._cuts_in_use(step) <= FEW_KINKS
            self._cheap = model.known.allows_basis and smooth
            return False
        rested = self._pause < 0 and not yardstick.awaits_settling
        urgent = evidence.estimated and not self._search.few
        return (rested or urgent) and not self._gaining(step)

    def examine(self, step: Step) -> Calls[bool]:
        state, evidence, search = self._state, self._evidence, self._search
        if evidence.confirms(state.yardstick.requested):
            return True

        # What do the step's multipliers show in a fresh geometry, and those of longer ones?
        state.geometry.review_units()
        if not self._cheap and state.geometry.valleys_are_due:
            state.stretch_valleys()
        evidence.weigh_anew(step)
        if not (search.few or evidence.estimated):
            search.for_estimate(step)

        # Do the cuts give a proof? If not, call where they leave the model open.
        outcome = None
        if search.few or evidence.estimated:
            openings = search.openings(step, calls=self._attempts >= _PATIENT_ATTEMPTS)
            outcome = yield from probe(
                state,
                openings,
                self._misses(),
                state.yardstick.resolution,
                state.standings.best,
                affordable=self._allowance(),
            )
            survived = self._survived(outcome) and not (
                search.must_prove or search.is_blind
            )
            stands = survived or outcome is Outcome.ESCAPED
            if stands and evidence.estimated and not evidence.proven:
                self._vouched = evidence.estimate
                return True

        # Rounding shrinks with the slope, so it excuses a gap only once f stays put.
        if state.yardstick.requested < evidence.proven_gap <= state.yardstick.rounding:
            openings = search.openings(step, calls=True, at_floor=True)
            yield from probe(
                state,
                openings,
                min(self._misses(), 2 * len(step.x) + 2),
                state.yardstick.resolution,
            )
        self._rest(failed=outcome is not Outcome.REFUTED)
        return evidence.confirms(state.yardstick.tolerance)

    def last_point(self, foreseen: bool) -> Array | None:
        x = super().last_point(foreseen)
        return x if x is not None or foreseen else telling_point(self._state)

    def _cuts_in_use(self, step: Step) -> int:
        """For each piece."""
        cuts = self._state.model.cuts
        return int(np.count_nonzero(step.weights[cuts.fixed :])) // cuts.groups

    def _rows_at_kinks(self, step: Step) -> int:
        if (bands := self._state.model.known.bands) is None or step.pulls is None:
            return 0
        costly = bands.weights < math.inf
        return int(np.count_nonzero(costly & (np.abs(step.pulls) < _SLACK * bands.weights)))

    def _slope_falls(self) -> bool:
        """Whether the method's own steps are flattening it fast."""
        slopes = self._slopes or [0.0]
        return _FALLING * slopes[-1] < slopes[-1 - int(_CHEAP_SHARE * len(slopes))]

    def _allowance(self) -> Callable[[], bool]:
        """Whether probes are still affordable. Among many kinks they get a share."""
        effort = self._state.model.workspace.effort
        if self._cheap or not self._state.yardstick.large:
            return lambda: True
        end = effort.passes + _PROBING_SHARE * max(effort.passes, len(self._slopes))
        return lambda: effort.passes < end

    def _survived(self, outcome: Outcome) -> bool:
        """In raw units, a smooth slope that stays is a valley's until cuts surround x."""
        model, _, _, _, geometry = self._state
        raw = self._cheap and geometry.turns and geometry.uneven
        suspect = raw and model.cuts.count <= len(geometry.lengths)
        return outcome is Outcome.SURVIVED or (outcome is Outcome.GAVE_UP and not suspect)

    def _gaining(self, step: Step) -> bool:
        """Whether the method is taking digits off a smooth slope, and cheaply."""
        slopes, (model, _, yardstick, _, _) = self._slopes, self._state
        earlier = slopes[-1 - min(int(_CHEAP_SHARE * len(slopes)), _CHEAP_CALLS)]
        smooth = np.count_nonzero(step.weights) < _QUASI_NEWTON_CUTS + model.cuts.pieces
        visible = step.proximal > yardstick.rounding and not self._evidence.vanished
        # Beside a prox they are taken only for an estimate, and not by every step.
        by_prox = model.known.foreign is not None and not self._evidence.estimated
        latest = min(slopes[-_MIXED_STEPS:]) if by_prox else slopes[-1]
        return bool(
            (self._cheap or by_prox) and smooth and visible and 10 * latest < earlier
        )

    def _misses(self) -> int:
        """Surrounding a point takes a cut for each variable, and a proof often more."""
        n = len(self._evidence.flat)
        if self._search.few:
            return 10 * n + 30 if self.must_prove else n + 3
        # Beyond the size of a frame searches are dear, so only raw units earn a long look.
        geometry = self._state.geometry
        cheap = self._cheap and (geometry.turns or geometry.uneven)
        return min(len(self._slopes), _CHEAP_CALLS) if cheap else 1

    def _rest(self, failed: bool) -> None:
        """Searches cost time, so a pause grows with their failures and with the gap."""
        self._attempts += failed
        halvings = math.log2(1 + self.gap / (self._state.yardstick.tolerance + TINY))
        each = _SHORT_PAUSE if self._search.few else min(halvings, _LONG_PAUSE)
        self._pause = int(self._attempts * each)
