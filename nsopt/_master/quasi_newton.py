"""The quasi-Newton step beside a separable term, as a shift of the proximal centre.

With moves ``S`` and changes of slope ``Y``, the limited-memory BFGS matrix is
``inv(D) - W.T @ inv(K) @ W``, for a diagonal ``D`` and ``W = [S inv(D); Y]`` (Byrd, Nocedal
and Schnabel). So its step ``d`` is the plain proximal step in ``D`` from the centre shifted
by ``D W.T c``, where ``K c = W d``. Newton's method solves that for the few unknowns ``c``,
and is exact once the same variables stay on their bounds and kinks.
"""

import math

import numpy as np

from .._types import Array
from .terms.separable import Clipping, Separable

_PASSES = 4


def quasi_newton_shift(
    moves: Array,
    changes: Array,
    diagonal: Array,
    centre: Array,
    slope: Array,
    term: Separable | None,
) -> Array | None:
    """The pairs are rows, the oldest first. None if rounding has spoilt them."""
    count, stiff = len(moves), moves / diagonal
    vectors, products = np.vstack([stiff, changes]), moves @ changes.T
    kernel = np.diag(np.append(np.zeros(count), -products.diagonal()))
    kernel[:count, :count] = stiff @ moves.T
    kernel[:count, count:] = np.tril(products, -1)
    kernel[count:, :count] = kernel[:count, count:].T
    try:
        if term is None:
            scaled = vectors * diagonal
            mix = np.linalg.solve(kernel - scaled @ vectors.T, -scaled.dot(slope))
        else:
            mix = _mix_beside(
                Clipping(term, centre, 1.0, diagonal), vectors, kernel, slope, diagonal
            )
    except np.linalg.LinAlgError:
        return None
    return diagonal * mix.dot(vectors) if np.isfinite(mix).all() else None


def _mix_beside(
    term: Clipping, vectors: Array, kernel: Array, slope: Array, diagonal: Array
) -> Array:
    """The ``c`` whose step is lowest on the quadratic model."""
    best = mix = np.zeros(len(kernel))
    lowest, was_free = math.inf, None
    for passes_left in range(_PASSES, -1, -1):
        raw = term.unclipped(slope - mix.dot(vectors))
        d = term.step(raw)
        seen, free = vectors.dot(d), term.free(raw, d)
        bend = d.dot(d / diagonal) - seen.dot(np.linalg.solve(kernel, seen))
        if (value := slope.dot(d) + bend / 2 + term.value(d)) < lowest:
            best, lowest = mix, value
        if not passes_left or (was_free is not None and (free == was_free).all()):
            break
        part, was_free = vectors[:, free] * np.sqrt(term.curvature[free]), free
        mix = mix + np.linalg.solve(kernel - part @ part.T, seen - kernel.dot(mix))
    return best
