"""Every way that a run ends, with its status and its message."""

from enum import Enum, IntEnum
from typing import Any, NamedTuple


class Status(IntEnum):
    SUCCESS = 0
    LIMIT = 1
    INFEASIBLE = 2
    UNBOUNDED = 3
    STALLED = 4
    NOT_FINITE = 5
    STOPPED = 99


class Cause(Enum):
    """What ended the run, as a status and a message with room for the facts."""

    def __init__(self, status: Status, message: str) -> None:
        self.status, self.message = status, message

    # fmt: off
    PROVEN = Status.SUCCESS, "Converged: the lower bound proves it."
    ESTIMATED = Status.SUCCESS, "Converged: the estimated gap is within the tolerance."
    AT_F_LOWER = Status.SUCCESS, "Converged: f is within the tolerance of f_lower."
    WITHIN_NOISE = Status.SUCCESS, "Converged to within the noise."
    AT_ROUNDING = Status.SUCCESS, (
        "Converged as far as rounding allows: the gap is {:.1e}, and a smaller tol cannot "
        "be resolved.")
    TARGET = Status.SUCCESS, "The value f_target was reached."

    LIMIT = Status.LIMIT, "The limit of {} was reached. Resume with warm_start."

    EMPTY = Status.INFEASIBLE, (
        "The constraints are infeasible: no point satisfies them all.")
    EMPTY_DOMAIN = Status.INFEASIBLE, (
        "The problem is infeasible: no point satisfies the feasibility cuts and the "
        "constraints.")
    HOPELESS = Status.INFEASIBLE, (
        "The constraints are infeasible if they are convex: {} is violated at a point "
        "where its Jacobian is zero.")

    UNBOUNDED = Status.UNBOUNDED, (
        "The objective appears unbounded below: it fell to {:.3g} at a distance of "
        "{:.1e}. Check its sign, or add bounds.")

    SETTLED = Status.STALLED, (
        "The value has settled: it fell by only {:.1e} in the last {} calls, so x is "
        "probably good, but unconfirmed. To confirm it, resume with max_cuts above the "
        "number of variables.")
    TOO_FEW_CUTS = Status.STALLED, (
        "No further progress: {} cuts are too few for {} variables, and x is unconfirmed. "
        "Resume with a larger max_cuts.")
    STUCK = Status.STALLED, (
        "No further progress for many calls, and x is unconfirmed. Some variables may be "
        "nearly collinear: centre and rescale the data.")
    ROUNDING = Status.STALLED, (
        "No further progress: rounding hides any descent that is left, and the gap is "
        "{:.1e}. Centre and rescale the data, and compute in float64.")
    OVERFLOW = Status.STALLED, (
        "No further progress: rounding or overflow broke the master problem. Rescale the "
        "function or the variables.")
    UNRESOLVED_ROWS = Status.STALLED, (
        "No further progress: rounding hides whether the constraints can be met. The "
        "nearest point found misses them by {:.1e}; rescale them.")
    MISSED_ROWS = Status.STALLED, (
        "No further progress: rounding leaves the constraints violated by {:.1e}. Check "
        "that they are consistent, and rescale them.")
    BELOW_F_LOWER = Status.STALLED, (
        "The oracle returned {:.10g}, below f_lower={:.10g}, so f_lower is no lower "
        "bound. Lower it or leave it out.")
    CONTRADICTED = Status.STALLED, "No further progress."

    BAD_START = Status.NOT_FINITE, (
        "The oracle returned {}, and no call has given a point to step back to. Start "
        "elsewhere, guard that case in the oracle, or describe the domain by bounds or by "
        "returning an nsopt.FeasibilityCut.")
    BLOCKED = Status.NOT_FINITE, (
        "The oracle returned {}, and stepping back did not help, so x may be far from the "
        "minimum. Such a value does not say where the domain ends: give bounds or "
        "constraints, or return an nsopt.FeasibilityCut there.")
    SHUT_OUT = Status.NOT_FINITE, (
        "No further progress: the run keeps meeting {}, on the edge of the domain. If the "
        "domain has no interior, give its equalities as a LinearConstraint.")

    CALLBACK = Status.STOPPED, "The callback raised StopIteration."
    EXCEPTION = Status.STOPPED, "Stopped by {}."
    # fmt: on


_UNCONFIRMED = Cause.SETTLED, Cause.TOO_FEW_CUTS, Cause.STUCK, Cause.ROUNDING
_STALLS = *_UNCONFIRMED, Cause.BLOCKED, Cause.SHUT_OUT
_FROM_SCALING = *_UNCONFIRMED, Cause.LIMIT, Cause.OVERFLOW


class Ending:
    def __init__(self, cause: Cause, *facts: Any) -> None:
        self.cause, self.facts = cause, facts


class Findings(NamedTuple):
    """What the checks after the loop found. `proof` is the success that the bound shows."""

    learns_scaling: bool
    resumed: bool
    nonconvex_constraint: str
    contradiction: float = 0.0
    false_feasibility_cut: bool = False
    proof: Ending | None = None
    missed_rows: float = 0.0
    too_coarse: bool = False

    def doubt(self) -> str:
        """Why the cuts cannot be trusted, or the empty string."""
        if self.nonconvex_constraint:
            return (
                f" The values of {self.nonconvex_constraint} contradict convexity. Check "
                "its jac, and that it is convex if bounded above and concave if bounded "
                "below."
            )
        if self.false_feasibility_cut:
            return (
                " A FeasibilityCut excludes a point at which the function was finite, "
                "which contradicts convexity. Check the sign of its subgradient."
            )
        if not self.contradiction:
            return ""
        return (
            f" The cuts contradict convexity by {self.contradiction:.3g}. Either the "
            "function is not convex or its subgradient is wrong (nsopt.check_subgradient "
            "can tell), or its values carry noise (then set the option noise)."
            + " The cuts of warm_start may also be from another function."
            * self.resumed
        )


def verdict(ending: Ending, findings: Findings) -> tuple[Status, str]:
    cause, remark = ending.cause, findings.doubt()
    if remark:
        claimed = (
            cause.status in (Status.SUCCESS, Status.INFEASIBLE) or cause in _UNCONFIRMED
        )
        if claimed and cause is not Cause.TARGET:
            ending = Ending(Cause.CONTRADICTED)
    else:
        if cause in _STALLS and findings.proof is not None:
            ending = findings.proof
        if ending.cause is Cause.AT_ROUNDING and findings.too_coarse:
            ending = Ending(Cause.ROUNDING, *ending.facts)
        if ending.cause.status == Status.SUCCESS and findings.missed_rows:
            ending = Ending(Cause.MISSED_ROWS, findings.missed_rows)
        if ending.cause in _FROM_SCALING and not findings.learns_scaling:
            remark = (
                " If the variables are badly scaled or collinear, use method='adaptive', "
                "which learns their scaling."
            )
    return ending.cause.status, ending.cause.message.format(*ending.facts) + remark
