"""cpba: the classical proximal bundle algorithm, the paper's baseline."""

from .._inputs.options import Options
from .._model.state import State
from .protocol import Memory, Steps, Trial
from .step_size import first_t, next_t


def cpba(state: State, options: Options, memory: Memory) -> Steps:
    _, standings, _, solver, _ = state
    centre, descents = standings.incumbent, 0
    t = first_t(state, options, memory)
    while True:
        memory["t"] = t
        step = solver.prox(centre.x, t)
        f_best, f_centre = standings.f_best, standings.merit(centre)
        z = yield Trial(step, 1 / t, 1.0, descents)
        if z is None:
            continue
        promised = z.fraction * max(f_centre - step.model, 0.0)
        if standings.merit(z) <= f_centre - options.sigma * promised:
            centre, descents = z, descents + 1
        t = next_t(state, options, t, step, f_best, z)
