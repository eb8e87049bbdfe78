"""The dual Hessian on a working set, as an inverse Cholesky factor."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from .._types import Array

# Entries in one block of columns: large problems never copy the whole bundle.
_BLOCK_ENTRIES = 2**18
_GRAM_PAYS_FROM_ENTRIES = 6000
_GRAM_MAX_ROWS = 2500
GRAM_RIDGE = 1e-13
_QR_RIDGE = 1e-28
# NumPy and SciPy each ship a BLAS with its own threads, and alternating between
# them is several times slower than either. SciPy gets only what it will not thread.
_UNTHREADED = 60


class Directions(NamedTuple):
    """The vectors ``slopes[rows] - slopes[references]``, then `extra` if any.

    Where `paired` is given, rows with a zero in it have no reference.
    """

    slopes: Array
    rows: Array
    references: Array
    paired: Array | None
    extra: Array | None

    def blocks(self, scale: Array) -> Iterator[Array]:
        width = max(_BLOCK_ENTRIES // (len(self.rows) + 1), 4 * len(self.rows))
        for start in range(0, len(scale), width):
            columns = slice(start, start + width)
            part = self.slopes[:, columns]
            base = part[self.references]
            if self.paired is not None:
                base *= self.paired[:, None]
            block = part[self.rows] - base
            if self.extra is not None:
                block = np.concatenate([block, self.extra[None, columns]])
            block *= scale[columns]
            yield block


class Gram:
    """A cache of ``slopes @ diag(weight) @ slopes.T``, at one product per new row."""

    def __init__(self) -> None:
        self._matrix = np.empty((0, 0))
        self._weight = np.empty(0)
        self._known = np.zeros(0, dtype=bool)
        self._patched = 0

    def forget(self, rows: Array) -> None:
        self._known[rows[rows < len(self._known)]] = False

    def current(self, slopes: Array, weight: Array) -> Array:
        size, n = slopes.shape
        if size > len(self._known):
            growth = size + 32 - len(self._known)
            self._matrix = np.pad(self._matrix, (0, growth))
            self._known = np.pad(self._known, (0, growth))
        matrix, known = self._matrix[:size, :size], self._known[:size]
        first = len(self._weight) == 0
        changed = np.arange(n) if first else np.flatnonzero(weight != self._weight)
        self._patched += len(changed)
        # Patches subtract, so their rounding is cleared now and then.
        if 3 * len(changed) > n or self._patched > 4 * n:
            matrix[:] = _weighted_products(slopes, np.flatnonzero(weight), weight)
            known[:] = True
            self._patched = 0
        elif len(changed):
            matrix += _weighted_products(slopes, changed, weight - self._weight)
        self._weight = weight
        new = np.flatnonzero(~known)
        products = (slopes[new] * weight) @ slopes.T
        matrix[new], matrix[:, new], known[new] = products, products.T, True
        return self._matrix


def _weighted_products(slopes: Array, columns: Array, weight: Array) -> Array:
    total = np.zeros((len(slopes), len(slopes)))
    width = max(_BLOCK_ENTRIES // len(slopes), 256)
    for start in range(0, len(columns), width):
        chosen = columns[start : start + width]
        block = slopes.take(chosen, axis=1)
        total += (block * weight[chosen]) @ block.T
    return total


def hessian(
    directions: Directions, weight: Array, gram: Gram | None
) -> tuple[Array, Array]:
    """The directions' weighted inner products, and the ridge that hides their noise."""
    slopes, rows, references, paired, extra = directions
    n = len(weight)
    if (
        gram is None
        or len(rows) * n < _GRAM_PAYS_FROM_ENTRIES
        or len(slopes) > min(_GRAM_MAX_ROWS, 4 * n)
    ):
        blocks = directions.blocks(np.sqrt(weight))
        first = next(blocks)
        matrix = first.dot(first.T)
        for block in blocks:
            matrix += block @ block.T
        return matrix, GRAM_RIDGE * matrix.diagonal()

    products = gram.current(slopes, weight)
    share = np.ones(len(rows)) if paired is None else paired
    half = products[rows] - products[references] * share[:, None]
    matrix = half.take(rows, axis=1) - half.take(references, axis=1) * share
    squares = products.diagonal()
    ridge = GRAM_RIDGE * np.abs(squares[rows] + squares[references] * share)
    if extra is not None:
        weighted = weight * extra
        along = slopes @ weighted
        border = np.append(along[rows] - along[references] * share, weighted @ extra)
        matrix = np.pad(matrix, (0, 1))
        matrix[-1] = matrix[:, -1] = border
        ridge = np.append(ridge, GRAM_RIDGE * border[-1])
    return matrix, ridge


def cholesky_inverse(matrix: Array, ridge: Array) -> Array | None:
    """The fast factor, or None if rounding made `matrix`, overwritten, indefinite."""
    matrix.ravel()[:: len(ridge) + 1] += ridge
    if len(ridge) <= _UNTHREADED:
        factor, failed = dpotrf(matrix.T, overwrite_a=True)
        return None if failed else _triangular_inverse(factor)
    try:
        return _triangular_inverse(np.linalg.cholesky(matrix).T)
    except np.linalg.LinAlgError:
        return None


def qr_inverse(
    directions: Directions, weight: Array, diagonal: Array, ridge: Array
) -> Array:
    """The precise factor: QR does not square the condition number."""
    factor = np.diag(np.sqrt(ridge + _QR_RIDGE * diagonal))
    for block in directions.blocks(np.sqrt(weight)):
        stacked = np.concatenate([block, factor.T], axis=1).T
        factor = np.asarray(np.linalg.qr(stacked, mode="r"))
    return _triangular_inverse(factor)


def _triangular_inverse(upper: Array) -> Array:
    if len(upper) <= _UNTHREADED:
        return dtrtri(upper)[0]
    half = len(upper) // 2
    inverse = np.zeros(upper.shape, order="F")
    inverse[:half, :half] = first = _triangular_inverse(upper[:half, :half])
    inverse[half:, half:] = second = _triangular_inverse(upper[half:, half:])
    inverse[:half, half:] = -first @ upper[:half, half:] @ second
    return inverse
