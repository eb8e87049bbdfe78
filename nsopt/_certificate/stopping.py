"""The stopping test.

With few variables, success is a proof: the cuts bound the objective to within the
tolerance, and calls are spent on the directions that they leave open until they do. With
many, a proof is taken if there is one, and else an estimate that survives its challenge.
"""

import itertools
import math
from collections.abc import Generator
from enum import Enum
from typing import Any

from .._master.data import Step
from .._model.state import State
from .._types import TINY, Array
from .challenge import Outcome, challenge
from .evidence import Evidence
from .progress import ProgressWatch
from .search import Search
from .valley import valley

_QUIET_STEPS = 16
# After so many attempts, waiting for the method is no better than a challenge.
_PATIENT_ATTEMPTS = 2
# The first call along a valley can hit its side, and then its cut corrects the aim.
_VALLEY_MISSES = 2
# Steps let pass for each failed attempt: with few variables, and at most with many.
_CHEAP, _MOST_HALVINGS = 1 / 3, 8


class Request(Enum):
    STEP = "call at the method's trial, and send its next step"
    RESTART = "the same, once the method has started anew from the best point"


# It yields a request, or a point whose outcome it is then sent. It returns an estimate of
# the gap that it vouches for, or None, and the audit decides the rest.
StoppingTest = Generator[Request | Array, Any, float | None]


def stopping_test(
    state: State, evidence: Evidence, search: Search, progress: ProgressWatch, noise: float
) -> StoppingTest:
    n, attempts, pause, request = len(evidence.flat), 0, 0, Request.STEP
    misses = 10 * n + 30 if search.must_prove else n + 3 if search.few else 1
    while step := (
        yield from _hopeful_step(state, evidence, progress, request, pause, search.few)
    ):
        # What do the step's multipliers show, and those of longer steps?
        evidence.weigh_anew(step)
        if not (search.few or evidence.estimated):
            search.for_estimate(step)

        # Does f go on falling along collinear variables, which the search cannot see?
        outcome = None
        if not (search.few or evidence.proven):
            openings = valley(state, evidence.tilt())
            outcome = yield from challenge(state, openings, _VALLEY_MISSES, noise)

        # Do the cuts give a proof? If not, call where they leave the model open.
        if outcome is not Outcome.REFUTED and (search.few or evidence.estimated):
            openings = search.openings(step, calls=attempts >= _PATIENT_ATTEMPTS)
            outcome = yield from challenge(state, openings, misses, noise)
            survived = outcome is Outcome.SURVIVED and not search.must_prove
            stands = survived or outcome is Outcome.ESCAPED
            if stands and evidence.estimated and not evidence.proven:
                return evidence.estimate

        # Rounding shrinks with the slope, so it excuses a gap only once f stays put.
        if evidence.proven and evidence.proven_gap > state.yardstick.requested:
            openings = search.openings(step, calls=True, at_floor=True)
            yield from challenge(state, openings, min(misses, 2 * n + 2), noise)
        if evidence.confirms(state.yardstick.tolerance):
            break
        request = Request.RESTART if outcome is Outcome.REFUTED else Request.STEP
        attempts += request is Request.STEP
        # Searches cost time, so a pause grows with their failures and with the gap.
        halvings = math.log2(1 + evidence.gap / (state.yardstick.tolerance + TINY))
        pause = int(attempts * (_CHEAP if search.few else min(halvings, _MOST_HALVINGS)))
    return None


def _hopeful_step(
    state: State,
    evidence: Evidence,
    progress: ProgressWatch,
    request: Request,
    pause: int,
    few: bool,
) -> Generator[Request, Step, Step | None]:
    """The next step that promises less than the tolerance, or None if the run is done."""
    for waited in itertools.count():
        step = yield Request.STEP if waited else request
        if progress.quiet % _QUIET_STEPS == _QUIET_STEPS - 1:
            evidence.weigh(step)  # the cuts may round more coarsely than the best value
        evidence.glance(step)
        if evidence.confirms(state.yardstick.requested):
            break
        # Momentum can overshoot, and then promises nothing on a step that is still long.
        promised = max(state.standings.best.fun - step.model, step.proximal)
        due = waited >= pause or (evidence.estimated and not few)
        if due and min(promised, evidence.gap) <= state.yardstick.tolerance:
            return step
    return None
