"""The one loop that spends calls on testing a claim of convergence.

Each call goes into an *opening*, where the model is a little lower than the tolerance
allows. Either its cut closes the opening, or f falls as foreseen and the next call goes
further. The stopping tests differ only in the openings that they hand to it.
"""

import math
from collections.abc import Callable, Generator
from enum import Enum
from typing import NamedTuple, TypeVar

import numpy as np

from .._model.point import Point
from .._model.state import State
from .._types import Array

# The most that one call lengthens the stride and shortens it, and the least that it gets.
_FURTHER, _CLOSER, _SHORTEST = 8.0, 0.25, 1e-6
# Tolerances. A cut from higher up a parabola is too low near its bottom to close anything.
_USEFUL_MISS = 10.0
_HANDING_BACK = 20.0  # tolerances gained, after which a miss is left to the method
_NOTABLE = 0.01  # tolerances: such a gain renews the patience, even if more was foreseen
# After so many strides of full length that gain less and less, f has no minimiser to surround.
_MAX_ESCAPES = 2
_SAME = 1e-6  # of the move, in each variable


class Glance(NamedTuple):
    """A point of which only the value is wanted, unless it is the lowest."""

    x: Array


Result = TypeVar("Result")
# It yields points to call at, and is sent what came of each: None outside the domain.
Calls = Generator[Array | Glance, Point | None, Result]


class Opening(NamedTuple):
    """The model falls by `promised` at `x`, of which `doubt` may be rounding.

    A stride of 1 falls by at most `depth`, and goes at most the share ``1 / length``.
    """

    x: Array
    promised: float
    length: float
    depth: float
    doubt: float = 0.0


# For a stride, an opening from the lowest point so far.
Openings = Callable[[float, Point], Opening | None]


class Outcome(Enum):
    SURVIVED = "no call was lower by the tolerance"
    ESCAPED = "f keeps falling, by next to nothing, however far the calls go"
    REFUTED = "a call was lower by the tolerance"


class _Patience:
    """So many misses in a row may take no digit off the opening's slope, nor off the amount
    by which they miss, nor add one to the distance over which f is level. One of the three
    changes fast for as long as the aim improves.
    """

    def __init__(self, misses: int) -> None:
        self._misses = self._left = misses
        self._slope, self._miss, self._level = math.inf, math.inf, 0.0

    def allows(self, opening: Opening) -> bool:
        if 10 * (slope := opening.promised / opening.length) < self._slope:
            self._slope, self._left = slope, self._misses
        return self._left > 0

    def note_miss(self, miss: float) -> None:
        self._left -= 1
        if 0 < 10 * miss < self._miss:
            self._miss, self._left = miss, self._misses

    def note_level(self, distance: float) -> None:
        if distance > 10 * self._level:
            self._level, self._left = distance, self._misses

    def note_descent(self) -> None:
        self._left = self._misses


def probe(
    state: State,
    openings: Openings,
    misses: int,
    tolerance: float,
    start: Point | None = None,
    calls: float = math.inf,
) -> Calls[Outcome]:
    """From `start`, by default the incumbent, while there are openings, patience and `calls`."""
    model, standings, yardstick, _, _ = state
    start = start or standings.incumbent
    claimed, last, patience = standings.f_best, start.x, _Patience(misses)
    stride, escapes, last_gain = 1.0, 0, math.inf
    while (opening := openings(max(stride, 1.0), start)) and escapes < _MAX_ESCAPES:
        end, promised, length, depth, doubt = opening
        if (calls := calls - 1) < 0:
            break
        if not (0 < promised < math.inf and 0 < length < math.inf and patience.allows(opening)):
            break
        wanted = min(stride * depth / promised, 1.0)
        share = min(wanted, stride / length)
        x = end if share == 1 else model.known.clip(start.x + share * (end - start.x))
        if (x == start.x).all() or (np.abs(x - last) <= _SAME * np.abs(x - start.x)).all():
            # The last cut changed nothing, so only rounding slopes that way.
            escapes = _MAX_ESCAPES if share < wanted else escapes
            break

        point = yield (last := x)
        gained = standings.merit(start) - standings.merit(point) if point else -math.inf
        start = point if point and gained > 0 else start
        miss, unseen = share * promised - gained, share * promised <= yardstick.rounding
        if 2 * miss <= share * promised and not unseen:
            patience.note_descent()
            stride *= _FURTHER
            continue
        if claimed - standings.f_best > _HANDING_BACK * tolerance:
            break
        patience.note_miss(miss)
        reined = share < wanted
        if reined and gained > 0 and stride >= 1 and not unseen:
            escapes, last_gain = escapes * (gained < last_gain) + 1, gained
        if gained > _NOTABLE * tolerance:
            patience.note_descent()
        level = miss < tolerance and (stride < 1 or (reined and promised > doubt) or unseen)
        if level and stride >= 1:
            patience.note_level(share * length)
        stride = stride * _FURTHER if level else _shortened(stride, miss / tolerance)
    if claimed - standings.f_best > tolerance:
        return Outcome.REFUTED
    return Outcome.ESCAPED if escapes >= _MAX_ESCAPES else Outcome.SURVIVED


def _shortened(stride: float, miss: float) -> float:
    """To where a parabola would miss usefully. One that goes beyond its depth shrinks."""
    factor = math.sqrt(_USEFUL_MISS / max(miss, _USEFUL_MISS))
    return max(stride * max(min(factor, stride**-0.1), _CLOSER), _SHORTEST)
