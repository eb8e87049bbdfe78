"""The step size ``t = 1 / mu`` of the paper's methods."""

from .._inputs.options import Options
from .._master.data import Step
from .._model.point import Point
from .._model.state import State
from .protocol import Memory

# Against the first step size: far enough for any scale, and short of overflow.
_RANGE = 1e60
# Of a unit along each axis, on average: a long one would leave the basin of the start.
_FIRST_LOCAL_STEP = 0.07
MAX_GROWTH = 10.0  # in one step
TOO_SHORT = 0.2  # of the tolerance
ACCURACY = 1e-3  # of the master problems of `adaptive`, against what they promise


def first_t(state: State, options: Options, memory: Memory) -> float:
    """By default, the first step is as long as the start, and at least 1."""
    if options.mu is not None:
        return 1 / options.mu
    if state.solver.locality is not None and "t" not in memory:
        return first_local_t(state)
    return memory.get("t", state.yardstick.first_radius / state.yardstick.first_slope)


def first_local_t(state: State) -> float:
    """For a short step in the geometry's frame."""
    start = state.standings.incumbent
    slope = state.geometry.steepness(state.standings.slope(start))
    return (
        _FIRST_LOCAL_STEP
        * len(start.x) ** 0.5
        / (max(slope, state.yardstick.variation) or 1.0)
    )


def within_range(state: State, t: float) -> float:
    natural = state.yardstick.first_radius / state.yardstick.first_slope
    if state.solver.locality is not None:
        natural = 1 / (state.yardstick.variation or 1.0)
    return min(max(t, natural / _RANGE), natural * _RANGE)


def too_short(state: State, promised: float, share: float = TOO_SHORT) -> bool:
    """Whether a step that `promised` this decrease tells nothing at this tolerance."""
    least = max(share * state.yardstick.tolerance, state.yardstick.rounding)
    return state.standings.incumbent.feasible and promised < least


def lengthening(state: State, promised: float) -> float:
    """The factor on the step size after a step that was `too_short`."""
    return 100.0 if abs(promised) < 1e-6 * state.yardstick.tolerance else 4.0


def far_t(state: State, decrease: float) -> float:
    """The step size at which `decrease` is worth going 1,000 times as far as the run."""
    reach = state.yardstick.reach
    return 1e6 * reach * reach / max(decrease, state.yardstick.tolerance, 1e-150)


def next_t(
    state: State, options: Options, t: float, step: Step, f_best: float, point: Point
) -> float:
    """The paper's fixed `t`, but for three cases that it does not meet.

    `t` falls after a step out of the domain. It rises, which the paper's estimates
    allow, when steps are too short for the stopping test, and, unless the user
    chose `mu`, when the model proved right about a whole step.
    """
    promised = f_best - step.model
    if point.fraction < 1:
        t *= point.fraction
    elif too_short(state, promised) and promised > -state.yardstick.tolerance:
        t = max(min(t * lengthening(state, promised), far_t(state, 0.0)), t)
    elif options.mu is None:
        error = state.standings.merit(point) - step.model
        if error < 0.1 * max(promised, step.proximal):
            t *= 2
    return within_range(state, t)
