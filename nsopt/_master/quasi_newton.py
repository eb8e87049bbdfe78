"""The limited-memory BFGS step, as a shift of the proximal centre.

With moves ``S`` and changes of slope ``Y``, the matrix is ``inv(D) - W.T @ inv(K) @ W``,
for a first guess ``inv(D)`` and ``W = [S inv(D); Y]`` (Byrd, Nocedal and Schnabel). So its
step ``d`` is the plain proximal step in ``D`` from the centre shifted by ``D W.T c``, where
``K c = W d``. Beside a separable term, Newton's method solves that for the few unknowns
``c``, and is exact once the same variables stay on their bounds and kinks.

Each of the `pairs` is a move and its change of slope, the oldest first. A shift is None if
rounding has spoilt them.
"""

import math
from collections.abc import Callable

import numpy as np

from .._types import Array
from .solvers.lapack import solve_upper
from .terms.separable import Clipping, Separable

_PASSES = 4
_NARROWING_PAYS_FROM = 20_000  # entries of the pairs


def free_shift(
    pairs: Array, first_guess: Callable[[Array], Array], slope: Array
) -> Array | None:
    """By the two-loop recursion, whose loops are triangular systems."""
    moves, changes = pairs[:, 0], pairs[:, 1]
    products = moves @ changes.T
    first = solve_upper(products, moves @ slope)
    explained = first @ changes
    rest = products.diagonal() * first - changes @ first_guess(slope - explained)
    shift = first_guess(explained) - solve_upper(products, rest, transposed=True) @ moves
    return shift if np.isfinite(shift).all() else None


def shift_beside(
    term: Separable, pairs: Array, diagonal: Array, centre: Array, slope: Array
) -> Array | None:
    """Variables that have long been held, and would stay so, are left out."""
    clipping, shift = Clipping(term, centre, 1.0, diagonal), np.zeros(len(centre))
    columns: Array | slice = slice(None)
    if pairs.size > _NARROWING_PAYS_FROM:
        moving = pairs[:, 0].any(axis=0) | (clipping.step(clipping.unclipped(slope)) != 0)
        if 2 * np.count_nonzero(moving) < len(moving):
            columns = np.flatnonzero(moving)
            pairs, diagonal = pairs.take(columns, axis=2), diagonal[columns]
            clipping = Clipping(term.of(columns), centre[columns], 1.0, diagonal)

    count, moves, changes = len(pairs), pairs[:, 0], pairs[:, 1]
    vectors, products = np.concatenate([moves / diagonal, changes]), moves @ changes.T
    kernel = np.diag(np.append(np.zeros(count), -products.diagonal()))
    kernel[:count, :count] = vectors[:count] @ moves.T
    kernel[:count, count:] = np.tril(products, -1)
    kernel[count:, :count] = kernel[:count, count:].T
    try:
        mix = _mix_beside(clipping, vectors, kernel, slope[columns], diagonal)
    except np.linalg.LinAlgError:
        return None
    shift[columns] = diagonal * mix.dot(vectors)
    return shift if np.isfinite(mix).all() else None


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
