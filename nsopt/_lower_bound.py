"""A proven lower bound on the optimum, from the final bundle."""

import numpy as np

from ._master.data import Accuracy
from ._master.dual_bound import dual_bound
from ._master.solve import solve_master
from ._model import Model
from ._types import Array

# Step sizes, against the natural one. The aggregate slope falls as 1 / t once the
# step has reached the model's minimum, and so ends at rounding level.
_STRETCHES = (1e8, 1e16)
_MAX_PASSES = 60


def proven_lower_bound(model: Model, scale: Array, search: bool) -> tuple[float, Array]:
    """The best bound, and its multipliers. Only `search` solves master problems."""
    cuts, x = model.cuts, model.incumbent.x
    rows, weights = cuts.rows(), cuts.normalised(cuts.weights)
    best = dual_bound(rows, model.box, weights, x, scale), weights
    metric = scale**-2
    radius = model.reach * scale.max()
    steepness = weights.dot(rows.norms) / scale.max()
    if not (search and steepness > 0):
        return best
    for stretch in _STRETCHES:
        t = stretch * radius / steepness
        step = solve_master(
            rows, model.box, metric, x, t, weights, accuracy=Accuracy(0.1), max_passes=_MAX_PASSES
        )
        weights = cuts.normalised(step.weights)
        bound = dual_bound(rows, model.box, weights, x, scale)
        if bound > best[0]:
            best = bound, weights
        if bound > -np.inf and step.model - bound <= model.tolerance:
            break
    return best
