"""The master problem with large sparse bands, in its primal form.

An interior-point solver is believed in nothing: the point is checked against the rows,
and the floor is recomputed from the multipliers.
"""

import math

import numpy as np

from ..._inexact import interior_error, row_error
from ..._types import EPS, Array
from ..composite.program import solve_as_composite
from ..data import Rows, Step
from ..dual_bound import minorant
from ..problem import Effort, Master, RoughStart, Workspace
from ..solvers.piqp import installed, solve_program
from ..terms.separable import Clipping, Separable
from .gradient import ROUGH, rough_answer
from .program import answer, formulation, program, scale

_ACCURACY = 1e-10
_RECENT_CUTS, _CUTS_OF_A_LONG_STEP = 6, 40
_MAX_ROUNDS, _MAX_ROUGH_ROUNDS = 4, 8
_DEAR_ENTRIES = 5000  # on fewer, the interior-point solver takes a few milliseconds
_LOOSE = 1e-3  # the paper's methods ask for more, as their estimates assume exact steps


def solve_sparse(master: Master, weights: Array, workspace: Workspace) -> Step:
    """Dense cuts slow the solvers, so they get those in use and the highest few."""
    rows, start = master.rows, workspace.rough_start
    base = rows.offsets + rows.slopes.dot(master.centre)
    working = weights > 0
    working[_most_violated(rows, base, _RECENT_CUTS)] = True
    step = None
    if _may_be_rough(master) and master.t < start.too_long:
        step = _roughly(master, weights, working, start, workspace.effort)
        if step is None:
            start.too_long = master.t / 2
            working[_most_violated(rows, base, _CUTS_OF_A_LONG_STEP)] = True
    step = step or _exactly(master, weights, working, workspace.effort)
    start.pulls = step.pulls
    return step


def _may_be_rough(master: Master) -> bool:
    rows, (_, _, bands), _, _, _, accuracy, _ = master
    assert bands is not None
    plain = rows.pieces == 1 and not rows.constrained and bands.weights.max() < math.inf
    return bool(plain and bands.matrix.nnz > _DEAR_ENTRIES and accuracy.relative >= _LOOSE)


def _roughly(
    master: Master, weights: Array, working: Array, start: RoughStart, effort: Effort
) -> Step | None:
    rows, (term, _, bands), _, centre, _, accuracy, _ = master
    assert bands is not None and accuracy.baseline is not None
    term = term or Separable(len(centre), None)
    pulls = np.zeros(len(bands.lower)) if start.pulls is None else start.pulls
    for _ in range(_MAX_ROUGH_ROUNDS):
        found = rough_answer(master, term, weights, pulls, working, effort)
        if found is None:
            return None
        x, weights, pulls = found
        step = _checked(master, term, x, weights, pulls, 0.0)
        if step.model - step.floor <= ROUGH * abs(accuracy.baseline - step.floor):
            return step
        values = rows.offsets + rows.slopes.dot(x)
        _widen(working, rows, values)
    return None


def _exactly(master: Master, weights: Array, working: Array, effort: Effort) -> Step:
    rows = master.rows
    best = None
    for held_back in (True, False):
        for _ in range(_MAX_ROUNDS):
            step = _solve_on(master, weights, working, held_back, effort)
            error = _duality_gap(master, step) if step.feasible else math.inf
            if best is None or not error >= best[0]:
                best = error, step
            if error <= 0.1 * step.proximal + interior_error(abs(step.model)):
                return step
            values = rows.offsets + rows.slopes.dot(step.x)
            entering = _most_violated(rows, values, 1)
            if working[entering].all():
                break
            _widen(working, rows, values)
        assert best is not None
        if best[0] <= 1e3 * interior_error(abs(step.model)):
            break
    assert best is not None
    return best[1]


def _duality_gap(master: Master, step: Step) -> float:
    apart = (step.x - master.centre) / master.metric + master.t * step.slope
    return step.model - step.floor + apart.dot(apart * master.metric) / (2 * master.t)


def _widen(working: Array, rows: Rows, values: Array) -> None:
    """Each round is a whole solve, so as many cuts may enter as are there already."""
    count = max(_RECENT_CUTS, int(working.sum()) // max(rows.pieces, 1))
    working[_most_violated(rows, values, count)] = True


def _most_violated(rows: Rows, values: Array, count: int) -> Array:
    """The `count` highest rows of each piece, and the walls that are violated."""
    order = np.lexsort((-values, rows.owner))
    owner = rows.owner[order]
    rank = np.arange(len(order)) - owner.searchsorted(owner)
    return order[np.where(owner < rows.pieces, rank < count, values[order] > 0)]


def _solve_on(
    master: Master, weights: Array, working: Array, held_back: bool, effort: Effort
) -> Step:
    term, _, bands = master.known
    assert bands is not None
    term = term or Separable(len(master.centre), None)
    form = formulation(master, term, bands, weights, working)
    sizes = scale(form, held_back)
    solve = solve_program if installed() else solve_as_composite
    solution = solve(program(form, sizes), _ACCURACY, effort)
    x, weights, pulls = answer(form, sizes, solution)
    return _checked(master, term, x, weights, pulls[: len(bands.lower)], sizes.length)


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
    reach = min(length * bands.extent(np.sqrt(metric)), bands.extent(x) + 1e-4)
    leeway = np.where(hard @ sizes > 0, interior_error(0.1), 1e-5) * reach
    leeway *= 1.0 if bands.units is None else bands.units
    held = ~clipping.free(raw, d) | (clipping.curvature < EPS * clipping.curvature.max())
    x = np.where(held & (np.abs(x - ideal) <= leeway), ideal, x)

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
