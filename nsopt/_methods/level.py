"""The level ``f_best - kappa (f_best - f_low)`` of fla and fdsa, and the step to it."""

import math

from .._master.data import Step
from .._model import Model, Point
from .._types import Array
from .protocol import Memory

_MAX_RETARGETS = 4


class LevelRule:
    """``f_low`` is the model's minimum if `f_lower` or a box makes that finite.

    Otherwise it is a target. It rises to whatever the step's multipliers prove
    within `reach` of the best point, and falls when the function keeps pace with it.
    """

    def __init__(self, model: Model, kappa: float, memory: Memory) -> None:
        self._model, self._kappa, self._memory = model, kappa, memory
        self._exact = model.boxed or model.f_lower > -math.inf
        self._gap = memory.get("gap", model.first_slope * model.first_radius)
        self._f_best = model.f_best

    def step(self, centre: Array, t: float, t_min: float) -> Step:
        model = self._model
        if self._exact:
            self._gap = model.f_best - model.minimum()
        for _ in range(_MAX_RETARGETS):
            self._f_best = model.f_best
            aim = self._kappa * max(self._gap, 0.1 * model.tolerance)
            step = model.level_step(centre, self._f_best - aim, t, t_min)
            if self._exact or aim < model.tolerance:
                break
            at_best = step.floor + step.slope.dot(model.incumbent.x - step.x)
            steepness = math.sqrt(step.slope.dot(step.slope))
            within_reach = model.f_best - at_best + steepness * model.reach * R1
            self._gap = min(self._gap, within_reach)
            if within_reach >= aim * R2:
                break
            self._gap *= R3
        self._memory["gap"] = self._gap
        return step

    def observe(self, point: Point) -> None:
        gained = self._f_best - self._model.value(point)
        if point.fraction < 1:
            self._gap *= point.fraction
        elif gained >= R4 * self._kappa * self._gap:
            self._gap *= 2
        elif gained > 0:
            self._gap -= gained * R5
        self._gap = max(self._gap, 0.1 * self._model.tolerance)
R1,R2,R3,R4,R5=1,1,.5,.9,1
