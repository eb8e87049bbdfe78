"""The master problem with large sparse bands, in its primal form.

An interior-point solver is believed in nothing: the point is checked against the rows,
and the floor is recomputed from the multipliers.
"""

import math

import numpy as np
from scipy import sparse

from .._inexact import interior_error, row_error
from .._types import Array
from .data import Bands, Rows, Step
from .dual_bound import minorant
from .piqp_solver import Program, solve_program
from .problem import Effort, Master
from .separable import Clipping, Separable

_ACCURACY = 1e-10
_RECENT_CUTS = 6
_MAX_ROUNDS = 4
_NEGLIGIBLE_WEIGHT = 1e-9


def solve_sparse(master: Master, weights: Array, effort: Effort) -> Step:
    """Dense cuts slow the solver, so it gets those in use and the highest few."""
    rows, centre = master.rows, master.centre
    base = rows.offsets + rows.slopes.dot(centre)
    working = weights > 0
    working[_most_violated(rows, base, _RECENT_CUTS)] = True
    best = None
    for stretch in (False, True):
        for _ in range(_MAX_ROUNDS):
            step = _solve_on(master, base, weights, working, stretch, effort)
            error = _duality_gap(master, step) if step.feasible else math.inf
            if best is None or not error >= best[0]:
                best = error, step
            if error <= 0.1 * step.proximal + interior_error(abs(step.model)):
                return step
            values = rows.offsets + rows.slopes.dot(step.x)
            entering = _most_violated(rows, values, 1)
            if working[entering].all():
                break
            working[_most_violated(rows, values, _RECENT_CUTS)] = True
        assert best is not None
        if best[0] <= 1e3 * interior_error(abs(step.model)):
            break
    assert best is not None
    return best[1]


def _duality_gap(master: Master, step: Step) -> float:
    apart = (step.x - master.centre) / master.metric + master.t * step.slope
    return step.model - step.floor + apart.dot(apart * master.metric) / (2 * master.t)


def _most_violated(rows: Rows, values: Array, count: int) -> Array:
    """The `count` highest rows of each piece, and the walls that are violated."""
    order = np.lexsort((-values, rows.owner))
    owner = rows.owner[order]
    rank = np.arange(len(order)) - owner.searchsorted(owner)
    return order[np.where(owner < rows.pieces, rank < count, values[order] > 0)]


def _solve_on(
    master: Master,
    base: Array,
    weights: Array,
    working: Array,
    stretch: bool,
    effort: Effort,
) -> Step:
    """Each piece is its heaviest cut plus a height above that, which keeps rows sparser."""
    rows, known, metric, centre, t, _, _ = master
    n, pieces = len(centre), rows.pieces
    term = known.separable or Separable(n, None)
    assert known.bands is not None
    bands = _with_kinks(known.bands, term)
    references = rows.highest(weights, np.flatnonzero(working))
    others = np.setdiff1d(np.flatnonzero(working), references)
    owner = rows.owner[others]
    partners = np.append(references, -1)[owner]
    is_cut = partners >= 0
    turns = rows.slopes[others] - rows.slopes[partners] * is_cut[:, None]
    room = base[partners] * is_cut - base[others]
    ridge = np.zeros(n) if term.ridge is None else term.ridge
    tilt = rows.slopes[references].sum(axis=0) + ridge * centre

    at_centre = bands.matrix @ centre
    low, high = bands.lower - at_centre, bands.upper - at_centre
    elastic = bands.weights < np.inf
    units = np.sqrt(metric)
    steepness = max(
        np.abs(tilt * units).max(),
        np.abs(turns[is_cut] * units).max(initial=0.0),
        bands.weights[elastic].max(initial=0.0) * units.max(),
    )
    needed = max(
        np.maximum(low, -high)[~elastic].max(initial=0.0),
        -room[~is_cut].min(initial=0.0),
        np.abs(known.clip(centre) - centre).max(),
    )
    length = t * steepness / (1 + t * (ridge * metric).min())
    sides = np.concatenate(
        [low, high, centre - centre.mean(), *(term.ends[[0, -1]] - centre)]
    )
    if not stretch:  # a long step is held back by the data, whose size then sets the scale
        length = min(3 * np.abs(sides[np.isfinite(sides)]).mean() or length, length)
    length = max(length, needed / units.max()) or 1.0
    height, units = max(length * steepness, length * length / t), units * length

    matrix = sparse.csr_array(bands.matrix.multiply(units / length))
    equal = np.flatnonzero(low == high)
    unequal = np.flatnonzero(low != high)
    split = np.flatnonzero(elastic[equal])
    used = np.unique(owner[is_cut])
    count, size = len(split), n + 2 * len(split) + len(used)
    parts = sparse.csr_array(
        (np.repeat([-1.0, 1.0], count), (np.tile(split, 2), np.arange(2 * count))),
        shape=(len(equal), size - n),
    )
    turns *= units / np.where(is_cut, height, length)[:, None]
    lifts = np.zeros((len(others), size - n))
    lifts[:, 2 * count :] = -1.0 * (owner[:, None] == used)
    banded = matrix[unequal, :]
    banded.resize((len(unequal), size))
    price = bands.weights[equal[split]] * length / height
    lower, upper = (term.ends[[0, -1]] - centre) / units
    program = Program(
        np.append(units * units * (1 / (t * metric) + ridge) / height, np.zeros(size - n)),
        np.concatenate([tilt * units / height, price, price, np.ones(len(used))]),
        sparse.hstack([matrix[equal, :], parts], format="csr"),
        low[equal] / length,
        sparse.vstack([banded, sparse.csr_array(np.hstack([turns, lifts]))], format="csr"),
        (
            np.append(low[unequal] / length, np.full(len(others), -np.inf)),
            np.append(high[unequal] / length, room / np.where(is_cut, height, length)),
        ),
        (
            np.append(lower, np.zeros(size - n)),
            np.append(upper, np.full(size - n, np.inf)),
        ),
    )
    solution = solve_program(program, _ACCURACY, effort)

    pulls = np.empty(len(low))
    pulls[equal], pulls[unequal] = (
        solution.of_equations,
        solution.of_inequalities[: len(unequal)],
    )
    shares = np.nan_to_num(solution.of_inequalities[len(unequal) :])
    weights = np.zeros(len(base))
    weights[others] = (
        shares * (shares > _NEGLIGIBLE_WEIGHT) * np.where(is_cut, 1, height / length)
    )
    rest = 1 - np.bincount(rows.owner, weights, pieces + 1)[:pieces]
    weights[references] = rest * (rest > _NEGLIGIBLE_WEIGHT)
    weights /= np.append(np.bincount(rows.owner, weights, pieces + 1)[:pieces], 1)[
        rows.owner
    ]
    pulls = np.nan_to_num(pulls[: len(known.bands.lower)]) * height / length
    x = known.clip(centre + units * np.nan_to_num(solution.z[:n]))
    return _checked(master, term, x, weights, pulls, length)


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


def _checked(
    master: Master, term: Separable, x: Array, weights: Array, pulls: Array, length: float
) -> Step:
    rows, known, metric, centre, t, _, _ = master
    bands = known.bands
    assert bands is not None
    pulls = np.clip(pulls, -bands.weights, bands.weights)
    pulls[np.isinf(np.where(pulls > 0, bands.upper, bands.lower))] = 0.0
    line = minorant(rows, weights, centre, bands, pulls)
    clipping = Clipping(term, centre, t, metric)
    raw = clipping.unclipped(line.slope)
    d = clipping.step(raw)
    ideal = clipping.point(d)

    # Interior points are never exactly on a kink or a bound; the multipliers know better.
    hard = bands.weights == np.inf
    sizes = abs(bands.matrix)
    reach = min(length, np.abs(x).max() + 1e-4)
    leeway = np.where(hard @ sizes > 0, interior_error(0.1), 1e-5) * reach
    x = np.where(~clipping.free(raw, d) & (np.abs(x - ideal) <= leeway), ideal, x)

    allowed = interior_error(reach) + row_error(sizes @ np.abs(x))
    feasible = bool((bands.outside(x) <= allowed)[hard].all())
    if rows.constrained:
        walls = (rows.offsets + rows.slopes.dot(x))[rows.owner == rows.pieces]
        feasible &= bool(walls.max(initial=0.0) <= interior_error(np.linalg.norm(x)))
    total = d / metric / -t
    floor = line.value + line.slope.dot(d) + term.value(ideal) + total.dot(x - ideal)
    model = (float(rows.model(x)) if rows.pieces else 0.0) + known.value(x)
    proximal = float((x - centre).dot((x - centre) / metric)) / t
    return Step(x, model, float(floor), total, proximal, t, weights, feasible, pulls)
