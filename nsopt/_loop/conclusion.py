"""The checks after the loop: the bound, the gap and the verdict."""

import math
from contextlib import suppress
from typing import NamedTuple

from .._certificate.convexity import ConvexityWatch, cuts_off_best
from .._certificate.stopping import StoppingTest
from .._inputs.options import Options
from .._master.problem import OutOfTime
from .._model.state import State
from .verdict import Cause, Ending, Findings, Status, verdict

_CERTIFIED = Cause.PROVEN, Cause.ESTIMATED, Cause.AT_ROUNDING
# A gap of this share of f, and its square of the decrease, is no success at any rounding.
_COARSE = 0.01


class Conclusion(NamedTuple):
    status: Status
    message: str
    gap: float = math.inf
    lower_bound: float = -math.inf


def conclude(
    ending: Ending,
    findings: Findings,
    state: State,
    convexity: ConvexityWatch,
    stopping: StoppingTest,
    options: Options,
) -> Conclusion:
    model, standings, yardstick, _ = state
    best = standings.best
    convexity.audit(thorough=True)
    findings = findings._replace(
        contradiction=convexity.contradiction(yardstick.tolerance),
        false_feasibility_cut=cuts_off_best(state),
        missed_rows=model.fixed.misses_rows(best.x, options.tol)
        * model.fixed.violation(best.x),
    )
    if findings.doubt() or ending.cause is Cause.UNBOUNDED:
        return Conclusion(*verdict(ending, findings))

    if ending.cause not in _CERTIFIED:
        with suppress(OutOfTime):
            stopping.conclude(search=ending.cause is not Cause.EXCEPTION)
    bound = stopping.evidence.bound - options.noise - convexity.overshoot()
    if not best.feasible:
        return Conclusion(*verdict(ending, findings), math.inf, max(bound, options.f_lower))
    if ending.cause is not Cause.BELOW_F_LOWER:
        bound = max(bound, options.f_lower)
    if stopping.evidence.proven_gap <= max(
        yardstick.tolerance, stopping.evidence.unresolved
    ):
        stopping.evidence.seal()
    decrease = abs(yardstick.origin.fun - best.fun)
    coarse = max(_COARSE * (1 + abs(best.fun)), _COARSE**2 * decrease, yardstick.requested)
    findings = findings._replace(
        proof=_late_proof(state, stopping, options.noise), too_coarse=stopping.gap > coarse
    )
    gap = _gap(ending.cause, state, stopping)
    return Conclusion(*verdict(ending, findings), gap, min(bound, best.fun))


def _gap(cause: Cause, state: State, stopping: StoppingTest) -> float:
    """An estimate from the middle of a run may be far too small, and is not given."""
    if cause in _CERTIFIED:
        return stopping.gap
    proven = stopping.evidence.proven_gap
    if cause is not Cause.BELOW_F_LOWER:
        proven = max(min(proven, state.standings.best.fun - state.model.f_lower), 0.0)
    return proven


def _late_proof(state: State, stopping: StoppingTest, noise: float) -> Ending | None:
    """The success that a stalled run turns out to have."""
    gap = stopping.evidence.proven_gap
    if gap <= state.yardstick.requested:
        return Ending(Cause.PROVEN)
    if (gap if stopping.must_prove else stopping.gap) < noise:
        return Ending(Cause.WITHIN_NOISE)
    return Ending(Cause.AT_ROUNDING, gap) if gap <= stopping.evidence.unresolved else None
