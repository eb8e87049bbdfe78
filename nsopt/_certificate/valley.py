"""Valleys along a few nearly collinear variables, where the search cannot whiten them all.

An intercept beside a timestamp is one. However few the cuts, the entries of such
variables rise and fall together in all of them, and whitening just those shows the valley.
"""

import numpy as np

from .._master.data import Accuracy, Rows
from .._master.problem import Known, Master, Workspace
from .._master.solve import solve_master
from .._model.state import State
from .._model.whitening import principal_moves
from .._types import TINY, Array
from .challenge import Openings
from .search import FEW_VARIABLES

_LEAST_CUTS, _MOST_CUTS = 6, 60
_ALIKE = 0.03  # two unit columns this close are not so by chance
_NEIGHBOURS = 4
_PASSES = 20
_STRETCHES = 1e3, 1e9, 1e15  # the multiples of the depth by which one cut alone would fall


def valley(state: State, tilt: Array) -> Openings:
    """Steps in those variables alone. The slope `tilt` stands in for all but the cuts."""
    model, standings, yardstick, _ = state
    cuts, n = model.cuts, len(tilt)
    slots, columns = cuts.of_oracle(), np.arange(n)
    slots = slots[cuts.norms[slots] > 0]
    if n > FEW_VARIABLES and len(slots):
        most = max(min(_MOST_CUTS, 2**22 // n), _LEAST_CUTS)
        sample = cuts.slopes[slots[:: -(-len(slots) // most)]] / yardstick.scale(1e-200)
        columns = _alike(sample)[: len(sample) // 2]
    if len(columns) < 2 or len(slots) < 2:
        return lambda _: None
    block = cuts.slopes[np.ix_(slots, columns)]
    units = np.abs(block).max(axis=0)
    shape = np.diag(1 / np.where(units > 0, units, np.inf))
    moves, sizes = principal_moves(block, shape, yardstick.origin.jac[columns])
    if not sizes.any():
        return lambda _: None
    moves = moves[:, sizes > 0] / sizes[sizes > 0]

    def opening(depth: float) -> tuple[Array, float] | None:
        rows, best, origin = cuts.rows(), standings.best, np.zeros(moves.shape[1])
        own = np.flatnonzero(rows.owner < rows.pieces)
        slopes = (rows.slopes[np.ix_(own, columns)] + tilt[columns] / rows.pieces) @ moves
        heights = (rows.offsets + rows.slopes.dot(best.x))[own]
        norms, weights = np.linalg.norm(slopes, axis=1), cuts.normalised(cuts.weights)[own]
        within = Rows(slopes, heights, norms, rows.owner[own], rows.pieces, False)
        unit, x = depth / (weights.dot(norms) ** 2 + TINY), best.x.copy()
        for stretch in _STRETCHES:
            t, workspace = stretch * unit, Workspace(model.workspace.effort)
            master = Master(within, Known(), origin + 1, origin, t, Accuracy(1e-3))
            step = solve_master(master, weights, workspace, _PASSES)
            if (fall := best.fun - best.known - step.model) > depth:
                break
        x[columns] += moves.dot(step.x) * depth / max(fall, depth)
        if not np.isfinite(x).all() or (projection := model.project(x)).miss:
            return None
        value = model.at(projection.x)
        return (projection.x, value) if value < best.fun - 0.3 * depth else None

    return opening


def _alike(slopes: Array) -> Array:
    """The columns that are nearly parallel to another, the closest first.

    Sorting by one projection puts them next to each other, so the cost is linear.
    """
    slopes = slopes / (np.linalg.norm(slopes, axis=1, keepdims=True) + TINY)
    used = np.flatnonzero(np.count_nonzero(slopes, axis=0) >= _LEAST_CUTS)
    unit = (slopes[:, used] / np.linalg.norm(slopes, axis=0)[used]).T
    marks = unit.dot(np.sin(1.0 + np.arange(len(slopes)) ** 2))
    order = np.abs(marks).argsort()
    unit = unit[order] * np.sign(marks[order])[:, None]
    nearest = np.full(len(order), np.inf)
    for offset in range(1, min(_NEIGHBOURS + 1, len(order))):
        apart = np.linalg.norm(unit[offset:] - unit[:-offset], axis=1)
        apart[apart < 1e-14] = np.inf  # copies of a variable have no valley between them
        nearest[offset:] = np.minimum(nearest[offset:], apart)
        nearest[:-offset] = np.minimum(nearest[:-offset], apart)
    return used[order[nearest.argsort()[: np.count_nonzero(nearest < _ALIKE)]]]
