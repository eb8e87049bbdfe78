"""Differences along the directions in which a Jacobian's columns nearly cancel.

There the error of differences along the axes can exceed the true slope, and would hide a
long valley. The residuals hardly change along it, so a far longer difference is safe.
"""

from typing import Any

import numpy as np

from .._types import Array
from .differences import Tangents
from .stencil import Evaluate

# Powers of the ratio of the steepest column to its error. A direction is weak with less
# than the first, and its difference is longer than the others by the second.
_WEAK, _LONGER = 1 / 3, 2 / 3


def sharpened(found: Tangents, evaluate: Evaluate, box: Any) -> Array:
    """The Jacobian that was `found`, after Broyden's update along each weak direction."""
    (frame, errors), x = found.error, found.x
    by_axis = frame.slopes_in(found.slopes)
    used = np.flatnonzero(by_axis.any(axis=0) & (errors > 0))
    scaled = by_axis[:, used] / errors[used] * np.sqrt(len(by_axis))
    if len(used) < 2 or not np.isfinite(scaled).all():
        return found.slopes
    squares, ways = np.linalg.eigh(scaled.T @ scaled)
    ratio, units = np.sqrt(squares[-1]), np.abs(found.steps[used])
    for way in ways.T[squares < ratio ** (2 * _WEAK)]:
        steps = np.zeros(len(x))
        steps[used] = way * units * ratio**_LONGER
        ends = np.clip([x + frame.move(steps), x - frame.move(steps)], *box)
        (one, other), across = evaluate(ends), frame.moves_in(ends[0] - ends[1])
        if not (one.outside or other.outside) and across[used].any():
            missed = one.values - other.values - by_axis @ across
            weights = across[used] / units**2
            by_axis[:, used] += np.outer(missed, weights / weights.dot(across[used]))
    return frame.slopes_out(by_axis)
