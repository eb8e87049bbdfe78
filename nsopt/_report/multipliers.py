"""The final multipliers in the user's terms: ``result.v`` and ``result.primal``."""

from typing import Any

import numpy as np

from .._inputs.problem import Problem
from .._master.dual_bound import minorant
from .._model.primal import Sources, added, combined
from .._model.state import State
from .._types import Array


def multipliers(problem: Problem, state: State | None) -> list[Array]:
    """An array for each constraint, then one for the bounds; NaN without a `state`."""
    sizes, n = problem.constraints.sizes, len(problem.x0)
    total = np.full(sum(sizes), np.nan if state is None else 0.0)
    of_bounds = np.full(n, np.nan if state is None else 0.0)
    if state is not None and (sizes or problem.box is not None):
        weights = state.model.cuts.normalised(state.model.cuts.weights)
        state.model.fixed.add_multipliers(total, weights, state.model.cuts.pulls)
        for (kind, row), multiplier in _of_walls(state, weights).items():
            if kind == "row":
                total[row] += multiplier
        if problem.box is not None:
            of_bounds = _of_bounds(state, weights)
    return arranged(problem, total, of_bounds)


def arranged(problem: Problem, total: Array, of_bounds: Array) -> list[Array]:
    """From the multipliers of all the user's rows, and of the bounds."""
    sizes = problem.constraints.sizes
    if problem.box is not None:
        of_bounds[problem.constraints.unknown_pull(total)] = np.nan
    of_constraints = np.split(total, np.cumsum(sizes)[:-1]) if sizes else []
    return of_constraints + [of_bounds] * problem.bounded


def _of_bounds(state: State, weights: Array) -> Array:
    """What is left of the slope at a bound, unless the best point is clearly off it."""
    model, standings, _, _, _ = state
    (term, _, bands), x = model.known, standings.best.x
    assert term is not None
    line = minorant(state.solver.true_rows(), weights, x, bands, model.cuts.pulls)
    lower, upper = term.ends[0], term.ends[-1]
    down = np.maximum(
        line.slope + term.slope_range(np.where(lower > -np.inf, lower, x))[1], 0.0
    )
    up = np.minimum(
        line.slope + term.slope_range(np.where(upper < np.inf, upper, x))[0], 0.0
    )
    # Off a bound, the slope that is left is the certificate's error.
    real = 1e-6 * line.terms
    down[(lower == -np.inf) | ((x > lower) & (down <= real))] = 0.0
    up[(upper == np.inf) | ((x < upper) & (-up <= real))] = 0.0
    return 0.0 - down - up


def primal(state: State, combine: str | None) -> Any:
    """For each piece, its cuts' items combined by the multipliers, plus its rays."""
    cuts = state.model.cuts
    slots = cuts.of_oracle()
    if not any(cuts.riders[slot] for slot in slots):
        return None
    weights = cuts.normalised(cuts.weights)
    used = slots[weights[slots] > 0]
    groups = [used[cuts.owner[used] == group] for group in range(cuts.groups)]
    mixes = [
        combined(weights[g].tolist(), [cuts.riders[slot] for slot in g]) for g in groups
    ]
    if not all(mixes):
        return None
    items = [item for mix in mixes for item in mix or ()]
    for (kind, piece), ray in _of_walls(state, weights).items():
        if kind == "ray" and items[piece] is not None:
            items[piece] = items[piece] + ray
    return items if combine == "sum" else items[0]


def _of_walls(state: State, weights: Array) -> Sources:
    cuts = state.model.cuts
    walls = cuts.fixed + np.flatnonzero(cuts.owner[cuts.fixed : cuts.size] >= cuts.groups)
    walls = walls[weights[walls] > 0]
    elastic = cuts.owner[: cuts.size] < cuts.pieces
    weights = weights * np.where(elastic, state.standings.penalty_parameter, 1.0)
    return added(
        weights[walls].tolist(), [state.model.cuts.riders[slot] for slot in walls.tolist()]
    )
