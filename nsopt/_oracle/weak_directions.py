"""Differences along the directions in which a Jacobian's columns vanish or nearly cancel.

There the error of differences along the axes can exceed the true slope, and would hide a
long valley. The residuals hardly change along it, so a far longer difference is safe.
"""

from typing import Any

import numpy as np

from .._inexact import likely
from .._master.solvers.lapack import triangle
from .._types import Array
from .differences import Tangents
from .stencil import Evaluate

# Powers of the ratio of the steepest column to its error. A direction is weak with less
# than the first, and each further difference along it is longer by the second. So are those
# along any with less than the second, whose error would leak into the weak ones.
_WEAK, _LONGER = 1 / 3, 2 / 3
_ROUNDS = 3
_FAINT = 1e4  # roundings that a change must exceed, and the factor on one that did not
_FURTHEST = 0.1  # of the variables' sizes
_FAINT_REACH = 10.0  # and for a variable that has shown some effect, if too faint a one


def with_faint_columns(found: Tangents, evaluate: Evaluate, box: Any) -> Array:
    """The Jacobian, with longer differences for the columns that rounded to zero.

    A variable at 0 has no size, and its first unit may be far too short.
    """
    x, slopes = found.x, found.slopes.copy()
    for k in np.flatnonzero(~slopes.any(axis=0)):
        axis = np.arange(len(x)) == k
        length = _FAINT * abs(found.steps[k]) * found.error.frame.lengths[k]
        size, reach = max(abs(x[k]), 1.0), _FURTHEST
        while length > 0 and not slopes[:, k].any():
            length = min(length, reach * size)
            end = np.clip(x + axis * length, *box)
            if end[k] == x[k] or (answer := next(evaluate([end]))).outside:
                break
            change = answer.values - found.values
            if np.abs(change).sum() > _FAINT * likely(np.abs(found.values).sum()):
                slopes[:, k] = change / (end[k] - x[k])
            reach = _FAINT_REACH if change.any() else reach
            length *= _FAINT * (length < reach * size)
    return slopes


def sharpened(found: Tangents, evaluate: Evaluate, box: Any) -> Array:
    """The Jacobian that was `found`, after Broyden's update along each weak direction."""
    (frame, errors), x = found.error, found.x
    by_axis = frame.slopes_in(found.slopes)
    used = np.flatnonzero(by_axis.any(axis=0) & (errors > 0))
    if len(used) < 2 or not np.isfinite(by_axis).all():
        return found.slopes
    units, sizes, longer = (
        np.abs(found.steps[used]),
        np.maximum(np.abs(x), frame.lengths),
        1.0,
    )
    for _ in range(_ROUNDS):
        scaled = triangle(by_axis[:, used] / errors[used]) * np.sqrt(len(by_axis))
        _, strengths, ways = np.linalg.svd(scaled, full_matrices=False)
        if longer * strengths[-1] >= strengths[0] ** _WEAK:
            break
        weak = ways[longer * strengths < strengths[0] ** _LONGER]
        longer, straight = longer * strengths[0] ** _LONGER, False
        for way in weak:
            steps = np.zeros(len(x))
            steps[used] = way * units * longer
            move = frame.move(steps)
            room = _FURTHEST / np.abs(move / sizes).max()
            ends = np.clip(x + np.outer([1, -1], move * min(room, 1.0)), *box)
            (one, other), across = evaluate(ends), frame.moves_in(ends[0] - ends[1])
            if one.outside or other.outside or not across[used].any():
                continue
            missed = one.values - other.values - by_axis @ across
            weights = across[used] / units**2
            by_axis[:, used] += np.outer(missed, weights / weights.dot(across[used]))
            bend = np.abs(one.values + other.values - 2 * found.values).sum()
            straight |= room > 1 and bend <= strengths[0] ** _WEAK * errors[used].dot(units)
        if not straight:
            break
    return frame.slopes_out(by_axis)
