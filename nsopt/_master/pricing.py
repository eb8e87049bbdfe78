"""The optimality conditions of a master problem, measured on all its rows."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._types import EPS, Array
from .data import Box, Rows

# Constraints are relaxed by a few roundings, so that dependent rows and sets
# without interior cannot be inconsistent by noise and drive multipliers away.
_RELAXATION = 32 * EPS


class Priced(NamedTuple):
    """The primal point of some multipliers, and how far it is from optimal."""

    d: Array
    values: Array
    excess: Array
    model: float
    floor: float
    error: float
    feasible: bool


def pricer(
    rows: Rows, base: Array, room: Box | None, centre: Array, stride: float
) -> Callable[[Array, Array], Priced]:
    """`stride` is the length of a step before any slopes cancel."""
    slopes, _, norms, owner, pieces, constrained = rows
    if constrained:
        walls = np.flatnonzero(owner == pieces)
        wall_sizes, centre_size = np.abs(slopes[walls]), np.abs(centre)

    def price(raw: Array, weights: Array) -> Priced:
        d = raw if room is None else room.clip(raw)
        values = base + slopes.dot(d)
        if pieces == 1 and not constrained:
            model, floor = float(values[values.argmax()]), float(weights.dot(values))
            return Priced(d, values, values - floor, model, floor, model - floor, True)
        feasible, slackness = True, 0.0
        if constrained:
            sizes = centre_size + np.abs(d)
            least = 1e-4 * sizes.max() + min(1e-12 * stride, 1e-8)
            relaxation = _RELAXATION * (wall_sizes.dot(sizes) + least)
            slack = values[walls] - relaxation
            values[walls] = slack
            feasible = bool((slack <= relaxation).all())
            slackness = weights[walls].dot(np.maximum(np.abs(slack) - relaxation, 0.0))
        means = np.bincount(owner, weights * values, pieces + 1)
        floor = float(means.sum())
        means[pieces] = 0.0
        excess = values - means[owner]
        tops = np.zeros(pieces + 1)
        np.maximum.at(tops, owner, excess)
        gap = float(tops[:pieces].sum())
        if constrained:
            excess[walls] *= weights.dot(norms) or 1.0  # in the units of f
        model = float(means.sum()) + gap
        return Priced(d, values, excess, model, floor, gap + slackness, feasible)

    return price
