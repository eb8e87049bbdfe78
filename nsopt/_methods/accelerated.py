"""Ouorou's accelerated methods: one subproblem each, around the same momentum."""

from .._inputs.options import Options
from .._model.state import State
from .level import LevelRule
from .momentum import Momentum
from .protocol import Memory, Steps, Trial
from .step_size import first_t, next_t, within_range


def fpcpa(state: State, options: Options, memory: Memory) -> Steps:
    """Algorithm 1: the model's proximal point."""
    return _proximal(state, options, memory, null_steps=False)


def fpba(state: State, options: Options, memory: Memory) -> Steps:
    """As fpcpa, but the centre waits until ``f(z) - m(z) <= mu / 2 |z - x|^2``."""
    return _proximal(state, options, memory, null_steps=True)


def _proximal(state: State, options: Options, memory: Memory, null_steps: bool) -> Steps:
    model, standings, yardstick, solver, _ = state
    x = Momentum(state, options.momentum, memory)
    t = first_t(state, options, memory)
    while True:
        memory["t"] = t
        step = solver.prox(x.centre, t)
        f_best = standings.f_best
        y = yield Trial(step, 1 / t, 1.0, x.moves)
        if y is None:
            continue
        d = y.x - x.centre
        epsilon = max(d.dot(d) / (2 * t), 0.01 * yardstick.tolerance)
        error = standings.merit(y) - max(step.model, model.f_lower)
        if not null_steps or error <= epsilon or y.fraction < 1:
            x.advance(y)
        t = next_t(state, options, t, step, f_best, y)


def fla(state: State, options: Options, memory: Memory) -> Steps:
    """Algorithm 2: the projection on the model's level set."""
    x = Momentum(state, options.momentum, memory)
    level = LevelRule(state, options.kappa, memory)
    t = first_t(state, options, memory)
    while True:
        memory["t"] = t
        step = level.step(x.centre, t, t_min=1e-9 * t)
        if step.t > 1e-4 * t:  # else the centre was in the level set already
            t = within_range(state, step.t)
        y = yield Trial(step, 1.0, step.t, x.moves)
        if y is None:
            continue
        level.observe(y)
        x.advance(y)


def fdsa(state: State, options: Options, memory: Memory) -> Steps:
    """Algorithm 3: the proximal point if it is below the level, else the projection."""
    x = Momentum(state, options.momentum, memory)
    level = LevelRule(state, options.kappa, memory)
    t = first_t(state, options, memory)
    mu_min, last_t = min(1e-10 * state.yardstick.first_slope, 1 / t), t
    while True:
        memory["t"] = t
        step = level.step(x.centre, last_t, t_min=t)
        multiplier, last_t = step.t / t, step.t
        if step.model < state.model.f_lower and multiplier == 1:
            step = state.solver.prox(x.centre, t)
        y = yield Trial(step, 1 / t, multiplier, x.moves)
        if y is None:
            continue
        # A guessed level that led nowhere was too low, and must not lower mu for good.
        if level.observe(y) or level.exact:
            t = within_range(state, 1 / max(mu_min, 1 / (t * multiplier)))
        restarted = x.advance(y)
        if restarted:  # the steps were too long, and the paper's rule never shortens them
            t = last_t = within_range(state, min(y.fraction, 0.1) * t)
