"""Calls that test a claim of convergence where the cuts leave the model open.

Each goes to where the model is a little lower than the tolerance allows. Either its cut
closes that direction, or f falls as foreseen and the next call goes further.
"""

import math
from collections.abc import Callable, Generator
from enum import Enum

import numpy as np

from .._model.point import Point
from .._model.state import State
from .._types import Array

# For a depth below the best value, a point and the model's value there.
Openings = Callable[[float], tuple[Array, float] | None]
_DEEPER = 8.0
_FIRST_STRIDE = 10.0  # in units of the distance travelled
_LONGER = 1e3
# A gain of so many tolerances shows that the method had not converged.
_REFUTING_GAIN = 20.0
# After so many long strides to ever lower values, f has no minimiser to surround.
_MAX_ESCAPES = 2
_SAME = 1e-6  # of the move, in each variable


class Outcome(Enum):
    SURVIVED = "no call found much lower values"
    ESCAPED = "f keeps falling, by next to nothing, however far the calls go"
    REFUTED = "a call found much lower values"


def challenge(
    state: State, openings: Openings, misses: int, noise: float
) -> Generator[Array, Point | None, Outcome]:
    """Yield points to call at, until `misses` of them fell too little."""
    model, standings, yardstick, _ = state
    claimed, depth, stride, escapes = standings.f_best, 1.0, _FIRST_STRIDE, 0
    refuted, last = False, standings.best.x
    while opening := openings(aim := depth * max(yardstick.tolerance, noise)):
        best, before = standings.best, standings.f_best
        promised, move = best.fun - opening[1], opening[0] - best.x
        length = float(np.linalg.norm(move))
        if not (
            misses
            and escapes < _MAX_ESCAPES
            and 0 < promised < math.inf
            and 0 < length < math.inf
        ):
            break
        wanted, rein = min(0.9 * aim / promised, 1.0), stride * yardstick.reach / length
        share = min(wanted, rein)
        x = opening[0] if share == 1 else model.known.clip(best.x + share * move)
        if (x == best.x).all() or (np.abs(x - last) <= _SAME * np.abs(x - best.x)).all():
            # The last cut changed nothing, so only rounding slopes that way.
            escapes = _MAX_ESCAPES if rein < wanted else escapes
            break
        point = yield (last := x)
        gained = before - standings.merit(point) if point else -math.inf

        unseen = share * promised <= yardstick.rounding
        foreseen = gained >= 0.5 * share * promised - unseen * yardstick.rounding
        misses -= not foreseen
        if rein < wanted:
            escapes += gained > 0 and not foreseen
            stride *= _LONGER if foreseen else 1.0
        else:
            depth = depth * _DEEPER if foreseen else max(depth / _DEEPER**2, 1.0)
        gain = claimed - standings.f_best
        refuted = gain > _REFUTING_GAIN * yardstick.tolerance + 2 * noise
        if refuted and (unseen or not foreseen):
            break
    if refuted:
        return Outcome.REFUTED
    return Outcome.ESCAPED if escapes >= _MAX_ESCAPES else Outcome.SURVIVED
