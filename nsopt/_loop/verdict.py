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
    """What ended the loop. The braces are filled from the `Ending`."""

    CONVERGED = Status.SUCCESS, "Converged: the estimated gap is within the tolerance."
    AT_ROUNDING = (
        Status.SUCCESS,
        (
            "Converged as far as rounding allows: the estimated gap is {:.1e}, and a smaller "
            "tol cannot be resolved."
        ),
    )
    AT_F_LOWER = Status.SUCCESS, "Converged: f is within the tolerance of f_lower."
    WITHIN_NOISE = Status.SUCCESS, "Converged to within the noise."
    PROVEN = Status.SUCCESS, "Converged: the lower bound proves it."
    TARGET = Status.SUCCESS, "The value f_target was reached."
    LIMIT = Status.LIMIT, "The limit of {} was reached. Resume with warm_start."
    EMPTY = (
        Status.INFEASIBLE,
        "The constraints are infeasible: no point satisfies them all.",
    )
    HOPELESS = (
        Status.INFEASIBLE,
        (
            "The constraints are infeasible if they are convex: {} is violated at a point "
            "where its Jacobian is zero."
        ),
    )
    UNBOUNDED = (
        Status.UNBOUNDED,
        (
            "The objective appears unbounded below: it fell to {:.3g} at a distance of "
            "{:.1e}. Check its sign, or add bounds."
        ),
    )
    ROUNDING = (
        Status.STALLED,
        (
            "No further progress: rounding prevents it. The estimated gap is {:.1e}; rescale "
            "the variables or accept a larger tol."
        ),
    )
    PATIENCE = (
        Status.STALLED,
        (
            "No further progress in 1000 steps, through rounding or too few cuts. The "
            "estimated gap is {:.1e}; try a larger tol or max_cuts."
        ),
    )
    OVERFLOW = (
        Status.STALLED,
        (
            "No further progress: rounding or overflow broke the master problem. Rescale the "
            "function or the variables."
        ),
    )
    UNRESOLVED_ROWS = (
        Status.STALLED,
        (
            "No further progress: rounding hides whether the constraints can be met. The "
            "nearest point found misses them by {:.1e}; rescale them."
        ),
    )
    MISSED_ROWS = (
        Status.STALLED,
        (
            "No further progress: rounding leaves the constraints violated by {:.1e}. Check "
            "that they are consistent, and rescale them."
        ),
    )
    BELOW_F_LOWER = (
        Status.STALLED,
        (
            "The oracle returned {:.10g}, below f_lower={:.10g}, so f_lower is no lower "
            "bound. Lower it or leave it out."
        ),
    )
    CONTRADICTED = Status.STALLED, "No further progress."
    BAD_START = (
        Status.NOT_FINITE,
        (
            "The oracle returned {}, the start, so there is no point to step back to. Start "
            "elsewhere, or guard that case in the oracle."
        ),
    )
    BLOCKED = (
        Status.NOT_FINITE,
        (
            "The oracle returned {}, and stepping back did not help. If the minimum lies on "
            "the edge of the domain, give that edge as a constraint."
        ),
    )
    CALLBACK = Status.STOPPED, "The callback raised StopIteration."
    EXCEPTION = Status.STOPPED, "Stopped by {}."


class Ending:
    def __init__(self, cause: Cause, *facts: Any, stalled: bool = False) -> None:
        self.cause, self.facts, self.stalled = cause, facts, stalled


class Findings(NamedTuple):
    """What the checks after the loop found."""

    nonconvex_constraint: str = ""
    contradiction: float = 0.0
    resumed: bool = False
    proven: bool = False
    missed_rows: float = 0.0


def verdict(ending: Ending, findings: Findings) -> tuple[Status, str]:
    doubt = _doubt(findings)
    if doubt:
        rests_on_cuts = ending.cause.value[0] in (Status.SUCCESS, Status.INFEASIBLE)
        if rests_on_cuts and ending.cause is not Cause.TARGET:
            ending = Ending(Cause.CONTRADICTED)
    else:
        if ending.stalled and findings.proven:
            ending = Ending(Cause.PROVEN)
        if ending.cause.value[0] == Status.SUCCESS and findings.missed_rows:
            ending = Ending(Cause.MISSED_ROWS, findings.missed_rows)
    status, message = ending.cause.value
    return status, message.format(*ending.facts) + doubt


def _doubt(findings: Findings) -> str:
    """Why the cuts cannot be trusted, or the empty string."""
    if findings.nonconvex_constraint:
        return (
            f" The values of {findings.nonconvex_constraint} contradict convexity. Check "
            "its jac, and that it is convex if bounded above and concave if bounded below."
        )
    if not findings.contradiction:
        return ""
    return (
        f" The cuts contradict convexity by {findings.contradiction:.3g}. Either the "
        "function is not convex or its subgradient is wrong (nsopt.check_subgradient can "
        "tell), or its values carry noise (then set the option noise)."
        + " The cuts of warm_start may also be from another function."
        * findings.resumed
    )
