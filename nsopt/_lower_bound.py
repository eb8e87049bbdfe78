"""A proven lower bound on the optimum, from the final bundle."""

import math

import numpy as np

from ._master.data import Accuracy
from ._master.dual_bound import dual_bound
from ._master.lengthening import lengthening_steps
from ._model import Model
from ._types import Array

# Against the natural step size. Once the step has reached the model's minimum, the
# aggregate slope falls as 1 / t, and so ends at rounding level.
_LONGEST = 1e16
_ENDLESS = 1e7  # in units of the reach: the model has no minimum worth finding


def proven_lower_bound(model: Model, scale: Array, search: bool) -> tuple[float, Array]:
    """The best bound, and its multipliers. Only `search` solves master problems."""
    cuts, x = model.cuts, model.incumbent.x
    rows, weights = cuts.rows(), cuts.normalised(cuts.weights)
    best = dual_bound(rows, model.box, weights, x, scale), weights
    steepness = weights.dot(rows.norms)
    if not (search and steepness > 0) or model.f_best - best[0] <= model.tolerance:
        return best
    t = model.reach / steepness * scale.max() ** 2
    slope = float(np.linalg.norm(weights.dot(rows.slopes)))
    t_range = t * min(1e-3 * steepness / (slope or steepness), 1e6), t * _LONGEST
    accuracy = Accuracy(1e-3, model.f_best)
    for step in lengthening_steps(rows, model.box, scale**-2, x, t_range, weights, accuracy):
        weights = cuts.normalised(step.weights)
        bound = dual_bound(rows, model.box, weights, x, scale)
        if bound > best[0]:
            best = bound, weights
        if bound > -math.inf:
            if step.model - bound <= max(model.tolerance, 0.01 * (model.f_best - bound)):
                break
        elif not np.linalg.norm(scale * (step.x - x)) < _ENDLESS * model.reach:
            break
    return best
