"""The proximal and the level master problem, solved in the dual.

With rows ``v + G d`` at the centre, a diagonal metric ``D`` and step size ``t``,

    minimise  model(d) + d' inv(D) d / (2 t)  over the box and the constraint rows

has the solution ``d = clip(-t D G' w)``. The multipliers ``w`` are nonnegative,
sum to one in each piece, and maximise a concave piecewise quadratic function
whose gradient is the rows' values at ``d``. Projection on a level set is the same
problem with ``t`` as one more unknown.
"""

import math

import numpy as np

from .._types import Array
from .ascent import Master, ascend
from .curvature import Gram
from .data import Accuracy, Box, Level, Rows, Step

_PRECISE = Accuracy(1e-7)
_MAX_VARIABLES_FOR_BOUND_ROWS = 120
_CLIPPING_PASSES = 4


def solve_master(
    rows: Rows,
    box: Box | None,
    metric: Array,
    centre: Array,
    t: float,
    weights: Array,
    level: Level | None = None,
    accuracy: Accuracy = _PRECISE,
    gram: Gram | None = None,
    max_passes: int = 200,
) -> Step:
    """Solve from the multipliers `weights`, to `accuracy`.

    If rounding or `max_passes` prevents that, the best pass is returned.
    """
    master = Master(rows, box, metric, centre, level, accuracy)
    if box is None or len(centre) > _MAX_VARIABLES_FOR_BOUND_ROWS:
        return ascend(master, t, weights, gram, max_passes)[0]
    step, solved = ascend(master, t, weights, gram, _CLIPPING_PASSES)
    return step if solved else _with_bound_rows(master, box, step, max_passes)


def _with_bound_rows(master: Master, box: Box, start: Step, max_passes: int) -> Step:
    """A long step makes the problem nearly linear, and clipping then zigzags."""
    rows, n = master.rows, len(master.centre)
    limits = np.concatenate([box.upper, -box.lower])
    finite = np.flatnonzero(limits < math.inf)
    columns, signs = finite % n, np.where(finite < n, 1.0, -1.0)
    bounds = limits[finite] * signs
    extended = Rows(
        np.concatenate([rows.slopes, np.eye(n)[columns] * signs[:, None]]),
        np.concatenate([rows.offsets, -limits[finite]]),
        np.concatenate([rows.norms, np.ones(len(finite))]),
        np.concatenate([rows.owner, np.full(len(finite), rows.pieces)]),
        rows.pieces,
        True,
    )
    resistance = (start.slope - start.weights.dot(rows.slopes))[columns] * signs
    resistance = np.maximum(resistance, 0.0) * (start.x[columns] == bounds)
    weights = np.concatenate([start.weights, resistance])
    unboxed = master._replace(rows=extended, box=None)
    step = ascend(unboxed, start.t, weights, None, max_passes)[0]

    weights, held = np.split(step.weights, [len(start.weights)])
    x = np.clip(step.x, *box)
    rounding = 1e-12 * np.abs(x - master.centre).max()
    reached = (held > 0) & (np.abs(x[columns] - bounds) <= rounding)
    x[columns[reached]] = bounds[reached]
    return step._replace(x=x, weights=weights, model=float(rows.model(x)))
