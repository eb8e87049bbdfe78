"""The one audit behind every success, whatever the path and however the run ended.

It holds the best point against the constraints as the user gave them and the cuts against
the values, and works the bound out again from its multipliers.
"""

import math
from enum import Enum
from typing import NamedTuple

from .._inexact import valley_error
from .._inputs.options import Options
from .._master.projection import CONSISTENT
from .._model.state import State
from .convexity import ConvexityWatch, cuts_off_best
from .evidence import Evidence

# A gap of this share of f, and its square of the decrease, is no success at any rounding.
_COARSE = 0.01


class Grade(Enum):
    """The ground on which the best point is a success."""

    PROVEN = "the bound is within the tolerance"
    AT_F_LOWER = "the user's bound is"
    ESTIMATED = "an estimate that survived its probes is"
    EASED = "f has settled among kinks, and a gap is within twice the tolerance"
    WITHIN_NOISE = "the gap is within the noise"
    AT_ROUNDING = "the gap is within the inexactness"


class Audit(NamedTuple):
    """`missed` is a violation that rounding and `tol` do not excuse, and `noise` is what
    was measured, if it exceeds the tolerance and what the user declared.
    """

    contradiction: float = 0.0
    false_feasibility_cut: bool = False
    missed: float = 0.0
    grade: Grade | None = None
    gap: float = math.inf
    bound: float = -math.inf
    multipliers_converged: bool = False
    noise: float = 0.0
    plateau: bool = False


def audit(
    state: State,
    evidence: Evidence,
    convexity: ConvexityWatch,
    options: Options,
    estimate: float,
) -> Audit:
    """The `estimate` is infinite unless the stopping test vouches for it."""
    model, standings, yardstick, _, _ = state
    best = standings.best
    convexity.review(thorough=True)
    found = Audit(
        convexity.contradiction(yardstick.tolerance),
        cuts_off_best(state),
        model.fixed.miss(best.x, max(options.tol, CONSISTENT)),
    )
    if found.contradiction or found.false_feasibility_cut:
        return found

    if options.convex:
        evidence.recompute()
    bound = evidence.bound - valley_error(evidence.flat, best.x)
    found = found._replace(bound=bound - options.noise - convexity.overshoot())
    if found.missed or not best.feasible:
        return found

    proven = max(best.fun - bound, 0.0)
    gap, above_f_lower = min(proven, estimate), max(best.fun - model.f_lower, 0.0)
    inexactness = max(yardstick.tolerance, evidence.unresolved)
    coarse = (
        max(1 + abs(best.fun), _COARSE * abs(yardstick.origin.fun - best.fun)) * _COARSE
    )
    floored = yardstick.rounding > yardstick.requested > 0 or not options.tol
    grade = None
    strict = yardstick.strict_tolerance
    if gap <= strict and not floored:
        grade = Grade.PROVEN if proven <= strict else Grade.ESTIMATED
    elif above_f_lower <= yardstick.requested:
        grade = Grade.AT_F_LOWER
    elif strict < gap <= yardstick.tolerance:
        grade = Grade.EASED
    elif gap < options.noise:
        grade = Grade.WITHIN_NOISE
    elif min(evidence.proven_gap, estimate) <= inexactness:
        grade = Grade.AT_ROUNDING if gap <= max(coarse, yardstick.requested) else None
    converged = min(gap, evidence.estimate) <= max(inexactness, options.noise)
    noise = max(options.noise, yardstick.noise)  # declared, or measured
    gap = min((gap if grade else proven) + noise, above_f_lower)
    measured = noise if noise > max(options.noise, yardstick.requested) else 0.0
    return found._replace(
        grade=grade, gap=gap, multipliers_converged=converged, noise=measured
    )
