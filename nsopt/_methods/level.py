"""The level ``f_best - kappa (f_best - f_low)`` of fla and fdsa, and the step to it."""

import math

from .._master.data import Step
from .._master.level import Level
from .._model.model import Model
from .._model.point import Point
from .._types import Array
from .protocol import Memory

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

    def __init__(self, model: Model, kappa: float, memory: Memory) -> None:
        self._model, self._kappa, self._memory = model, kappa, memory
        self.exact = model.boxed or model.f_lower > -math.inf
        self._gap = memory.get("gap", model.first_slope * model.first_radius)
        self._f_best, self._fruitless = model.f_best, 0

    def step(self, centre: Array, t: float, t_min: float) -> Step:
        model = self._model
        if self.exact:
            self._gap = model.f_best - model.minimum()
        for _ in range(_MAX_RETARGETS):
            self._f_best = model.f_best
            aim = self._kappa * max(self._gap, 0.1 * model.tolerance)
            t_max = max(model.far_t(aim), 2 * t_min)
            if not self.exact:
                t_max = max(min(t_max, _MAX_STRETCH * t), 2 * t_min)
            step = model.level_step(centre, Level(self._f_best - aim, t_min, t_max), t)
            if self.exact or step.t < t_max * 0.999 or aim < model.tolerance:
                break
            offered = self._offered(step)
            if offered < aim:
                self._gap = offered
            else:
                t = step.t
        self._memory["gap"] = self._gap
        return step

    def _offered(self, step: Step) -> float:
        """The most that the model offers near the best point, judged by a blocked step."""
        model = self._model
        reached, square = model.f_best - step.floor, float(step.slope.dot(step.slope))
        if step.t * square <= 0.1 * reached:
            return reached
        towards_best = float(step.slope.dot(model.incumbent.x - step.x))
        return reached - towards_best + math.sqrt(square) * model.reach

    def observe(self, point: Point) -> bool:
        """Whether the step to `point` gained anything."""
        gained = self._f_best - self._model.value(point)
        if point.fraction < 1:
            self._gap *= point.fraction
        elif gained >= 0.5 * self._kappa * self._gap:
            self._gap *= 2
        self._fruitless = 0 if gained > 0 else self._fruitless + 1
        if self._fruitless >= _PATIENCE:
            self._gap, self._fruitless = self._gap / 2, 0
        self._gap = max(self._gap, 0.1 * self._model.tolerance)
        return gained > 0
