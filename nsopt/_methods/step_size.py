"""The step size ``t = 1 / mu`` of the paper's methods."""

from .._inputs.options import Options
from .._master.data import Step
from .._model.model import Model
from .._model.point import Point
from .protocol import Memory

# Against the first step size: far enough for any scale, and short of overflow.
_RANGE = 1e60


def first_t(model: Model, options: Options, memory: Memory) -> float:
    """By default, the first step is as long as the start, and at least 1."""
    if options.mu is not None:
        return 1 / options.mu
    return memory.get("t", model.first_radius / model.first_slope)


def within_range(model: Model, t: float) -> float:
    natural = model.first_radius / model.first_slope
    return min(max(t, natural / _RANGE), natural * _RANGE)


def next_t(
    model: Model, options: Options, t: float, step: Step, f_best: float, point: Point
) -> float:
    """The paper's fixed `t`, but for three cases that it does not meet.

    `t` falls after a step out of the domain. It rises, which the paper's estimates
    allow, when steps are too short for the stopping test, and, unless the user
    chose `mu`, when the model proved right about a whole step.
    """
    promised = f_best - step.model
    if point.fraction < 1:
        t *= point.fraction
    elif model.too_short(promised) and promised > -model.tolerance:
        t = max(min(t * model.lengthening(promised), model.far_t(0.0)), t)
    elif options.mu is None:
        error = model.value(point) - step.model
        if error < 0.1 * max(promised, step.proximal):
            t *= 2
    return within_range(model, t)
