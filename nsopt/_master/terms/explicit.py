"""A small separable term written out as rows, so that any metric can be used with it."""

from typing import Any, NamedTuple

import numpy as np

from ..._types import EPS, Array
from ..data import Rows
from .separable import Separable

# A weight this far above the cuts pins its variable, and a larger one would drown them.
_PINNING = 1e10


class Explicit(NamedTuple):
    """`rows` end with those of the term, each of which concerns one of the `columns`.

    A bound is a wall, and a kink is a piece of two rows. A ridge leaves one row, its
    tangent. `places` holds where the bounds and kinks are.
    """

    rows: Rows
    weights: Array
    columns: Array
    places: Array
    bounds: int


def written_out(
    rows: Rows, term: Separable, centre: Array, guess: Array, weights: Array
) -> Explicit:
    """The multipliers of the new rows start by holding the point `guess` where it is."""
    n, pieces = len(centre), rows.pieces
    limits = term.ends[[0, -1]]
    side, bounded = np.isfinite(limits).nonzero()
    signs, bounds = 2.0 * side - 1, limits[side, bounded]
    layer, kinked = term.weights.nonzero()
    steepness, kinks = term.weights[layer, kinked], term.kinks[layer, kinked]
    steepness = np.minimum(steepness, _PINNING * rows.norms.max(initial=1.0))

    pull = -weights.dot(rows.slopes)
    low, high = term.slope_range(guess)
    carried = np.clip(pull, low, high)
    resistance = np.maximum((pull - carried)[bounded] * signs, 0.0)
    share = ((carried - low) / np.where(high > low, high - low, 1.0))[kinked]
    rising = np.where(guess[kinked] == kinks, share, guess[kinked] > kinks)

    columns = np.concatenate([bounded, kinked, kinked])
    entries = np.concatenate([signs, steepness, -steepness])
    places = np.concatenate([bounds, kinks, kinks])
    slopes = [rows.slopes, np.eye(n)[columns] * entries[:, None]]
    offsets, norms = [rows.offsets, -entries * places], [rows.norms, np.abs(entries)]
    start = [weights, resistance * (guess[bounded] == bounds), rising, 1 - rising]
    total = pieces + len(kinked) + (term.ridge is not None)
    own = pieces + np.arange(len(kinked))
    owner: list[Any] = [
        np.where(rows.owner == pieces, total, rows.owner),
        [total] * len(side),
        own,
        own,
    ]
    if term.ridge is not None:
        tilt = term.ridge * centre
        slopes.append(tilt[None])
        offsets.append(np.array([-0.5 * tilt.dot(centre)]))
        norms.append(np.array([np.linalg.norm(tilt)]))
        start.append(np.ones(1))
        owner.append([total - 1])
    extended = Rows(
        np.concatenate(slopes),
        np.concatenate(offsets),
        np.concatenate(norms),
        np.concatenate(owner).astype(np.intp),
        total,
        rows.constrained or len(side) > 0,
    )
    return Explicit(extended, np.concatenate(start), columns, places, len(side))


def snapped(
    explicit: Explicit, x: Array, held: Array, rows: Rows, weights: Array, harmless: float
) -> Array:
    """`x` exactly on the bounds and kinks that the multipliers `held` say it is on.

    A variable stays put if the move would change the weighted `rows` by over `harmless`.
    """
    count, bounds = len(explicit.columns), explicit.bounds
    on = held[:count] > 0
    on[bounds:] &= np.roll(on[bounds:], (count - bounds) // 2)
    columns, places = explicit.columns[on], explicit.places[on]
    distance = np.abs(x[columns] - places)
    near = distance * weights.dot(np.abs(rows.slopes[:, columns])) <= harmless
    near |= distance <= 256 * EPS * np.abs(places)
    x[columns[near]] = places[near]
    return x
