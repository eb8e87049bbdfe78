"""Projection on a level set: the proximal step whose model value is the level."""

import math
from collections.abc import Callable
from typing import NamedTuple

from .data import Step

_MAX_TRIES = 25
_MAX_STRETCH = 64.0


class Level(NamedTuple):
    """Let the step size vary in ``[t_min, t_max]`` until the model equals `value`."""

    value: float
    t_min: float
    t_max: float

    def miss(self, reached: float, t: float) -> float:
        """How far the model is above `value`, or 0 if `t` may not move to mend that."""
        miss = reached - self.value
        blocked = t >= self.t_max * (1 - 1e-4) if miss > 0 else t <= self.t_min * (1 + 1e-4)
        return 0.0 if blocked else miss

    def stretch_range(self, t: float, most: float) -> tuple[float, float]:
        """The relative changes open to `t`, within a factor of `most`."""
        return max(self.t_min / t, 1 / most) - 1, min(self.t_max / t, most) - 1

    def clamped(self, t: float) -> float:
        """`t`, or exactly the limit that it is at but for rounding."""
        if t <= self.t_min * (1 + 1e-4):
            return self.t_min
        return self.t_max if t >= self.t_max * (1 - 1e-4) else t


def level_step(
    solve: Callable[[float], Step], level: Level, t: float, allowed: float
) -> Step:
    """Search from `t` until the model misses the level by at most `allowed`.

    The model's value falls with `t`, and is linear while the same rows are in use.
    """
    above: tuple[float, float] | None = None
    below: tuple[float, float] | None = None
    last = None
    for _ in range(_MAX_TRIES):
        step = solve(t)
        miss = level.miss(step.floor, t)
        if not abs(miss) > allowed:
            break
        above, below = ((t, miss), below) if miss > 0 else (above, (t, miss))
        rate = step.proximal / t if last is None else (last[1] - miss) / (t - last[0])
        last = t, miss
        guess = t + miss / rate if rate > 0 else t * _MAX_STRETCH ** math.copysign(1, miss)
        if above is None or below is None:
            t = min(
                max(guess, t / _MAX_STRETCH, level.t_min), t * _MAX_STRETCH, level.t_max
            )
        elif above[0] < guess < below[0] and below[0] < 8 * above[0]:
            t = guess
        else:
            t = math.sqrt(above[0]) * math.sqrt(below[0])
        if t == last[0]:
            break
    return step
