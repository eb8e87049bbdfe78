"""Dense strictly convex QPs. The only module that calls quadprog.

quadprog has no iteration cap, and cycles when it swaps two dependent
constraints whose slack is rounding noise above its absolute tolerance of
1.4e-15. Callers therefore keep to two rules: constraints that can be active
together are linearly independent, and the terms of every slack are at most
1/16, so that their noise is below that tolerance.
"""

import math

import numpy as np
import quadprog
from scipy.optimize import nnls

from .._types import Array

# quadprog takes a direction of squared length under its tolerance for zero and
# reports "inconsistent". Shrinking the objective lengthens the directions only.
_STRETCH = 2.0**40

MAX_SIMPLEX = 100
_SLACK = 2.0**-8
# Columns: the sum from above, the sum from below, then each variable.
_SIMPLEX = _SLACK * np.hstack([np.tile([-1.0, 1.0], (MAX_SIMPLEX, 1)), np.eye(MAX_SIMPLEX)])


def solve_on_simplex(
    hessian: Array, gradient: Array, weights: Array, low: float, high: float
) -> Array | None:
    """``weights + z >= 0`` for the best ``z`` whose sum is in ``[low, high]``.

    The objective is as in `solve_qp`. `weights` sum to 1, ``-1 < low`` and ``high < 16``.
    `hessian` and `gradient` are overwritten.
    """
    size = len(weights)
    shrink = _STRETCH**-2 / (hessian.item(-1) or 1.0)
    hessian *= shrink
    gradient *= shrink
    if not math.isfinite(gradient.dot(hessian).dot(gradient)):
        return None
    limits = np.empty(size + 2)
    limits[0], limits[1], limits[2:] = -high * _SLACK, low * _SLACK, weights * -_SLACK
    fixed = int(low == high)  # then the sum is one equality, not two dependent rows
    try:
        z, _, _, _, _, active = quadprog.solve_qp(
            hessian, gradient, _SIMPLEX[:size, fixed : size + 2], limits[fixed:], fixed
        )
    except ValueError:
        return None
    z += weights
    for column in active.tolist():  # counted from 1
        if column + fixed > 2:
            z[column + fixed - 3] = 0.0
    return np.maximum(z, 0.0)


def solve_qp(
    inverse_factor: Array, gradient: Array, normals: Array, limits: Array
) -> tuple[Array, Array] | None:
    """Maximise ``gradient @ z - z @ H @ z / 2`` where ``normals.T @ z >= limits``.

    `inverse_factor` is the inverse of the upper Cholesky factor of ``H``, and
    ``z = 0`` is feasible. Returns the solution and the active constraints, or
    None if neither solver gives an ascent direction.
    """
    if not math.isfinite(gradient.dot(inverse_factor).dot(limits.dot(normals.T))):
        return None  # quadprog would ignore a NaN
    try:
        z, _, _, _, _, active = quadprog.solve_qp(
            inverse_factor * _STRETCH, gradient / _STRETCH**2, normals, limits, 0, True
        )
        if gradient.dot(z) >= 0:
            return z, active - 1
    except ValueError:
        pass
    return solve_by_nnls(inverse_factor, gradient, normals, limits)


def solve_by_nnls(
    inverse_factor: Array, gradient: Array, normals: Array, limits: Array
) -> tuple[Array, Array] | None:
    """The fallback: Lawson and Hanson's least-distance form, with an iteration cap."""
    peak = gradient @ inverse_factor
    radius = np.linalg.norm(peak)
    if not 0 < radius < np.inf:
        return None
    columns = inverse_factor.T @ normals
    system = np.vstack([columns, (limits - peak @ columns) / radius])
    system /= np.linalg.norm(system, axis=0)
    target = np.zeros(len(system))
    target[-1] = 1.0
    try:
        multipliers = nnls(system, target, maxiter=10 * len(limits) + 30)[0]
    except (RuntimeError, ValueError):
        return None
    residual = system @ multipliers - target
    if not residual[-1] < 0:
        return None
    z = inverse_factor @ (peak - radius * residual[:-1] / residual[-1])
    return (z, np.flatnonzero(multipliers)) if gradient @ z > 0 else None
