"""Proximal steps of growing length, whose multipliers prove ever more."""

from collections.abc import Iterator

from .._types import Array
from .curvature import Gram
from .data import Accuracy, Box, Rows, Step
from .solve import solve_master


def lengthening_steps(
    rows: Rows,
    box: Box | None,
    metric: Array,
    centre: Array,
    t_range: tuple[float, float],
    weights: Array,
    accuracy: Accuracy,
    max_passes: int = 60,
) -> Iterator[Step]:
    """Steps up to the end of `t_range`, for the caller to abandon when it knows enough.

    A long jump in `t` costs quadprog many pivots, which only a small bundle can afford.
    """
    (t, t_end), gram = t_range, Gram()
    small = len(weights) <= 60 and rows.slopes.size <= 10_000
    factor = 1e8 if small else 30.0
    t = min(max(t, 1e-24 * t_end), t_end / 2)
    while 0 < t < t_end:
        t = min(t * factor, t_end)
        step = solve_master(
            rows, box, metric, centre, t, weights, None, accuracy, gram, max_passes
        )
        weights = step.weights
        yield step
