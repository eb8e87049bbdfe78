"""Telling a jump in f from a bend or a kink.

A change is spread over the way at those, but at a jump it stays together however often the
way is halved.
"""

from collections.abc import Callable, Generator
from typing import Any

from .._model.point import Point
from .._types import Array

_HALVINGS = 6

# It gives the point, or None outside the domain.
Call = Callable[[Array], Generator[Any, Any, Point | None]]


def bisect(
    near: Point, far: Point, height: Callable[[Point], float], least: float, call: Call
) -> Generator[Any, Any, tuple[Point, Point, float]]:
    """The points to either side of a jump in the `height`, and its size.

    That is 0 as soon as no half holds more than `least`.
    """
    for _ in range(_HALVINGS):
        if (middle := (yield from call((near.x + far.x) / 2))) is None:
            return near, far, 0.0
        before, here, after = map(height, (near, middle, far))
        near, far = (near, middle) if here - before > after - here else (middle, far)
        if (jump := max(here - before, after - here)) <= least:
            return near, far, 0.0
    return near, far, jump
