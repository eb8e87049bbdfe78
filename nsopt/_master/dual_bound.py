"""What a set of multipliers proves, computed from the rows alone."""

import math
from typing import NamedTuple

import numpy as np

from .._types import EPS, TINY, Array
from .data import Bands, Rows
from .terms.separable import Separable

# Dependent walls can have huge multipliers that cancel. Beyond this multiple of the
# cuts' terms, their rounding counts against a certificate and does not excuse it.
_FAIR_WALLS = 1e3


class Minorant(NamedTuple):
    """``value + slope @ (z - x)`` lies below the rows' model on the feasible set.

    `terms` is the size of what cancelled in `slope`, and `size` of that in `value`.
    """

    x: Array
    value: float
    slope: Array
    terms: Array
    size: float


def minorant(
    rows: Rows,
    weights: Array,
    x: Array,
    bands: Bands | None = None,
    pulls: Array | None = None,
) -> Minorant:
    slope, own, walls = np.zeros((3, len(x)))
    used, block = weights.nonzero()[0], max(2**18 // len(x), 1)
    for start in range(0, len(used), block):
        chosen = used[start : start + block]
        part, shares = rows.slopes[chosen], weights[chosen]
        slope += shares.dot(part)
        np.abs(part, out=part)
        if rows.constrained:
            is_wall = rows.owner[chosen] == rows.pieces
            walls += (shares * is_wall).dot(part)
            shares = shares * ~is_wall
        own += shares.dot(part)
    offset, size = weights.dot(rows.offsets), weights.dot(np.abs(rows.offsets))
    if bands is not None and pulls is not None:
        sides = np.where(pulls > 0, bands.upper, np.where(pulls < 0, bands.lower, 0.0))
        slope += pulls @ bands.matrix
        walls += np.abs(pulls) @ abs(bands.matrix)
        offset, size = offset - pulls.dot(sides), size + np.abs(pulls).dot(np.abs(sides))
    size += (own + walls).dot(np.abs(x))
    if rows.pieces and walls.any():
        walls *= min(_FAIR_WALLS * own.max() / walls.max(), 1.0)
    return Minorant(x, float(offset + slope.dot(x)), slope, own + walls, float(size))


def least_value(line: Minorant, term: Separable | None, flat: Array) -> float:
    """The minimum of `line` plus `term`, less its rounding.

    A slope that nothing stops gives -inf, unless it is within `flat`.
    """
    if term is None:
        return (
            line.value - EPS * line.size
            if (np.abs(line.slope) <= flat).all()
            else -math.inf
        )
    z = term.lowest(line.slope, line.x, flat)
    if not np.isfinite(z).all():
        return -math.inf
    drop, cost = float(line.slope.dot(z - line.x)), term.value(z)
    return line.value + drop + cost - EPS * (line.size + 4 * (abs(drop) + cost))


def polished(rows: Rows, weights: Array, term: Separable | None, x: Array) -> Array:
    """Multipliers of the same rows that cancel the slope at `x` wherever `term` does not.

    Each changes in proportion to itself, and every piece keeps its sum.
    """
    residual, columns = rows.combined(weights), np.ones(len(x), dtype=bool)
    if term is not None:
        residual = term.residual(residual, x)
        columns = (x != term.ends).all(axis=0) | (residual != 0)
        if term.ridge is not None:
            columns &= term.ridge == 0
    used = weights.nonzero()[0]
    shares, owner = weights[used], rows.owner[used]
    parts = rows.slopes[used][:, columns] * shares[:, None]
    terms = np.abs(parts).sum(axis=0) + TINY
    shared = np.flatnonzero(np.bincount(owner, minlength=rows.pieces + 1)[:-1])
    system = np.vstack([(parts / terms).T, (owner == shared[:, None]) * shares])
    target = np.append(-residual[columns] / terms, np.zeros(len(shared)))
    lengths = np.abs(system).max(axis=0, initial=TINY)
    if not np.isfinite(target).all():
        return weights
    factors = 1 + np.linalg.lstsq(system / lengths, target, rcond=1e-15)[0] / lengths
    result = np.zeros(len(weights))
    result[used] = np.where(factors > 1e-6, shares * factors, 0.0)
    return result
