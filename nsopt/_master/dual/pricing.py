"""The optimality conditions of a master problem, measured on all its rows."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._types import EPS, TINY, Array
from ..problem import Master

# Walls are relaxed by a few roundings, so that dependent rows and sets without
# interior cannot be inconsistent by noise and drive multipliers away.
_RELAXATION = 32 * EPS
_NEIGHBOURS = 1e-4
_VANISHING = 1e-9


class Priced(NamedTuple):
    """How far some multipliers and their step are from optimal.

    `values` are measured from their piece's mean, and `excess` is the same with the
    walls in the units of f.
    """

    values: Array
    excess: Array
    model: float
    floor: float
    error: float
    overstep: float  # the worst violation of a wall, in units of its rounding

    @property
    def feasible(self) -> bool:
        return self.overstep <= 1


def pricer(
    master: Master, base: Array, stride: float
) -> Callable[[Array, Array, Array], Priced]:
    """`base` is the rows at the centre; `stride` a step's length if no slopes cancel."""
    slopes, _, norms, owner, pieces, constrained = master.rows
    if constrained:
        walls, centre_size = np.flatnonzero(owner == pieces), np.abs(master.centre)
        units = np.sqrt(master.metric)
        blur = np.zeros(len(walls)) if master.blur is None else master.blur[walls]

    def slack_and_relaxation(values: Array, d: Array, held: Array) -> tuple[Array, Array]:
        sizes = centre_size + np.abs(d)
        terms = blur + min(1e-12 * stride, 1e-8)
        near = np.flatnonzero((values > _RELAXATION * terms) | (held > 0))
        terms[near] += np.abs(slopes[walls[near]]).dot(sizes)
        # A row whose own terms all but vanish still feels the rounding of the others.
        others = _NEIGHBOURS * (sizes / units).max() * units.min()
        relaxation = _RELAXATION * (terms + others * (terms < _VANISHING * others))
        return values - relaxation, relaxation

    def price(d: Array, rises: Array, weights: Array) -> Priced:
        values = base + rises
        if pieces == 1 and not constrained:
            model, floor = values.item(values.argmax()), float(weights.dot(values))
            values -= floor
            return Priced(values, values, model, floor, model - floor, 0.0)
        overstep = slackness = 0.0
        if constrained:
            held = weights[walls]
            slack, relaxation = slack_and_relaxation(values[walls], d, held)
            values[walls] = slack
            overstep = float((slack / (relaxation + TINY)).max(initial=0.0))
            slackness = held.dot(np.maximum(np.abs(slack) - relaxation, 0.0))
        means = np.bincount(owner, weights * values, pieces + 1)
        floor = float(means.sum())
        means[pieces] = 0.0
        values -= means[owner]
        tops = np.zeros(pieces + 1)
        np.maximum.at(tops, owner, values)
        gap, excess = float(tops[:pieces].sum()), values
        if constrained:
            excess = values.copy()
            excess[walls] *= weights.dot(norms) or 1.0
        model = float(means.sum()) + gap
        return Priced(values, excess, model, floor, gap + slackness, overstep)

    return price
