"""The level ``f_best - kappa (f_best - f_low)`` of fla and fdsa, and the step to it."""

import math

from .._master.data import Step
from .._master.level import Level
from .._model.point import Point
from .._model.state import State
from .._types import Array
from .protocol import Memory
from .step_size import far_t

_MAX_RETARGETS = 6
_MAX_STRETCH = 16.0
_PATIENCE = 20


class LevelRule:
    """``f_low`` is the model's minimum if `f_lower` or a box makes that finite.

    Otherwise ``f_best - f_low`` is a target gap. It shrinks to what the model offers
    once the cuts, not the step size, keep a step from the level, and doubles when a
    step gains half of what it aimed at. Fewer cuts than variables may never show that
    a level is too low, so the gap also halves after many steps without gain.
    """

    def __init__(self, state: State, kappa: float, memory: Memory) -> None:
        model, standings, yardstick, _, _ = state
        self._state, self._kappa, self._memory = state, kappa, memory
        self.exact = model.boxed or model.f_lower > -math.inf
        self._gap = memory.get("gap", yardstick.first_slope * yardstick.first_radius)
        self._f_best, self._fruitless = standings.f_best, 0
        self._lowest: tuple[Array | None, float] = None, -math.inf

    def step(self, centre: Array, t: float, t_min: float) -> Step:
        _, standings, yardstick, solver, _ = self._state
        if self.exact:
            self._gap = standings.f_best - self._model_minimum()
        for _ in range(_MAX_RETARGETS):
            self._f_best = standings.f_best
            aim = self._kappa * max(self._gap, 0.1 * yardstick.tolerance)
            t_max = max(far_t(self._state, aim), 2 * t_min)
            if not self.exact:
                t_max = max(min(t_max, _MAX_STRETCH * t), 2 * t_min)
            step = solver.level_step(centre, Level(self._f_best - aim, t_min, t_max), t)
            if step.t < t_max * 0.999 or aim < yardstick.tolerance:
                break
            offered = self._offered(step)
            if offered < aim:
                self._gap = offered
            elif self.exact:
                break
            else:
                t = step.t
        self._memory["gap"] = self._gap
        return step

    def _model_minimum(self) -> float:
        """Found by a proximal step too long to be held back."""
        model, standings, yardstick, solver, _ = self._state
        x, known = self._lowest[0], max(self._lowest[1], model.f_lower)
        if x is not None and not model.fenced and model.at(x) <= known:
            return known
        decrease = min(standings.f_best - known, yardstick.first_slope * yardstick.reach)
        t, weights = far_t(self._state, decrease), model.cuts.starting_weights(far=True)
        step = solver.explore(standings.incumbent.x, t, solver.euclidean, 1e-5, weights)
        model.cuts.keep_far_weights(step.weights)
        solved = step.model - step.floor <= 1e-3 * (standings.f_best - step.floor)
        value = max(step.model if solved else min(step.floor, known), model.f_lower)
        self._lowest = step.x if solved else None, value
        return value if value > -math.inf else step.floor

    def _offered(self, step: Step) -> float:
        """The most that the model offers near the best point, judged by a blocked step."""
        state = self._state
        reached, square = (
            state.standings.f_best - step.floor,
            float(step.slope.dot(step.slope)),
        )
        if step.t * square <= 0.1 * reached:
            return reached
        towards_best = float(step.slope.dot(state.standings.incumbent.x - step.x))
        return reached - towards_best + math.sqrt(square) * state.yardstick.reach

    def observe(self, point: Point) -> bool:
        """Whether the step to `point` gained anything."""
        gained = self._f_best - self._state.standings.merit(point)
        if point.fraction < 1:
            self._gap *= point.fraction
        elif gained >= 0.5 * self._kappa * self._gap:
            self._gap *= 2
        self._fruitless = 0 if gained > 0 else self._fruitless + 1
        if self._fruitless >= _PATIENCE:
            self._gap, self._fruitless = self._gap / 2, 0
        self._gap = max(self._gap, 0.1 * self._state.yardstick.tolerance)
        return gained > 0
