"""The stopping test.

With few variables, success is a proof: the cuts bound the objective to within the
tolerance, and calls are spent on the directions that they leave open until they do. With
many, a proof is taken if it is near, and else an estimate that survives its challenge.
"""

import math
from enum import Enum

from .._master.data import Step
from .._model.state import State
from .._types import Array
from .challenge import Challenge
from .collinear import opening_along, valley
from .evidence import Evidence
from .progress import ProgressWatch
from .search import Search

# Searches get this share of the work that the method has had.
_SEARCH_SHARE = 0.12
# A finite bound within so many tolerances is worth a few more steps.
_NEAR_PROOF = 100.0
_MAX_DELAYS = 3
_FALLING = 0.5
_RESPITE = 30  # steps for a method that learns its scaling, after a refuted claim
_QUIET_STEPS = 16


class Claim(Enum):
    PROVEN = "the cuts bound the objective"
    AT_F_LOWER = "the user's bound does"
    ESTIMATED = "the estimate survived its challenge"
    REFUTED = "a challenge found much lower values"


class StoppingTest:
    def __init__(self, state: State, noise: float, learns_scaling: bool) -> None:
        self._state, self._noise = state, noise
        self.evidence = Evidence(state)
        self._search = Search(state, self.evidence)
        n = len(state.standings.best.x)
        # A proof takes n + 1 cuts, and one more for each further piece.
        self.must_prove = (
            self._search.few
            and state.model.sizing.capacity > n + state.model.sizing.groups + 1
        )
        self._budget = 10 * n + 30 if self.must_prove else n + 3 if self._search.few else 1
        # Else its steps, still too short, would be challenged again before they can grow.
        self._respite = min(n // 2, _RESPITE) if learns_scaling else 0
        self._challenge: Challenge | None = None
        self._valley: Array | None = None
        self._estimate, self._looked = math.inf, -math.inf
        self._steps = self._wait = self._failures = self._delays = self._searched = 0

    @property
    def gap(self) -> float:
        model, standings, yardstick, _ = self._state
        estimate = self._estimate
        if standings.best is yardstick.origin and not self.evidence.estimated:
            estimate = max(
                estimate, yardstick.first_slope * yardstick.first_radius
            )  # no journey yet
        return max(
            min(estimate, self.evidence.proven_gap, standings.best.fun - model.f_lower), 0.0
        )

    def test(self, step: Step, progress: ProgressWatch) -> Claim | Array | None:
        """A claim, a point that must be evaluated first, or None to go on."""
        state, evidence = self._state, self.evidence
        urgent = progress.futile > 1  # the method has stopped learning anything
        if progress.quiet % _QUIET_STEPS == _QUIET_STEPS - 1:
            evidence.weigh(step)  # the cuts may round more coarsely than the best value
        before, self._estimate = self._estimate, evidence.glance(step)
        self._steps, self._wait = self._steps + 1, self._wait - 1
        if claim := self._proof():
            return claim
        hopeful = (
            min(self._estimate, state.standings.best.fun - step.model)
            <= state.yardstick.tolerance
        )
        # While the estimate falls fast by itself, a search would save little.
        falling = (
            state.yardstick.tolerance < self._estimate < _FALLING * before
            and not self._search.few
        )
        if not (hopeful or urgent) or falling or self._wait > 0:
            return None
        passes = state.model.workspace.effort.passes
        outcome = self._examine(step, urgent)
        self._searched += state.model.workspace.effort.passes - passes
        if outcome is None:
            self._failures += 1
            overspent = self._searched - _SEARCH_SHARE * self._work()
            self._wait = max(
                self._wait, 1 + self._failures // 3, min(int(overspent), self._steps // 10)
            )
        return outcome

    def resume(self, value: float) -> Claim | Array | None:
        """Go on with a challenge, whose last point had this `value`."""
        challenge = self._challenge
        assert challenge is not None
        challenge.observe(value)
        if challenge.refuted:
            self._estimate = math.inf
            self.evidence.reset()
            if not challenge.gaining:
                return self._refutation()
        opening = None
        if self._valley is not None:
            return self._follow_valley(challenge)
        if self._search.few or not challenge.spent:
            opening = self._search.for_proof(None, self._passes(), challenge.depth)
        return self._proof() or self._aim(challenge, opening)

    def conclude(self, search: bool) -> None:
        """Find the best bound for a run that ends without a proof."""
        self.evidence.weigh_last()
        if search and not self.evidence.proven:
            self._search.for_proof(None, self._passes(), math.inf)

    def _examine(self, step: Step, urgent: bool) -> Claim | Array | None:
        state, evidence, search = self._state, self.evidence, self._search
        state.yardstick.weighing(anew=True)
        evidence.reset()
        evidence.weigh(step)
        if not (evidence.estimated or search.few):
            search.for_estimate(step, self._passes())
        if (
            not (search.few or evidence.proven)
            and (x := self._look_for_valley()) is not None
        ):
            return x
        opening = None
        # What the sparse solver leaves of a vanishing slope points nowhere.
        vanished = (
            state.model.known.bands is not None
            and evidence.estimate <= 0.01 * state.yardstick.tolerance
        )
        if not (evidence.proven or vanished) and (evidence.estimated or search.few):
            opening = search.for_proof(step, self._passes(), state.yardstick.tolerance)
        self._estimate = evidence.estimate
        if claim := self._proof():
            return claim
        if not (evidence.estimated or (search.few and (urgent or self._failures >= 2))):
            return None
        near = evidence.proven_gap <= _NEAR_PROOF * state.yardstick.tolerance
        if near and not search.few and self._delays < _MAX_DELAYS:
            self._delays, self._wait = self._delays + 1, 1 + self._steps // 20
            return None
        self._challenge = Challenge(state, self._budget, self._noise)
        return self._aim(self._challenge, opening)

    def _look_for_valley(self) -> Claim | Array | None:
        """Before an estimate is believed, and now and then if none comes."""
        recent = self._steps < self._looked + 3 + self._steps // 20
        if recent or not (self.evidence.estimated or self._failures >= 2):
            return None
        self._looked, self._valley = self._steps, valley(self._state)
        self._challenge = Challenge(self._state, 1, self._noise)
        return self._follow_valley(self._challenge)

    def _follow_valley(self, challenge: Challenge) -> Claim | Array | None:
        if self._valley is not None and not challenge.spent:
            opening = opening_along(self._state, self._valley, challenge.depth)
            if opening is not None and (x := challenge.aim(opening)) is not None:
                return x
        self._valley = None
        return self._refutation() if challenge.refuted else None

    def _refutation(self) -> Claim:
        self._valley, self._looked = None, -math.inf
        self._wait = self._respite
        return Claim.REFUTED

    def _aim(self, challenge: Challenge, opening: Step | None) -> Claim | Array | None:
        evidence = self.evidence
        if (
            challenge.stagnant(evidence.proven_gap)
            and evidence.proven_gap <= evidence.unresolved
        ):
            return Claim.PROVEN
        x = None if opening is None or challenge.spent else challenge.aim(opening)
        if x is not None:
            return x
        if challenge.refuted:
            return Claim.REFUTED
        if challenge.escaping and opening is not None:
            evidence.weigh(opening)
        if evidence.estimated and (challenge.escaping or not self.must_prove):
            self._estimate = evidence.estimate
            return Claim.ESTIMATED
        self._wait = max(self._wait, 1 + self._failures)
        return None

    def _proof(self) -> Claim | None:
        state = self._state
        if state.standings.best.fun - state.model.f_lower <= state.yardstick.requested:
            return Claim.AT_F_LOWER
        return Claim.PROVEN if self.evidence.proven else None

    def _work(self) -> int:
        return max(self._state.model.workspace.effort.passes - self._searched, self._steps)

    def _passes(self) -> int:
        return 4 + int(_SEARCH_SHARE * self._work() / 2)
