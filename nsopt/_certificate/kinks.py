"""Putting the answer exactly on the kinks of an L1 penalty."""

import numpy as np

from .._master.dual_bound import minorant
from .._model.state import State
from .._types import Array

# The share of its weight by which a slope must fall short to hold a variable on its kink.
_CLEARLY_HELD = 1e-3


def point_on_kinks(state: State) -> Array | None:
    """A short proximal step onto the kinks that the multipliers hold, if any is missed.

    Level steps and challenges stop short of them.
    """
    model, standings, _, solver, _ = state
    (term, _, bands), x = model.known, standings.best.x
    if term is None or not term.kinked:
        return None
    weights = model.cuts.normalised(model.cuts.weights)
    slope = minorant(solver.true_rows(), weights, x, bands, model.cuts.pulls).slope
    t = 0.0
    for kinks, steepness in zip(term.kinks, term.weights, strict=True):
        low, high = term.slope_range(kinks)
        hold = np.minimum(slope + high, -slope - low)
        missed = (hold > _CLEARLY_HELD * steepness) & (model.known.clip(kinks) == kinks)
        t = max(t, 2 * (np.abs(x - kinks)[missed] / hold[missed]).max(initial=0.0))
    if not t:
        return None
    step = solver.explore(x, t, solver.euclidean, 1e-4, weights)
    return step.x if step.feasible and (step.x != x).any() else None
