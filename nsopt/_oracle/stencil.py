"""One slope from differences along the axes of a frame, within bounds and a domain."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from .._geometry.frame import Frame
from .._master.data import Box
from .._types import Array
from .answers import Values

Evaluate = Callable[[Iterable[Array]], Iterator[Values]]


class Sides(NamedTuple):
    """By axis, the `moves` made, in units, and by piece the `changes`: NaN without a value.

    Bounds and rounding can turn a move off a basis' axis, so there it is a whole row.
    """

    moves: Array
    changes: Array

    @property
    def steps(self) -> Array:
        return self.moves if self.moves.ndim == 1 else self.moves.diagonal()


class Stencil:
    def __init__(self, evaluate: Evaluate, box: Box | None) -> None:
        self.evaluate, self._box = evaluate, box

    def clipped(self, x: Array) -> Array:
        return x if self._box is None else self._box.clip(x)

    def within(self, x: Array, moves: Array) -> Array:
        """`moves`, turned round at a bound if there is much more room on the other side."""
        ahead, behind = self.clipped(x + moves) - x, self.clipped(x - moves) - x
        return np.where(np.abs(behind) > 2 * np.abs(ahead), behind, ahead)

    def either_side(self, frame: Frame, x: Array, values: Array, steps: Array) -> Sides:
        """To the side of `steps`, unless only the other has the room or a value."""
        if frame.basis is None:
            steps = frame.moves_in(self.within(x, frame.move(steps)))
        elif self._box is not None:
            moves = (frame.basis.columns * steps).T
            ahead, behind = (
                frame.moves_in(self.clipped(x + m) - x).diagonal() for m in (moves, -moves)
            )
            steps = np.where(np.abs(behind) > 2 * np.abs(ahead), -steps, steps)
        first = self.one_side(frame, x, values, steps)
        if not (missing := np.isnan(first.changes[0])).any():
            return first
        second = self.one_side(frame, x, values, -steps * missing)
        first.moves[missing], first.changes[:, missing] = (
            second.moves[missing],
            second.changes[:, missing],
        )
        return first

    def one_side(self, frame: Frame, x: Array, values: Array, steps: Array) -> Sides:
        n = len(x)
        if frame.basis is None:
            ends = self.clipped(x + frame.move(steps))
            moves, axes = frame.moves_in(ends - x), np.flatnonzero(ends != x)
            points: Iterable[Array] = (_moved(x, int(k), ends[k]) for k in axes)
        else:
            ends = self.clipped(x + (frame.basis.columns * steps).T)
            moves, axes = frame.moves_in(ends - x), np.flatnonzero((ends != x).any(axis=1))
            points = ends[axes]
        changes = np.zeros((len(values), n))
        for k, answer in zip(axes, self.evaluate(points), strict=True):
            changes[:, k] = (
                np.nan if (change := change_to(answer, values)) is None else change
            )
        return Sides(moves, changes)


def slopes_from(sides: Sides) -> Array:
    """By piece, in units. An axis without room has none, and one without a value NaN."""
    moves, changes = sides
    spans = np.where(sides.steps != 0, sides.steps, np.inf)
    if moves.ndim == 1 or np.isnan(changes).any():
        return changes / spans
    return np.linalg.lstsq(moves / spans[:, None], (changes / spans).T, rcond=1e-8)[0].T


def change_to(answer: Values, before: Array) -> Array | None:
    """None outside the domain. A piece of a maximum may be -inf, and then has no slope."""
    if answer.outside:
        return None
    finite = np.isfinite(answer.values) & np.isfinite(before)
    return np.subtract(answer.values, before, out=np.zeros(len(before)), where=finite)


def _moved(x: Array, variable: int, to: float) -> Array:
    point = x.copy()
    point[variable] = to
    return point
