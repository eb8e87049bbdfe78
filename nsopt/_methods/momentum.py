"""The stability centre of the accelerated methods."""

import math

from .._model.point import Point
from .._model.state import State
from .._types import Array
from .protocol import Memory

_ESCAPE = 1000.0
_PATIENCE = 100


class Momentum:
    """``x+ = y+ + (lam - 1) / lam+ (y+ - y) + beta (y+ - x)``.

    ``beta`` is 0 for Nesterov's rule and ``lam / lam+`` for Güler's.

    Model errors can feed the momentum without end, so it restarts at the best point
    if it leaves the domain, escapes far beyond all progress, or long finds nothing.
    """

    def __init__(self, state: State, rule: str, memory: Memory) -> None:
        self._state = state
        start = state.standings.incumbent.x
        self._guler = rule == "guler"
        self._memory = memory
        self.moves = 0
        self.centre: Array = memory.get("centre", start)
        self._last: Array = memory.get("last", start)
        self._lam: float = memory.get("lam", 1.0)
        self._fruitless: float = memory.get("fruitless", 0)

    def advance(self, point: Point) -> bool:
        """Move the centre, and say whether that took a restart."""
        y, lam, best = point.x, self._lam, self._state.standings.incumbent
        self._lam = (1 + math.sqrt(1 + 4 * lam * lam)) / 2
        centre = y + (lam - 1) / self._lam * (y - self._last)
        if self._guler:
            centre += lam / self._lam * (y - self.centre)
        self._fruitless = 0 if point is best else self._fruitless + 1
        away = centre - best.x
        escaped = math.sqrt(away.dot(away)) > _ESCAPE * self._state.yardstick.reach
        restart = point.fraction < 1 or escaped or self._fruitless > _PATIENCE
        if restart:
            centre, y, self._lam, self._fruitless = best.x, best.x, 1.0, 0
        self.centre, self._last = centre, y
        self.moves += 1
        self._memory.update(centre=centre, last=y, lam=self._lam, fruitless=self._fruitless)
        return restart
