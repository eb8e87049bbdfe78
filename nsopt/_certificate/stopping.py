"""The stopping test.

With few variables, success is a proof: the cuts bound the objective to within the
tolerance, and calls are spent on the directions that they leave open until they do. With
many, a proof is taken if it is near, and else an estimate that survives its challenge.
"""

from collections.abc import Generator
from enum import Enum
from functools import partial
from typing import Any

from .._abl import OFF
from .._master.data import Step
from .._model.state import State
from .._types import Array
from .challenge import Outcome, challenge
from .evidence import Evidence
from .progress import ProgressWatch
from .search import Search
from .valley import valley

_QUIET_STEPS = 16


class Request(Enum):
    STEP = "call at the method's trial, and send its next step"
    RESTART = "the same, once the method has started anew from the best point"


# It yields a request, or a point to be sent the value of. It returns whether an estimate
# has survived its challenge, and the audit decides the rest.
StoppingTest = Generator[Request | Array, Any, bool]


def stopping_test(
    state: State, evidence: Evidence, search: Search, progress: ProgressWatch, noise: float, learns: bool
) -> StoppingTest:
    model, standings, yardstick, _ = state
    n, effort = len(standings.best.x), model.workspace.effort
    misses = 10 * n + 30 if search.must_prove else n + 3 if search.few else 1
    request, failures, pause = Request.STEP, 0, 0
    steps = delays = searched = 0
    looked = -1e9
    while True:
        step: Step = yield request
        request, pause, steps = Request.STEP, pause - 1, steps + 1
        if progress.quiet % _QUIET_STEPS == _QUIET_STEPS - 1 and "quiet" not in OFF:
            evidence.weigh(step)  # the cuts may round more coarsely than the best value
        before = evidence.estimate
        evidence.glance(step)
        if _conclusive(state, evidence, progress):
            return False
        hopeful = evidence.estimated or standings.best.fun - step.model <= yardstick.tolerance
        urgent = progress.futile > 1 and "urgent" not in OFF # the method has stopped learning anything
        falling = not (evidence.estimated or search.few) and evidence.estimate < 0.5 * before and "falling" not in OFF
        if not (hopeful or urgent) or falling or pause > 0:
            continue

        passes = effort.passes
        yardstick.weighing(anew=True)
        evidence.forget_estimate()
        evidence.weigh(step)
        if not (evidence.estimated or search.few):
            search.for_estimate(step)
        outcome = None
        recent = steps < looked + 3 + steps // 20 and "looked" not in OFF
        if not (search.few or evidence.proven or recent) and (evidence.estimated or (failures >= 2 and "valley2" not in OFF)) and "valley" not in OFF:
            looked = steps
            if (along := valley(state, evidence.tilt())) is not None:
                outcome = yield from challenge(state, along, 1, noise)
                step = None
        vanished = model.known.bands is not None and evidence.estimate <= 0.01 * yardstick.tolerance and "vanished" not in OFF
        if outcome is not Outcome.REFUTED and not evidence.proven and (evidence.estimated or search.few):
            first = None if vanished else search.for_proof(yardstick.tolerance, step)
            near = evidence.proven_gap <= 100 * yardstick.tolerance and not search.few
            if evidence.proven:
                pass
            elif near and delays < 3 and "delays" not in OFF:
                delays, pause, outcome = delays + 1, 1 + steps // 20, None
            elif evidence.estimated or urgent or (failures >= 2 and "fail2" not in OFF):
                todo = [first]
                def openings(depth):
                    found = todo.pop() if todo else search.for_proof(depth)
                    if "stagnant" not in OFF and _conclusive(state, evidence, progress): return None
                    return None if evidence.proven or not (found and found.feasible) else (found.x, found.model)
                outcome = yield from challenge(state, openings, misses, noise)
                if outcome is Outcome.ESCAPED and (last := search.for_proof(yardstick.tolerance)):
                    evidence.weigh(last)
                stands = outcome is Outcome.ESCAPED or (outcome is Outcome.SURVIVED and not search.must_prove)
                if stands and evidence.estimated and not evidence.proven:
                    return True
                if outcome is not Outcome.REFUTED and "wait2" not in OFF: pause = 1 + failures
        if _conclusive(state, evidence, progress):
            return False
        searched += effort.passes - passes
        if outcome is Outcome.REFUTED:
            request, looked = Request.RESTART, -1e9
            evidence.forget_estimate()
            pause = min(n // 2, 30) if learns and "respite" not in OFF else 0
            continue
        failures += 1
        if "wait1" not in OFF: pause = max(pause, 1 + failures // 3)
        if "overspent" not in OFF: pause = max(pause, min(int(searched - 0.12 * max(effort.passes - searched, steps)), steps // 10))


def _conclusive(state: State, evidence: Evidence, progress: ProgressWatch) -> bool:
    """A gap that only rounding excuses must first have stopped closing."""
    best, yardstick = state.standings.best, state.yardstick
    if best.fun - state.model.f_lower <= yardstick.requested:
        return True
    allowed = yardstick.requested if "floorwait" not in OFF else yardstick.tolerance
    if progress.quiet > min(len(best.x), 10) + 2:
        allowed = max(yardstick.tolerance, evidence.unresolved * ("stagnant" not in OFF))
    if evidence.proven_gap <= allowed:
        evidence.recompute()
    return evidence.proven_gap <= allowed
