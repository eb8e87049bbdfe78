"""Differences along the directions in which a Jacobian's columns nearly cancel.

There the error of differences along the axes can exceed the true slope, and would hide a
long valley. The residuals hardly change along it, so a far longer difference is safe.
"""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from .._types import Array
from .answers import Values

# Powers of the ratio of the steepest column to its error. A direction is weak with less
# than the first, and its difference is longer than the others by the second.
_WEAK, _LONGER = 1 / 3, 2 / 3


def sharpened(
    jacobian: Array,
    errors: Array,
    steps: Array,
    x: Array,
    evaluate: Callable[[Iterable[Array]], Iterator[Values]],
    clip: Callable[[Array], Array],
) -> Array:
    """`jacobian` is from these `steps`, and has these `errors` in its columns' sums."""
    used = np.flatnonzero(jacobian.any(axis=0) & (errors > 0))
    scaled = jacobian[:, used] / errors[used] * np.sqrt(len(jacobian))
    if len(used) < 2 or not np.isfinite(scaled).all():
        return jacobian
    squares, axes = np.linalg.eigh(scaled.T @ scaled)
    ratio, units = np.sqrt(squares[-1]), np.abs(steps[used])
    for axis in axes.T[squares < ratio ** (2 * _WEAK)]:
        move = np.zeros(len(x))
        move[used] = axis * units * ratio**_LONGER
        ahead, behind = clip(x + move), clip(x - move)
        one, other = evaluate([ahead, behind])
        if not (one.outside or other.outside) and (across := ahead - behind).any():
            missed = one.values - other.values - jacobian @ across
            jacobian, weights = jacobian.copy(), across[used] / units**2
            jacobian[:, used] += np.outer(missed, weights / weights.dot(across[used]))
    return jacobian
