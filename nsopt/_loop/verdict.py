"""Every way that a run ends, with its status and its message."""

from enum import Enum, IntEnum
from typing import Any

_IF_CONVEX = " This assumes that the problem is convex."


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
    PROVEN = Status.SUCCESS, "Converged: the lower bound proves it." + _IF_CONVEX
    ESTIMATED = Status.SUCCESS, (
        "Converged: the estimated gap is within the tolerance." + _IF_CONVEX)
    EASED = Status.SUCCESS, (
        "Converged: f has settled among many kinks, and the estimated gap is within twice "
        "the tolerance." + _IF_CONVEX)
    AT_F_LOWER = Status.SUCCESS, "Converged: f is within the tolerance of f_lower."
    WITHIN_NOISE = Status.SUCCESS, "Converged to within the noise." + _IF_CONVEX
    AT_ROUNDING = Status.SUCCESS, (
        "Converged as far as rounding allows: the gap is {:.1e}, and a smaller tol cannot "
        "be resolved." + _IF_CONVEX)
    STATIONARY = Status.SUCCESS, (
        "Converged to a stationary point: slopes from near x combine to nearly zero, "
        "and calls around it found nothing lower. The minimum is local.")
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

    LOCALLY_INFEASIBLE = Status.INFEASIBLE, (
        "No point near the run's path satisfies the constraints: their violation has a "
        "local minimum of {:.3g}. Try another start.")

    UNBOUNDED = Status.UNBOUNDED, (
        "The objective appears unbounded below: it fell to {:.3g} at a distance of "
        "{:.1e}. Check its sign, or add bounds.")

    CONVERGED = Status.STALLED, "The stopping test is met, and the audit has the last word."
    SETTLED = Status.STALLED, (
        "The value has settled: it fell by only {:.1e} in the last {} calls, so x is "
        "probably good, but unconfirmed. To confirm it, resume with max_cuts above the "
        "number of variables.")
    AMONG_KINKS = Status.STALLED, (
        "The value has settled among many kinks, so x is probably good, but "
        "unconfirmed. A looser tol is easier to confirm.")
    TOO_FEW_CUTS = Status.STALLED, (
        "No further progress: {} cuts are too few for {} variables, and x is unconfirmed. "
        "Resume with a larger max_cuts.")
    NOT_STATIONARY = Status.STALLED, (
        "No further progress: f has settled, but the subgradients from near x do not "
        "cancel, so x is unconfirmed. Check them, or loosen tol.")
    ROUGH = Status.STALLED, (
        "No further progress: f has settled, but the slopes from differences near x do not "
        "cancel, so x is unconfirmed. Loosen tol, or if the values are inexact, set the "
        "option noise.")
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
    STILL_INFEASIBLE = Status.STALLED, (
        "No further progress, and the constraints are still violated by {:.3g}, though a "
        "feasible point may be near. Start again from x, or from elsewhere.")
    BELOW_F_LOWER = Status.STALLED, (
        "The oracle returned {:.10g}, below f_lower={:.10g}, so f_lower is no lower "
        "bound. Lower it or leave it out.")
    FLAT = Status.STALLED, (
        "No further progress: the function is flat around x, as a count is, so x may be no "
        "minimum. Minimise a continuous measure, or start elsewhere.")
    NOISY = Status.STALLED, (
        "No further progress: the values carry noise of about {:.1e}, which hides any "
        "further gain, so x is unconfirmed. Compute them more exactly, or fix the draws of "
        "a simulation.")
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


class Ending(Exception):
    """It is raised where a generator cannot go on."""

    def __init__(self, cause: Cause, *facts: Any) -> None:
        self.cause, self.message = cause, cause.message.format(*facts)
