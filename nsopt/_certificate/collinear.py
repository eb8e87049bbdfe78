"""Valleys that run along a few nearly collinear variables, among too many for a proof.

An intercept beside a timestamp is one. However few the cuts, the entries of such
variables rise and fall together in all of them, and whitening just those shows the valley.
"""

import numpy as np

from .._inexact import slope_error
from .._master.data import Step
from .._master.dual_bound import minorant
from .._model.state import State
from .._types import TINY, Array

_LEAST_CUTS = 6
_MOST_CUTS = 60
# Two unit columns this close are not so by chance.
_ALIKE = 0.03
_NEIGHBOURS = 4
_FLAT = 1e-3  # against the steepest direction of the same variables


def valley(state: State) -> Array | None:
    """A move along which the cuts in use fall by 1, and all cuts are nearly flat."""
    model, standings, yardstick, _ = state
    cuts, x, (term, foreign, bands) = (model.cuts, standings.best.x, model.known)
    slots = cuts.of_oracle()
    slots = slots[cuts.norms[slots] > 0]
    if len(slots) < _LEAST_CUTS or foreign is not None:
        return None
    most = max(min(_MOST_CUTS, 2**22 // len(x)), _LEAST_CUTS)
    slopes = cuts.slopes[slots[:: -(-len(slots) // most)]] / yardstick.scale(1e-200)
    slopes /= np.linalg.norm(slopes, axis=1, keepdims=True) + TINY
    columns = _alike(slopes)[: len(slopes) // 2]
    if len(columns) < 2:
        return None

    block = cuts.slopes[np.ix_(slots, columns)]
    units = np.abs(block).max(axis=0)
    block = block / units
    block /= np.linalg.norm(block, axis=1, keepdims=True) + TINY
    _, sizes, axes = np.linalg.svd(block, full_matrices=False)
    flat = sizes < _FLAT * sizes[0]
    moves, sizes = axes[flat] / units, np.maximum(sizes[flat], 1e-15 * sizes[0])

    line = minorant(cuts.rows(), cuts.normalised(cuts.weights), x, bands, model.cuts.pulls)
    slope = line.slope if term is None else term.residual(line.slope, x)
    along = moves.dot(slope[columns])
    noise = np.abs(moves).dot(slope_error(line.terms, yardstick.origin.jac)[columns])
    shares = np.where(np.abs(along) > noise, along / sizes**2, 0.0)
    if not shares.any():
        return None
    move = np.zeros(len(x))
    move[columns] = shares.dot(moves) / -shares.dot(along)
    return move


def opening_along(state: State, move: Array, depth: float) -> Step | None:
    """The point that falls by `depth` along `move`, if the model and the rows allow it."""
    model, standings, _, _ = state
    x = model.known.clip(standings.best.x + depth * move)
    if not np.isfinite(x).all():
        return None
    if model.cuts.constrained or model.known.bands is not None:
        projection = model.project(x)
        if projection.miss:
            return None
        x = projection.x
    value = model.at(x)
    if not value < standings.best.fun - 0.3 * depth:
        return None
    return Step(x, value, value, move, 0.0, 0.0, model.cuts.weights, True)


def _alike(slopes: Array) -> Array:
    """The columns that are nearly parallel to another, the closest first.

    Sorting by one projection puts them next to each other, so the cost is linear.
    """
    lengths = np.linalg.norm(slopes, axis=0)
    used = np.flatnonzero(np.count_nonzero(slopes, axis=0) >= _LEAST_CUTS)
    unit = (slopes[:, used] / lengths[used]).T
    marks = unit.dot(np.sin(1.0 + np.arange(len(slopes)) ** 2))
    order = np.abs(marks).argsort()
    unit = unit[order] * np.sign(marks[order])[:, None]
    nearest = np.full(len(order), np.inf)
    for offset in range(1, min(_NEIGHBOURS + 1, len(order))):
        apart = np.linalg.norm(unit[offset:] - unit[:-offset], axis=1)
        apart[apart < 1e-14] = np.inf  # copies of a variable have no valley between them
        nearest[offset:] = np.minimum(nearest[offset:], apart)
        nearest[:-offset] = np.minimum(nearest[:-offset], apart)
    closest = nearest.argsort()[: np.count_nonzero(nearest < _ALIKE)]
    return used[order[closest]]
