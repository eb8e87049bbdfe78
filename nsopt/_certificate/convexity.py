"""Evidence against convexity: a cut that lies above a value of the function."""

import numpy as np

from .._inexact import floor, likely, looks_single, worst
from .._model.point import Point
from .._model.primal import of_domain
from .._model.state import State
from .._types import TINY, Array

_MAX_WITNESSES = 200
_WITNESS_ENTRIES = 2**15


class ConvexityWatch:
    """Keeps the worst contradiction that `noise` and rounding do not explain.

    It keeps one for each precision, as an oracle may show only later that it is float32.
    """

    def __init__(self, state: State, noise: float) -> None:
        self._state = state
        self._allowed = 2 * noise  # one value too high, and one too low
        self._first_size = abs(state.yardstick.origin.fun)
        self._largest = 0.0  # lends a size to a run that starts where f is 0
        self._worst = {False: 0.0, True: 0.0}
        n = len(state.standings.best.x)
        witnesses = min(max(_WITNESS_ENTRIES // n, 2), _MAX_WITNESSES)
        self._points, self._values = np.empty((witnesses, n)), np.zeros(witnesses)
        self._calls, self._may_be_single = 0, True

    def observe(self, point: Point, model_value: float, may_be_single: bool) -> None:
        """Hold the earlier cuts, worth `model_value` there, against a new value."""
        self._largest = min(max(self._largest, abs(point.fun)), 1.0)
        self._record(model_value - point.fun, point.x, _oracle_value(point))
        slot = self._calls % len(self._values)
        self._points[slot], self._values[slot] = point.x, _oracle_value(point)
        self._calls, self._may_be_single = self._calls + 1, may_be_single

    def review(self, thorough: bool) -> None:
        """Hold all cuts against the best value and, if `thorough`, the recent ones."""
        model, best = self._state.model, self._state.standings.best
        value = _oracle_value(best)
        self._record(model.of_rows(best.x) - value, best.x, value)
        if not thorough:
            return
        points, values = self._points[: self._calls], self._values[: self._calls]
        excesses = model.cuts.rows().model(points) - values
        for k in np.flatnonzero(excesses > self._allowed):
            self._record(excesses[k], points[k], values[k])

    def _record(self, excess: float, x: Array, fun: float) -> None:
        size = self._first_size + abs(fun) + likely(self._largest)
        if not excess > self._allowed + worst(size):
            return
        cuts = self._state.model.cuts
        rows = cuts.rows()
        values = rows.offsets + rows.slopes.dot(x)
        tops = rows.highest(values, np.arange(len(values)))
        excess = values[tops].sum() - fun  # free of a master problem's rounding
        size += cuts.sizes[tops].sum() + np.abs(rows.slopes[tops]).dot(np.abs(x)).sum()
        for single, known in self._worst.items():
            if excess > max(known, self._allowed + worst(size, single)):
                self._worst[single] = float(excess)

    def inherit(self, contradiction: float) -> None:
        """Take over an earlier run's finding, unless `noise` now explains it."""
        if contradiction > self._allowed * (1 + 1e-9):
            self._worst = dict.fromkeys(self._worst, contradiction)

    def overshoot(self) -> float:
        """How far too high the cuts have been seen to be, be it within rounding."""
        return self._worst[False]

    def contradiction(self, tolerance: float) -> float:
        """The size of the worst one, or 0 if none matters at `tolerance`."""
        if not max(self._worst.values()) > tolerance:
            return 0.0
        single = self._may_be_single or looks_single(self._state.standings.best.jac)
        return self._worst[single] if self._worst[single] > tolerance else 0.0


def _oracle_value(point: Point) -> float:
    """Rounded up, as a large penalty swallows the oracle's digits."""
    return float(point.fun - point.known + floor(abs(point.known)))


def cuts_off_best(state: State) -> bool:
    """Whether a wall excludes a point at which the objective was finite and feasible."""
    best, cuts = state.standings.best, state.model.cuts
    walls = [k for k in cuts.learnt_walls() if of_domain(cuts.riders[k])]
    depth = (cuts.offsets[walls] + cuts.slopes[walls].dot(best.x)).max(initial=0.0)
    return bool(
        depth > 1e3 * likely(state.yardstick.reach + np.linalg.norm(best.x), single=True)
    )


def telling_point(state: State) -> Array | None:
    """Where one more call would best expose a false cut in the certificate.

    A cut from a nonconvex function can block the descent and yet agree with every
    value seen. It then passes through the graph near the best point at a steep angle,
    and lies above it just beyond. Only a single model in a box is probed.
    """
    model, standings, yardstick, _, _ = state
    rows, best = model.cuts.rows(), standings.best
    if rows.pieces > 1 or rows.constrained or model.fixed.costly or model.fixed.coupled:
        return None
    steepest, move = 0.0, None
    for cut in model.cuts.weights[: len(rows.offsets)].nonzero()[0]:
        turn = rows.slopes[cut] - best.jac
        depth = best.fun - rows.offsets[cut] - rows.slopes[cut].dot(best.x)
        sharpness = turn.dot(turn) / (max(depth, 0.0) + yardstick.tolerance + TINY)
        if sharpness > steepest:
            steepest, move = sharpness, turn * (10 / sharpness)
    if move is None or not np.linalg.norm(move) <= yardstick.reach:
        return None
    x = model.known.clip(best.x + move)
    return None if (x == best.x).all() else x
