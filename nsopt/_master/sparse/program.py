"""A master problem as a sparse QP whose unknowns are of size about 1.

They are the step, the two signed parts of each L1 row, and each piece's height above its
heaviest cut. Measuring from that cut keeps the other cuts' rows sparser.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._types import TINY, Array
from ..data import Bands
from ..problem import Master
from ..solvers.piqp import Program, Solution
from ..terms.separable import Separable

_NEGLIGIBLE_WEIGHT = 1e-9
# A limit this many steps away would only cost the solver digits, and is left out.
_OUT_OF_REACH = 1e7
# A weight this far above the other slopes holds its row as well as any larger one would.
_PINNING = 1e6


class Formulation(NamedTuple):
    """The bands are measured from the centre, and divided by their `lengths` in the metric.

    The cuts `others` differ from their piece's reference by `turns`, and are below it by
    `room`. `tilt` is the references' slope.
    """

    master: Master
    term: Separable
    bands: Bands
    lengths: Array
    references: Array
    others: Array
    turns: Array
    room: Array
    tilt: Array
    ridge: Array

    @property
    def is_cut(self) -> Array:
        rows = self.master.rows
        return rows.owner[self.others] < rows.pieces

    @property
    def widths(self) -> Array:
        """The lengths of `turns` in the metric."""
        return np.sqrt((self.turns * self.turns).dot(self.master.metric)) + TINY


class Scale(NamedTuple):
    """The expected size of the step, and of the change in the objective."""

    length: float
    height: float


def formulation(
    master: Master, term: Separable, bands: Bands, weights: Array, working: Array
) -> Formulation:
    rows, centre = master.rows, master.centre
    base = rows.offsets + rows.slopes.dot(centre)
    references = rows.highest(weights, np.flatnonzero(working))
    others = np.setdiff1d(np.flatnonzero(working), references)
    partners = np.append(references, -1)[rows.owner[others]]
    turns = rows.slopes[others] - rows.slopes[partners] * (partners >= 0)[:, None]
    room = base[partners] * (partners >= 0) - base[others]
    ridge = np.zeros(len(centre)) if term.ridge is None else term.ridge
    curvature = 1 / master.t + ridge * master.metric
    ridge = np.minimum(ridge, _PINNING**2 * curvature.min() / master.metric)
    tilt = rows.slopes[references].sum(axis=0) + ridge * centre
    bands, lengths = _with_kinks(bands, term).unit_rows(np.sqrt(master.metric))
    at_centre = bands.matrix @ centre
    bands = bands._replace(lower=bands.lower - at_centre, upper=bands.upper - at_centre)
    return Formulation(
        master, term, bands, lengths, references, others, turns, room, tilt, ridge
    )


def scale(form: Formulation, held_back: bool) -> Scale:
    """A long step that is `held_back` by the data takes its size from those."""
    (_, known, metric, centre, t, _, _), (_, low, high, weights, _) = (
        form.master,
        form.bands,
    )
    elastic, units = weights < np.inf, np.sqrt(metric)
    steepness = max(
        np.abs(form.tilt * units).max(),
        np.abs(form.turns[form.is_cut] * units).max(initial=0.0),
    )
    pinning = _PINNING * (steepness or weights.min(initial=np.inf))
    steepness = weights[elastic & (weights <= pinning)].max(initial=steepness)
    needed = max(
        np.maximum(low, -high)[~elastic].max(initial=0.0),
        -(form.room / form.widths)[~form.is_cut].min(initial=0.0),
        np.abs((known.clip(centre) - centre) / units).max(),
    )
    length = t * steepness / (1 + t * (form.ridge * metric).min())
    if held_back:
        bounds, place = (form.term.ends[[0, -1]] - centre) / units, centre / units
        sides = np.abs(np.concatenate([low, high, place - place.mean(), *bounds]))
        near = sides <= _OUT_OF_REACH * (np.abs(place).max() + 1 / units.min())
        length = min(3 * sides[near].mean() or length, length)
    length = max(length, needed) or 1.0
    return Scale(length, max(length * steepness, length * length / t))


def program(form: Formulation, scale: Scale) -> Program:
    (rows, _, metric, centre, t, _, _), (_, low, high, weights, _) = form.master, form.bands
    (length, height), owner = scale, rows.owner[form.others]
    units = np.sqrt(metric) * length
    matrix = sparse.csr_array(form.bands.matrix.multiply(units / length))
    equal, unequal = _rows_in_reach(form.bands, length)
    split, lifted = np.flatnonzero(weights[equal] < np.inf), np.unique(owner[form.is_cut])
    count = len(split)
    extra = 2 * count + len(lifted)

    signs = np.repeat([-1.0, 1.0], count), (np.tile(split, 2), np.arange(2 * count))
    parts = sparse.csr_array(signs, shape=(len(equal), extra))
    banded = matrix[unequal, :]
    banded.resize((len(unequal), len(centre) + extra))
    sizes = np.where(form.is_cut, height, length * form.widths)
    lifts = np.zeros((len(owner), extra))
    lifts[:, 2 * count :] = -1.0 * (owner[:, None] == lifted)
    dense = np.hstack([form.turns * (units / sizes[:, None]), lifts])
    price = np.minimum(weights[equal[split]] * length / height, _PINNING)
    lower, upper = _in_reach(*(form.term.ends[[0, -1]] - centre) / units)
    below, above = _in_reach(low[unequal] / length, high[unequal] / length)
    return Program(
        np.append(
            units * units * (1 / (t * metric) + form.ridge) / height, np.zeros(extra)
        ),
        np.concatenate([form.tilt * units / height, price, price, np.ones(len(lifted))]),
        sparse.hstack([matrix[equal, :], parts], format="csr"),
        low[equal] / length,
        sparse.vstack([banded, sparse.csr_array(dense)], format="csr"),
        (
            np.append(below, np.full(len(owner), -np.inf)),
            np.append(above, form.room / sizes),
        ),
        (np.append(lower, np.zeros(extra)), np.append(upper, np.full(extra, np.inf))),
    )


def answer(
    form: Formulation, scale: Scale, solution: Solution
) -> tuple[Array, Array, Array]:
    """The point, and the multipliers of the rows and of the bands."""
    rows, known, metric, centre, _, _, _ = form.master
    length, height = scale
    equal, unequal = _rows_in_reach(form.bands, length)
    z, of_equations, of_inequalities = map(np.nan_to_num, solution)
    of_bands, shares = np.split(of_inequalities, [len(unequal)])
    pulls = np.zeros(len(form.lengths))
    pulls[equal], pulls[unequal] = of_equations, of_bands

    def totals(weights: Array) -> Array:
        return np.bincount(rows.owner, weights, rows.pieces + 1)[: rows.pieces]

    weights = np.zeros(len(rows.offsets))
    shares = shares * (shares > _NEGLIGIBLE_WEIGHT)
    weights[form.others] = shares * np.where(form.is_cut, 1, height / length / form.widths)
    rest = 1 - totals(weights)
    weights[form.references] = rest * (rest > _NEGLIGIBLE_WEIGHT)
    weights /= np.append(totals(weights), 1)[rows.owner]
    x = known.clip(centre + np.sqrt(metric) * length * z[: len(centre)])
    return x, weights, pulls * height / length / form.lengths


def _in_reach(lower: Array, upper: Array) -> tuple[Array, Array]:
    return (
        np.where(lower < -_OUT_OF_REACH, -np.inf, lower),
        np.where(upper > _OUT_OF_REACH, np.inf, upper),
    )


def _rows_in_reach(bands: Bands, length: float) -> tuple[Array, Array]:
    """The equations, and the other bands that have a limit left."""
    equal = bands.lower == bands.upper
    limited = np.isfinite(_in_reach(bands.lower / length, bands.upper / length)).any(axis=0)
    return np.flatnonzero(equal), np.flatnonzero(limited & ~equal)


def _with_kinks(bands: Bands, term: Separable) -> Bands:
    layer, columns = term.weights.nonzero()
    if not len(columns):
        return bands
    count, kinks = len(columns), term.kinks[layer, columns]
    picks = sparse.csr_array(
        (np.ones(count), columns, np.arange(count + 1)), shape=(count, term.kinks.shape[1])
    )
    return Bands(
        sparse.vstack([bands.matrix, picks], format="csr"),
        np.append(bands.lower, kinks),
        np.append(bands.upper, kinks),
        np.append(bands.weights, term.weights[layer, columns]),
    )
