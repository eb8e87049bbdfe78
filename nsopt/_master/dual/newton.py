"""One Newton step on the multipliers of a working set."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._types import TINY, Array
from ..data import Rows
from ..problem import Workspace
from .gram import Directions
from .signs import signed_step

# A ridge in proportion to the residual keeps the step that ignores signs within 1e8 of
# the answer, and vanishes as the steps converge.
_DAMPING = 1e-7
# An entering row must gain this share more than its equals in use. Without that, the
# ridge would spread the weight over dependent rows, and the support would grow.
_TOLL = 1e-4


class Weighting(NamedTuple):
    """The weight of each column in the Hessian, or else a way to compute it."""

    weight: Array
    products: Callable[[Directions], Array] | None = None


class Move(NamedTuple):
    """New multipliers ``weights + change``, exactly 0 on `dropped`."""

    change: Array
    ascent: float
    dropped: Array


def newton_move(
    rows: Rows,
    weights: Array,
    values: Array,
    directions: Directions,
    weighting: Weighting,
    workspace: Workspace,
    fresh: bool,
    precise: bool,
) -> Move | None:
    """Maximise the dual's quadratic model, whose gradient is `values`.

    They are measured from each piece's mean. A `fresh` or `precise` factor is not updated.
    """
    working, partners = directions.rows, directions.partners
    held, factor, weight = weights[working], workspace.factor, weighting.weight
    gradient = values[working] - values[partners] * (partners >= 0)
    unit: Array | float = 1.0
    if rows.constrained:
        unit = np.where(partners < 0, _wall_multiplier(rows, weights, values, weight), 1.0)

    def ridge(diagonal: Array) -> Array:
        pull = np.abs(gradient) / unit
        wanted = np.where(held, gradient, np.maximum(gradient, 0.0))
        gain = float((wanted * wanted / (diagonal + pull + TINY)).max()) or TINY
        unwanted = wanted - gradient
        return _DAMPING * (pull + gain / (unit * unit) + unwanted * unwanted * (100 / gain))

    if not 0 < gradient.dot(gradient) < math.inf:
        return None
    if weighting.products is not None:
        hessian = weighting.products(directions)
        if not factor.build(directions, hessian, ridge(hessian.diagonal())):
            return None
    elif (
        fresh
        or precise
        or not factor.update(
            directions, rows.owner, weight, ridge(rows.norms[working] ** 2 * weight.max())
        )
    ):
        hessian, noise = workspace.gram.hessian(directions, weight)
        damping = ridge(np.abs(hessian.diagonal()))
        if precise or not factor.build(directions, hessian, damping + noise):
            factor.build_precisely(directions, weight, damping)
        factor.keep_for(weight)

    members = factor.members
    held, gradient = weights[members], values[members]
    toll = np.abs(gradient) * (held == 0) * (_TOLL + _TOLL * np.sin(members) ** 2)
    change = signed_step(factor.root, gradient - toll, held, workspace.effort)
    if change is None:
        return None
    # Rounding goes to each piece's heaviest row, to keep the sums exact.
    owner, after = rows.owner[members], held + change
    if rows.pieces == 1 and not rows.constrained:
        change[after.argmax()] -= np.add.reduce(change)
    elif rows.pieces:
        heaviest, ascending = np.full(rows.pieces + 1, -1), after.argsort()
        heaviest[owner[ascending]] = ascending
        present = np.flatnonzero(heaviest[:-1] >= 0)
        change[heaviest[present]] -= np.bincount(owner, change, rows.pieces)[present]
    if not (held + change >= 0).all():  # rounding has ruined the step
        return None
    whole = np.zeros(len(weights))
    whole[members] = change
    return Move(whole, float(gradient.dot(change)), members[after == 0])


def _wall_multiplier(rows: Rows, weights: Array, values: Array, weight: Array) -> float:
    """The likely size of a wall's multiplier, which no simplex confines."""
    violation = values[rows.owner == rows.pieces].max(initial=0.0)
    reach = weight.max()
    return max(weights.dot(rows.norms), violation / reach if reach else violation, 1e-100)
