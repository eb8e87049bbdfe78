"""adaptive: a proximal bundle method that learns its step size and its metric.

A step promises the decrease ``v = e + t |p|^2``, where ``p`` is the aggregate slope
and ``e`` its error at the centre. The share of ``t |p|^2`` is 1 when ``t`` is too
small to reach any kink, and 0 when ``t`` is so large that the cuts alone hold the
step. Progress is fastest at a share near ``2 / (active cuts)``, so ``t`` is steered
towards that balance, and by interpolation after very good or very bad steps.
"""

import numpy as np

from .._inputs.options import Options
from .._master.data import Step
from .._model.model import Model
from .._types import Array
from .metric import Metric
from .protocol import Memory, Steps, Trial
from .step_size import first_t, within_range

_DESCENT = 0.15
_LEAST_SHARE = 0.08
_MAX_GROWTH = 15.0
_MAX_SHRINK = 0.1
_OVERSHOOT = 20.0


def adaptive(model: Model, options: Options, memory: Memory) -> Steps:
    centre, descents = model.incumbent, 0
    null_steps = memory.get("null_steps", 0)
    t = first_t(model, options, memory)
    metric = Metric(model.euclidean, memory)
    while True:
        memory.update(t=t, null_steps=null_steps)
        step = model.prox(centre.x, t, metric.diagonal, accuracy=1e-3)
        below_best = model.f_best - step.model
        y = yield Trial(step, 1 / t, 1.0, descents)

        factor, f_centre = 1.0, model.value(centre)
        promised = f_centre - step.model
        if promised > 0:
            kept = (f_centre - model.value(y)) / promised
            balance = _balance(step, centre.x, promised, model.cuts.pieces)
            if kept >= _DESCENT * y.fraction:
                factor = _after_descent(kept, balance, null_steps)
                centre, descents, null_steps = y, descents + 1, 0
            else:
                null_steps += 1
                factor = _after_null_step(kept, balance, null_steps)
        if y.fraction < 1:
            t *= y.fraction
        elif model.too_short(below_best):
            t = model.lengthened(t, below_best)
        else:
            t *= factor
        t = within_range(model, t)
        metric.observe(y.jac)


def _balance(step: Step, centre: Array, promised: float, pieces: int) -> float:
    """The proximal share over its target: above 1 asks for a larger `t`."""
    share = float(step.slope.dot(centre - step.x)) / promised
    active = int(np.count_nonzero(step.weights)) - pieces + 1
    return min(max(share, 1e-4), 1.0) / min(max(2 / active, _LEAST_SHARE), 1.0)


def _after_descent(kept: float, balance: float, null_steps: float) -> float:
    """Stretch to the minimum of the parabola that keeps this much of the promise."""
    stretch = max(0.5 / max(1 - kept, 1e-9), 1.0)
    return min(stretch ** (2 / 3 if null_steps else 1) * balance**0.25, _MAX_GROWTH)


def _after_null_step(kept: float, balance: float, null_steps: float) -> float:
    """Never grow. The more null steps in a row, the less overshoot is put up with."""
    overshoot = max((1 - kept) / (1 + _OVERSHOOT / null_steps), 1.0)
    return min(balance, 1.0) ** (1 / 16) * max(overshoot**-0.4, _MAX_SHRINK)
