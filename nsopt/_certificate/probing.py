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

_FURTHER = 8.0  # the factor on the stride after a call that fell as foreseen
_CLOSER, _SHORTEST = 0.8, 1e-6  # that after one that did not, and the least stride
_USEFUL_MISS = 10.0  # tolerances
_HANDING_BACK = 20.0  # tolerances gained, after which a miss is left to the method
# After so many strides of full length to ever lower values, f has no minimiser to surround.
_MAX_ESCAPES = 2
_SAME = 1e-6  # of the move, in each variable

Result = TypeVar("Result")
# It yields points to call at, and is sent what came of each: None outside the domain.
Calls = Generator[Array, Point | None, Result]


class Opening(NamedTuple):
    """From `start`, the model falls by `promised` at `x`, which is `length` strides off."""

    start: Point
    x: Array
    promised: float
    length: float


# For a stride, an opening that is about so many tolerances deep.
Openings = Callable[[float], Opening | None]


class Outcome(Enum):
    SURVIVED = "no call found much lower values"
    ESCAPED = "f keeps falling, by next to nothing, however far the calls go"
    REFUTED = "a call found much lower values"


def probe(
    state: State, openings: Openings, misses: int, tolerance: float
) -> Calls[Outcome]:
    """Go on until so many `misses` in a row have taken no digit off the opening's slope,
    nor off the amount by which they miss. Both fall fast while a valley is being aimed at.
    """
    model, standings, yardstick, _, _ = state
    claimed, last = standings.f_best, standings.incumbent.x
    stride, escapes, left = 1.0, 0, misses
    slope = least_miss = math.inf

    while (opening := openings(max(stride, 1.0))) and escapes < _MAX_ESCAPES:
        start, end, promised, length = opening
        if not (0 < promised < math.inf and 0 < length < math.inf):
            break
        if 10 * promised / length < slope:
            slope, left = promised / length, misses
        if not left:
            break
        wanted = min(0.9 * stride * tolerance / promised, 1.0)
        share = min(wanted, stride / length)
        x = end if share == 1 else model.known.clip(start.x + share * (end - start.x))
        if (x == start.x).all() or (np.abs(x - last) <= _SAME * np.abs(x - start.x)).all():
            # The last cut changed nothing, so only rounding slopes that way.
            escapes = _MAX_ESCAPES if share < wanted else escapes
            break
        point = yield (last := x)
        gained = standings.merit(start) - standings.merit(point) if point else -math.inf

        unseen = share * promised <= yardstick.rounding
        foreseen = gained >= 0.5 * share * promised - unseen * yardstick.rounding
        if claimed - standings.f_best > _HANDING_BACK * tolerance and (
            unseen or not foreseen
        ):
            break
        if 0 < 10 * (miss := share * promised - gained) < least_miss and not foreseen:
            least_miss, left = miss, misses + 1
        left = misses if foreseen and not unseen else left - (not foreseen)
        escapes += share < wanted and gained > 0 and not foreseen and stride >= 1
        level = miss < tolerance and (stride < 1 or share < wanted)
        stride = stride * _FURTHER if foreseen or level else _shortened(stride, miss / tolerance)
    if claimed - standings.f_best > tolerance:
        return Outcome.REFUTED
    return Outcome.ESCAPED if escapes >= _MAX_ESCAPES else Outcome.SURVIVED


def _shortened(stride: float, miss: float) -> float:
    """A cut from high up a parabola is too low near its bottom to close anything there."""
    factor = max(math.sqrt(_USEFUL_MISS / max(miss, _USEFUL_MISS)), 2 / _FURTHER)
    return max(stride * min(factor, _CLOSER if stride > 1 else 1.0), _SHORTEST)
