"""Proximal steps of growing length, whose multipliers prove ever more."""

from collections.abc import Iterator

from .._types import Array
from .data import Accuracy, Box, Rows, Step
from .solve import solve_master

_SMALL_BUNDLE = 60
_MAX_PASSES = 60


def lengthening_steps(
    rows: Rows,
    box: Box | None,
    metric: Array,
    centre: Array,
    t_range: tuple[float, float],
    weights: Array,
    accuracy: Accuracy,
) -> Iterator[Step]:
    """Steps up to the end of `t_range`, for the caller to abandon when it knows enough.

    A long jump in `t` costs quadprog many pivots, which only a small bundle can afford.
    """
    t, t_end = t_range
    factor = 1e8 if len(weights) <= _SMALL_BUNDLE else 30.0
    t = min(max(t, 1e-24 * t_end), t_end / 2)
    while 0 < t < t_end:
        t = min(t * factor, t_end)
        step = solve_master(
            rows, box, metric, centre, t, weights, None, accuracy, None, _MAX_PASSES
        )
        weights = step.weights
        yield step
