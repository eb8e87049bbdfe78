"""Points that make an answer exact: on a penalty's kinks, and inside the constraints."""

import numpy as np

from .._inexact import row_error
from .._master.data import Box
from .._master.dual_bound import minorant
from .._master.projection import nearest
from .._model.cuts import CutStore
from .._model.state import State
from .._types import TINY, Array

# The share of its weight by which a slope must fall short to hold a variable on its kink.
_CLEARLY_HELD = 1e-3
# A move goes further than a tangent asks by this share, for the constraint's curvature and
# the error of its slope, and by so many roundings.
_OVERSHOOT, _ROUNDINGS = 0.1, 4.0
_PASSES = 30  # a projection that takes more has no room


def point_on_kinks(state: State) -> Array | None:
    """A short proximal step onto the kinks that the multipliers hold, if any is missed.

    Level steps and probes stop short of them.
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


def point_of_prox(state: State, longest: float) -> Array | None:
    """A proximal step on a foreign penalty, with a step size of at most `longest`.

    Points between two steps have the nonzeros, or the rank, of both.
    """
    model, standings, yardstick, solver, _ = state
    x, steepness = standings.best.x, float(np.linalg.norm(standings.best.jac))
    # Enough to clear any entry that is worth a tolerance and is clearly held.
    t = min(yardstick.tolerance / ((_CLEARLY_HELD * steepness) ** 2 + TINY), longest)
    if not t > 0:
        return None
    step = solver.explore(x, t, solver.euclidean, 1e-4, model.cuts.starting_weights())
    return step.x if step.feasible and (step.x != x).any() else None


def point_inside(state: State, x: Array | None) -> Array | None:
    """The nearest point that is just inside the nonlinear inequalities' tangents.

    Without an `x` it is to the incumbent, whose tangents are kept, or else the best point.
    """
    model, standings, _, _, geometry = state
    cuts, region, term = model.cuts, model.fixed.region, model.known.separable
    near = standings.incumbent if standings.incumbent.distance > 0 else standings.best
    x, slots = near.x if x is None else x, _tangents(cuts, near.x)
    normals = cuts.slopes[slots] / cuts.norms[slots, None]
    offsets = cuts.stated[slots] / cuts.norms[slots]
    depths = offsets + normals.dot(x)
    rounding = _ROUNDINGS * row_error(np.abs(offsets) + np.abs(normals).dot(np.abs(x)))
    roomy = ~_of_equalities(cuts, slots, depths, rounding)
    if not (depths > -rounding)[roomy].any():
        return None
    margins = roomy * (_OVERSHOOT * np.maximum(depths, 0.0) + rounding)
    if term is not None and term.kinked:
        on = (x == term.kinks).any(axis=0)
        region = region._replace(box=Box(*np.where(on, x, term.ends[[0, -1]])))
    region = region.with_walls(normals, offsets + margins)
    step = nearest(region, x, model.workspace.effort, _PASSES, geometry.diagonal)
    return step.x if step.feasible else None


def _tangents(cuts: CutStore, x: Array) -> Array:
    """The slots of those that hold near `x`: in a convex run, all."""
    if not cuts.elastic:
        return cuts.learnt_walls()
    slots = np.arange(cuts.fixed, cuts.size)
    sloped = (cuts.owner[slots] == cuts.pieces - 1) & (cuts.norms[slots] > 0)
    return slots[sloped & (cuts.points[slots] == x).all(axis=1)]


def _of_equalities(cuts: CutStore, slots: Array, depths: Array, rounding: Array) -> Array:
    """Whether each is one of two sides of a row, with no room between them."""
    if not (cuts.elastic and len(slots)):
        return np.zeros(len(slots), dtype=bool)
    rows = np.array([min(cuts.riders[slot])[1] for slot in slots.tolist()])
    return (np.bincount(rows)[rows] == 2) & (np.bincount(rows, depths)[rows] >= -rounding)
