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

from ..._types import TINY, Array

# quadprog takes a direction of squared length under its tolerance for zero and
# reports "inconsistent". Shrinking the objective lengthens the directions only.
_STRETCH = 2.0**40

MAX_SIMPLEX = 100
_SLACK = 2.0**-8
# Columns: the sum from above, the sum from below, then each variable.
_SIMPLEX = _SLACK * np.hstack([np.tile([-1.0, 1.0], (MAX_SIMPLEX, 1)), np.eye(MAX_SIMPLEX)])
# An answer that misses a constraint by more, against the radius, is not believed.
_CHECKED_TO = 1e-9


def solve_on_simplex(
    hessian: Array, gradient: Array, weights: Array, low: float, high: float
) -> Array | None:
    """``weights + z >= 0`` for the ``z`` with a sum in ``[low, high]`` that is best.

    It maximises ``gradient @ z - z @ hessian @ z / 2``, and both arrays are overwritten.
    `weights` sum to 1, ``-1 < low`` and ``high < 16``.
    """
    size = len(weights)
    shrink = _STRETCH**-2 / (hessian.item(-1) or 1.0)
    hessian *= shrink
    gradient *= shrink
    if not math.isfinite(gradient.dot(hessian.diagonal())):
        return None
    limits = np.empty(size + 2)
    limits[0], limits[1] = -high * _SLACK, low * _SLACK
    np.multiply(weights, -_SLACK, out=limits[2:])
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


def shortest_vector(
    normals: Array, limits: Array, radius: float
) -> tuple[Array, Array] | None:
    """The shortest ``u`` with ``normals.T @ u >= limits``, and the active constraints.

    It is known to be within `radius`. None if no solver's answer passes the check.
    """
    answer = shortest_with_multipliers(normals, limits, radius)
    return None if answer is None else (answer[0], answer[1].nonzero()[0])


def shortest_with_multipliers(
    normals: Array, limits: Array, radius: float
) -> tuple[Array, Array] | None:
    lengths = 16 * np.sqrt(np.einsum("ij,ij->j", normals, normals)) + TINY
    normals, limits = normals / lengths, np.maximum(limits / lengths / radius, -1.0)
    if not math.isfinite(normals.dot(limits).sum()):
        return None  # quadprog would ignore a NaN
    for solver in (_by_quadprog, _by_nnls):
        answer = solver(normals, limits)
        if answer is not None:
            u, multipliers = answer
            if (u.dot(normals) - limits).min() >= -_CHECKED_TO and u.dot(u) <= 1.01:
                return u * radius, multipliers * radius / lengths
    return None


def _by_quadprog(normals: Array, limits: Array) -> tuple[Array, Array] | None:
    size = len(normals)
    try:
        u, _, _, _, multipliers, _ = quadprog.solve_qp(
            np.eye(size) * _STRETCH, np.zeros(size), normals, limits, 0, True
        )
    except ValueError:
        return None
    return u, multipliers * _STRETCH**2


def _by_nnls(normals: Array, limits: Array) -> tuple[Array, Array] | None:
    """The fallback: Lawson and Hanson's least-distance form, with an iteration cap."""
    system = np.vstack([normals, limits])
    multipliers = nonnegative_fit(system)
    if multipliers is None or not (shortfall := 1 - limits.dot(multipliers)) > 0:
        return None
    return normals.dot(multipliers) / shortfall, multipliers / shortfall


def nonnegative_fit(system: Array) -> Array | None:
    """The nonnegative mix of the columns that is nearest to ``(0, ..., 0, 1)``."""
    target = np.zeros(len(system))
    target[-1] = 1.0
    try:
        return nnls(system, target, maxiter=10 * system.shape[1] + 30)[0]
    except (RuntimeError, ValueError):
        return None
