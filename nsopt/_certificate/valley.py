"""Valleys along a few nearly collinear variables, where the search cannot whiten them all.

An intercept beside a timestamp is one. However few the cuts, the entries of such
variables rise and fall together in all of them, and whitening just those shows the valley.
"""

from functools import reduce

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
# Only if the cuts are this flat some way is the penalty's slope worth correcting so often.
_FLAT, _ROUNDS = 1e-3, 8
_WALL = 1e3  # times the cuts' slope, which stands in for the edge of its domain
_STRETCHES = 1e3, 1e9, 1e15  # the multiples of the depth by which one cut alone would fall


def valley(state: State, tilt: Array) -> Openings:
    """Steps in those variables alone. The slope `tilt` stands in for all but the cuts."""
    model, standings, yardstick, _ = state
    cuts, n = model.cuts, len(tilt)
    slots, columns = cuts.of_oracle(), np.arange(n)
    slots = slots[cuts.norms[slots] > 0]
    if n > FEW_VARIABLES and len(slots):
        most = max(min(_MOST_CUTS, 2**22 // n), _LEAST_CUTS)
        sample = slots[:: -(-len(slots) // most)]
        columns = _alike(*_unit_columns(cuts.slopes[sample]))[: len(sample) // 2]
    if len(columns) < 2 or not len(slots):
        return lambda _: None
    block = cuts.slopes[np.ix_(slots, columns)]
    units = np.abs(block).max(axis=0)
    shape = np.diag(1 / np.where(units > 0, units, np.inf))
    moves, sizes = principal_moves(block, shape, yardstick.origin.jac[columns])
    if not sizes.any():
        return lambda _: None
    moves = moves[:, sizes > 0] / sizes[sizes > 0]

    spread = np.linalg.svd(block @ shape, compute_uv=False)
    rounds = (
        _ROUNDS
        if min(spread[-1] / spread[0], sizes[sizes > 0][-1] / sizes[0]) < _FLAT
        else 1
    )
    steepest = reduce(np.maximum, (np.abs(cuts.slopes[i]) for i in slots[:_MOST_CUTS]))
    tilts, wall = [tilt], _WALL * steepest

    def opening(depth: float) -> tuple[Array, float] | None:
        best = standings.best
        for _ in range(rounds):
            move = np.zeros(n)
            move[columns] = moves.dot(
                _descent(state, columns, moves, np.array(tilts), depth)
            )
            if not move.any() or (found := model.project(best.x + move)).miss:
                break
            if (value := model.at(found.x)) < best.fun - 0.3 * depth:
                return found.x, value
            tilts.append(model.known.secants(best.x, move, wall))  # the penalty bends
        return None

    return opening


def _descent(
    state: State, columns: Array, moves: Array, tilts: Array, depth: float
) -> Array:
    """The mix of `moves` on which the cuts and the highest tilt fall by `depth`, or 0."""
    cuts, best, origin = state.model.cuts, state.standings.best, np.zeros(moves.shape[1])
    rows, count = cuts.rows(), len(tilts)
    own = np.flatnonzero(rows.owner < rows.pieces)
    slopes = np.vstack([rows.slopes[np.ix_(own, columns)], tilts[:, columns]]) @ moves
    heights = np.append((rows.offsets + rows.slopes.dot(best.x))[own], np.zeros(count))
    owner = np.append(rows.owner[own], np.full(count, rows.pieces))
    weights = np.append(cuts.normalised(cuts.weights)[own], np.arange(count) == 0)
    within = Rows(
        slopes, heights, np.linalg.norm(slopes, axis=1), owner, rows.pieces + 1, False
    )
    for stretch in _STRETCHES:
        t = stretch * depth / (weights.dot(within.norms) ** 2 + TINY)
        master = Master(within, Known(), origin + 1, origin, t, Accuracy(1e-3))
        step = solve_master(
            master, weights, Workspace(state.model.workspace.effort), _PASSES
        )
        if depth < (fall := best.fun - best.known - step.model) < np.inf:
            return step.x * (depth / fall)
    return origin


def _unit_columns(slopes: Array) -> tuple[Array, Array]:
    """The columns with enough entries, as unit rows, and their numbers.

    It overwrites `slopes`: with a million variables, each copy counts.
    """
    for slope in slopes:
        # A cut's geometric mean, unlike its length, is not ruled by the columns sought.
        logs = np.log(np.abs(slope), out=np.zeros_like(slope), where=slope != 0)
        slope /= np.exp(logs.sum() / np.count_nonzero(slope))
    used = np.flatnonzero(np.count_nonzero(slopes, axis=0) >= _LEAST_CUTS)
    lengths = np.linalg.norm(slopes, axis=0)
    slopes /= np.where(lengths > 0, lengths, 1.0)
    return slopes[:, used].T, used


def _alike(unit: Array, used: Array) -> Array:
    """The `used` columns that are nearly parallel to another, the closest first.

    Sorting by one projection puts them next to each other, so the cost is linear.
    """
    marks = unit.dot(np.sin(1.0 + np.arange(unit.shape[1]) ** 2))
    order = np.abs(marks).argsort()
    for entries in unit.T:
        entries[:] = (entries * np.sign(marks))[order]
    nearest = np.full(len(order), np.inf)
    for offset in range(1, min(_NEIGHBOURS + 1, len(order))):
        apart = np.sqrt(sum((row[offset:] - row[:-offset]) ** 2 for row in unit.T))
        apart[apart < 1e-14] = np.inf  # copies of a variable have no valley between them
        nearest[offset:] = np.minimum(nearest[offset:], apart)
        nearest[:-offset] = np.minimum(nearest[:-offset], apart)
    return used[order[nearest.argsort()[: np.count_nonzero(nearest < _ALIKE)]]]
