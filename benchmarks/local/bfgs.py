"""BFGS with a weak Wolfe search, which Lewis and Overton showed to work on kinks."""

import numpy as np

from ..problems.problem import Array, Oracle

_SUFFICIENT_DECREASE, _CURVATURE = 1e-4, 0.5
_TRIALS = 50


def bfgs(oracle: Oracle, x0: Array, max_calls: float, max_step: float = np.inf) -> Array:
    """The last iterate. There is no stopping test: it goes on until a search fails.

    No step changes a variable by more than `max_step`.
    """
    x, (value, slope) = x0, oracle(x0)
    inverse_hessian = np.eye(len(x)) / (np.linalg.norm(slope) + 1e-300)
    calls, scaled = 1, False
    while calls < max_calls:
        direction = -inverse_hessian @ slope
        if not direction @ slope < 0:
            break
        longest = max_step / np.abs(direction).max()
        trials, found = _search(oracle, x, value, direction @ slope, direction, longest)
        calls += trials
        if found is None:
            break
        step, value, new_slope = found
        x, change, slope = x + step, new_slope - slope, new_slope
        if (curvature := step @ change) > 0:
            if not scaled:
                inverse_hessian = np.eye(len(x)) * curvature / (change @ change)
                scaled = True
            image = inverse_hessian @ change / curvature
            half = np.outer(step, (1 + change @ image) / (2 * curvature) * step - image)
            inverse_hessian += half + half.T
    return x


def _search(
    oracle: Oracle, x: Array, value: float, rate: float, direction: Array, longest: float
) -> tuple[int, tuple[Array, float, Array] | None]:
    """The calls made, and the step with the value and slope there if one was found."""
    too_short, too_long, length = 0.0, np.inf, min(1.0, longest)
    for trial in range(1, _TRIALS + 1):
        new_value, new_slope = oracle(x + length * direction)
        if not new_value < value + _SUFFICIENT_DECREASE * length * rate:
            too_long = length
        elif new_slope @ direction < _CURVATURE * rate and length < longest:
            too_short = length
        else:
            return trial, (length * direction, new_value, new_slope)
        bracketed = too_long < np.inf
        length = (too_short + too_long) / 2 if bracketed else min(2 * length, longest)
    return _TRIALS, None
