"""cpba: the classical proximal bundle algorithm, the paper's baseline."""

from .._inputs.options import Options
from .._model.model import Model
from .protocol import Memory, Steps, Trial
from .step_size import first_t, next_t


def cpba(model: Model, options: Options, memory: Memory) -> Steps:
    centre, descents = model.incumbent, 0
    t = first_t(model, options, memory)
    while True:
        memory["t"] = t
        step = model.prox(centre.x, t)
        f_best, f_centre = model.f_best, model.value(centre)
        z = yield Trial(step, 1 / t, 1.0, descents)
        if z is None:
            continue
        promised = z.fraction * max(f_centre - step.model, 0.0)
        if model.value(z) <= f_centre - options.sigma * promised:
            centre, descents = z, descents + 1
        t = next_t(model, options, t, step, f_best, z)
