"""Evidence against convexity: a cut that lies above a value of the function."""

import numpy as np

from .._inputs.arrays import looks_single
from .._model.cuts import CutStore
from .._model.model import Model
from .._model.point import Point
from .._types import EPS, SINGLE_EPS, TINY, Array

# An oracle's sums round many times, in terms that we cannot see.
_DOUBLE_ROUNDING = 1e3 * EPS
_SINGLE_ROUNDING = 16 * SINGLE_EPS
_MAX_WITNESSES = 200
_WITNESS_ENTRIES = 2**15


class ConvexityWatch:
    """Keeps the worst contradiction that `noise` and rounding do not explain."""

    def __init__(self, cuts: CutStore, noise: float, first: Point) -> None:
        self._cuts = cuts
        self._allowed = 2 * noise  # one value too high, and one too low
        self._first_size = abs(first.fun)
        self._worst = {_DOUBLE_ROUNDING: 0.0, _SINGLE_ROUNDING: 0.0}
        witnesses = min(max(_WITNESS_ENTRIES // len(first.x), 2), _MAX_WITNESSES)
        self._points = np.empty((witnesses, len(first.x)))
        self._values = np.zeros(witnesses)
        self._calls, self._single_pieces = 0, False

    def observe(self, point: Point, model_value: float, single: bool) -> None:
        """Hold the earlier cuts, worth `model_value` there, against a new value."""
        self._record(model_value - point.fun, point.x, point.fun)
        slot = self._calls % len(self._values)
        self._points[slot], self._values[slot] = point.x, point.fun
        self._calls += 1
        self._single_pieces = single

    def audit(self, best: Point, thorough: bool) -> None:
        """Hold all cuts against the best value and, if `thorough`, the recent ones."""
        seen = slice(self._calls * thorough)
        points = np.concatenate([best.x[None], self._points[seen]])
        values = [best.fun, *self._values[seen].tolist()]
        model_values = self._cuts.rows().model(points).tolist()
        for x, fun, model_value in zip(points, values, model_values, strict=True):
            self._record(model_value - fun, x, fun)

    def _record(self, excess: float, x: Array, fun: float) -> None:
        size = self._first_size + abs(fun)
        if not excess > self._allowed + _DOUBLE_ROUNDING * size:
            return
        rows = self._cuts.rows()
        values = rows.offsets + rows.slopes.dot(x)
        tops = rows.highest(values, np.arange(len(values)))
        size += (
            self._cuts.sizes[tops].sum() + np.abs(rows.slopes[tops]).dot(np.abs(x)).sum()
        )
        for rounding, worst in self._worst.items():
            if excess > max(worst, self._allowed + rounding * size):
                self._worst[rounding] = excess

    def inherit(self, contradiction: float) -> None:
        """Take over an earlier run's finding, unless `noise` now explains it."""
        if contradiction > self._allowed * (1 + 1e-9):
            self._worst = dict.fromkeys(self._worst, contradiction)

    def uncertainty(self, point: Point, size: float) -> float:
        """How far too high a cut with terms of `size` may be, unreported."""
        rounding = _SINGLE_ROUNDING * size if self._single_precision(point) else 0.0
        return rounding + self._worst[_DOUBLE_ROUNDING]

    def _single_precision(self, point: Point) -> bool:
        return self._single_pieces or looks_single(self._values) or looks_single(point.jac)

    def contradiction(self, point: Point, tolerance: float) -> float:
        """The size of the worst one, or 0 if none matters at `tolerance`."""
        single = self._single_precision(point)
        worst = self._worst[_SINGLE_ROUNDING if single else _DOUBLE_ROUNDING]
        return worst if worst > tolerance else 0.0


def telling_point(model: Model, best: Point) -> Array | None:
    """Where one more call would best expose a false cut in the certificate.

    A cut from a nonconvex function can block the descent and yet agree with every
    value seen. It then passes through the graph near the best point at a steep angle,
    and lies above it just beyond. Only a single model in a box is probed.
    """
    rows = model.cuts.rows()
    if rows.pieces > 1 or rows.constrained:
        return None
    steepest, move = 0.0, None
    for cut in model.cuts.weights[: len(rows.offsets)].nonzero()[0]:
        turn = rows.slopes[cut] - best.jac
        depth = best.fun - rows.offsets[cut] - rows.slopes[cut].dot(best.x)
        sharpness = turn.dot(turn) / (max(depth, 0.0) + model.tolerance + TINY)
        if sharpness > steepest:
            steepest, move = sharpness, turn * (10 / sharpness)
    if move is None or not np.linalg.norm(move) <= model.reach:
        return None
    x = best.x + move if model.box is None else np.clip(best.x + move, *model.box)
    return None if (x == best.x).all() else x
