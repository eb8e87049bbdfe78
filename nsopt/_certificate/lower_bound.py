"""A proven lower bound on the optimum, from the final bundle."""

import math

import numpy as np

from .._master.data import Accuracy
from .._master.dual_bound import dual_bound
from .._master.lengthening import lengthening_steps
from .._model.model import Model
from .._types import Array

# Against the natural step size. Once the step has reached the model's minimum, the
# aggregate slope falls as 1 / t, and so ends at rounding level.
_LONGEST = 1e16
_ENDLESS = 1e7  # in units of the reach: the model has no minimum worth finding
# Few cuts in many free variables seldom bound f, and asking could cost more than the run.
_WIDE_ENTRIES = 300_000


def proven_lower_bound(model: Model, scale: Array, search: bool) -> tuple[float, Array]:
    """The best bound, and its multipliers. Only `search` solves master problems."""
    cuts, box, x = model.cuts, model.box, model.incumbent.x
    rows, weights = cuts.rows(), cuts.normalised(cuts.weights)
    best = dual_bound(rows, box, weights, x, scale), weights
    steepness = float(weights.dot(rows.norms))
    if not (search and steepness > 0) or model.f_best - best[0] <= model.tolerance:
        return best

    wide = rows.slopes.size > _WIDE_ENTRIES and (model.boxed or not rows.constrained)
    natural = model.reach / steepness * scale.max() ** 2
    cancellation = steepness / (np.linalg.norm(weights.dot(rows.slopes)) or steepness)
    t_range = natural * min(1e-3 * cancellation, 1e6), natural * _LONGEST
    accuracy, passes = Accuracy(1e-3, model.f_best), 2 if wide else 60
    slope = math.inf
    for step in lengthening_steps(
        rows, box, scale**-2, x, t_range, weights, accuracy, passes
    ):
        weights = cuts.normalised(step.weights)
        bound = dual_bound(rows, box, weights, x, scale)
        if bound > best[0]:
            best = bound, weights
        elif wide and bound > -math.inf:
            break
        slope, before = float(np.linalg.norm(step.slope / scale)), slope
        if bound > -math.inf:
            done = step.model - bound <= max(model.tolerance, 0.01 * (model.f_best - bound))
        else:
            done = not np.linalg.norm(scale * (step.x - x)) < _ENDLESS * model.reach
        if done or (wide and slope > 0.9 * before):
            break
    return best
