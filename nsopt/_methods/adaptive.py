"""adaptive: a proximal bundle method that learns its step size and its metric."""

import numpy as np

from .._inputs.options import Options
from .._model import Model
from .protocol import Memory, Steps, Trial
from .step_size import first_t, within_range


def adaptive(model: Model, options: Options, memory: Memory) -> Steps:
    centre, descents, streak = model.incumbent, 0, 0
    t = first_t(model, options, memory)
    metric = model.euclidean
    while True:
        memory["t"] = t
        step = model.prox(centre.x, t, metric, 1e-3)
        short = model.too_short(model.f_best - step.model)
        y = yield Trial(step, 1 / t, 1.0, descents)
        v = model.value(centre) - step.model
        gain = model.value(centre) - model.value(y)
        u = (y.jac - step.slope) ** 2 * metric
        if u.sum() > 0:
            lg = np.log(metric / (0.95 + 0.05 * len(u) * u / u.sum()))
            metric = np.exp(0.97 * (lg - lg.mean()))
        q = 1 / (2 * max(1 - gain / v, 1e-9)) if v > 0 else 1
        f = 1
        if gain > 0 and gain >= 0.1 * v * y.fraction:
            if q >= 1 and streak > 0: f = min(q, 10)
            elif streak > 3: f = 2
            streak = max(streak + 1, 1) if f == 1 else 1
            centre, descents = y, descents + 1
        else:
            al = gain - y.jac @ (centre.x - y.x)
            if al > 10 * v and streak < -3: f = max(q, 0.1)
            streak = min(streak - 1, -1) if f == 1 else -1
        if y.fraction < 1: f = y.fraction
        elif short: f = 4
        t = within_range(model, t * f)
