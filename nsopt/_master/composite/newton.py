"""The linear systems of the interior-point method, dense or sparse.

For rows ``A`` that each give way to a force by their `compliance` ``c``, they are::

    H @ move + A.T @ forces = push
    A @ move - c * forces = -strain

Most rows are folded into the normal matrix ``H + A.T @ (A / c)``. The others border it:
equalities, whose compliance is zero, and long rows that would fill a sparse matrix.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..._arrays import MAX_DENSE_ENTRIES
from ..._types import EPS, TINY, Array
from ..solvers.lapack import cholesky_solver, inverse_cholesky

Solve = Callable[[Array], Array]

# Diagonals are raised by this share, and by the factor again until they can be factored.
_SHIFT, _MORE_SHIFT, _SHIFTS = 4 * EPS, 100.0, 9
# A factor with this share of all entries, or of so few variables, is faster when dense.
_FILLED, _FEW = 0.2, 150
# A pivot may be this much smaller than its column before the sparse order is given up.
_WEAK_PIVOT = 1e-6
# Equalities may repeat each other, which pivots notice only well above rounding.
_BORDER_SHIFT = 1e4
_CACHED_ENTRIES = 2**15  # of a block of rows that stays in the processor's cache


class Singular(ArithmeticError):
    """The matrix has overflowed."""


class _Normal:
    """`rows` are in the coordinates that `variables` turns back into the caller's."""

    rows: Any
    border: Array

    def factor(self, compliance: Array) -> None:
        self._stiffness = 1 / compliance
        self._stiffness[self.border] = 0.0
        self._solve = self._factored(self._stiffness, compliance[self.border])

    def solve(self, push: Array, strain: Array) -> tuple[Array, Array]:
        """The move and the forces."""
        right = push - self.combined(self._stiffness * strain)
        if not len(self.border):
            move = self._solve(right)
            return move, self._stiffness * (self.rows @ move + strain)
        both = self._solve(np.append(right, -strain[self.border]))
        forces = self._stiffness * (self.rows @ both[: len(push)] + strain)
        forces[self.border] = both[len(push) :]
        return both[: len(push)], forces

    def combined(self, weights: Array) -> Array:
        return weights @ self.rows

    def variables(self, move: Array) -> Array:
        return move

    def coordinates(self, slope: Array) -> Array:
        return slope

    def _factored(self, stiffness: Array, of_border: Array) -> Solve:
        raise NotImplementedError


class Dense(_Normal):
    """In coordinates that make the columns orthogonal, so that collinear ones stay apart.

    The rows count by their first `compliance` in that.
    """

    def __init__(self, rows: Array, damping: Array, compliance: Array, rigid: Array):
        self._basis = _whitener(_gram(rows, 1 / compliance) + np.diag(damping)).T
        self.rows, self.border = rows @ self._basis, np.flatnonzero(rigid)
        self._damping = (self._basis.T * damping) @ self._basis

    def damped(self, move: Array) -> Array:
        return self._damping @ move

    def variables(self, move: Array) -> Array:
        return self._basis @ move

    def coordinates(self, slope: Array) -> Array:
        return slope @ self._basis

    def norm(self, push: Array) -> float:
        """Against the first normal matrix."""
        return math.sqrt(push.dot(push))

    def _factored(self, stiffness: Array, of_border: Array) -> Solve:
        normal = _gram(self.rows, stiffness) + self._damping
        return _dense_solver(normal, self.rows[self.border], of_border)


class Sparse(_Normal):
    """The rows stay sparse. So does the normal matrix, unless its factor fills up."""

    def __init__(self, rows: Any, damping: Array, compliance: Array, rigid: Array) -> None:
        self.rows, self._damping, n = rows, damping, len(damping)
        long = np.diff(rows.indptr).astype(float) ** 2 > max(rows.nnz, _FEW**2)
        long &= long.sum() < n
        self.border = np.flatnonzero(rigid | long)
        self._edge, self._columns = rows[self.border, :], sparse.csr_array(rows.T)
        self._filled = n + len(self.border) <= _FEW
        # Long rows come last in the order, and as early pivots they would fill the factor.
        self._weak_pivot = _WEAK_PIVOT * (rigid & ~long).any()
        self._order: Array | None = None
        self._first = self._columns.power(2) @ (1 / compliance) + damping + TINY

    def norm(self, push: Array) -> float:
        """Against the diagonal of the first normal matrix."""
        return math.sqrt(push.dot(push / self._first))

    def damped(self, move: Array) -> Array:
        return self._damping * move

    def combined(self, weights: Array) -> Array:
        return self._columns @ weights

    def _factored(self, stiffness: Array, of_border: Array) -> Solve:
        weighted = self._columns.copy()
        weighted.data *= stiffness[weighted.indices]
        weighted.eliminate_zeros()  # or the product would make room for the border
        normal = weighted @ self.rows
        if self._filled:
            normal = normal.toarray()
            normal.flat[:: len(normal) + 1] += self._damping
            return _dense_solver(normal, self._edge.toarray(), of_border)
        return self._sparse_solver(normal, of_border)

    def _sparse_solver(self, normal: Any, of_border: Array) -> Solve:
        diagonal = normal.diagonal() + self._damping + TINY
        schur = self._edge.power(2) @ (1 / diagonal) + of_border + TINY
        raised = np.append(diagonal, -_BORDER_SHIFT * schur)
        if len(self.border):
            normal = sparse.bmat([[normal, self._edge.T], [self._edge, None]])
        scales = np.append(diagonal, schur) ** -0.5
        scaling, own = sparse.diags(scales), np.append(self._damping, -of_border)

        def factored(shift: float) -> Solve | None:
            shifted = normal + sparse.diags(own + shift * raised)
            return self._lu(scaling @ shifted @ scaling)

        solve = _with_least_shift(factored)
        return lambda right: scales * solve(scales * right)

    def _lu(self, matrix: Any) -> Solve | None:
        """The order of elimination is found once, as that can cost more than the rest."""
        order, size = self._order, matrix.shape[0]
        if order is not None:
            matrix = sparse.csr_array(matrix)[order, :][:, order]
        matrix = sparse.csc_matrix(matrix)
        # Older SciPy takes only 32-bit indices.
        matrix.indices, matrix.indptr = np.intc(matrix.indices), np.intc(matrix.indptr)
        try:
            factor = splu(
                matrix,
                "MMD_AT_PLUS_A" if order is None else "NATURAL",
                self._weak_pivot,
                options={"SymmetricMode": True},
            )
        except RuntimeError:
            return None
        if order is None:
            self._order = np.argsort(factor.perm_c)
            self._filled = _FILLED * size**2 < factor.nnz and size**2 <= MAX_DENSE_ENTRIES
            return factor.solve
        back = np.argsort(order)
        return lambda right: factor.solve(right[order])[back]


def system(
    blocks: Sequence[Any], damping: Array, compliance: Array, rigid: Array
) -> Dense | Sparse:
    """Dense if the first block is, and there is room for the others."""
    entries = sum(block.shape[0] for block in blocks[1:]) * len(damping)
    if sparse.issparse(blocks[0]) or entries > MAX_DENSE_ENTRIES:
        rows = sparse.vstack([sparse.csr_array(block) for block in blocks], format="csr")
        return Sparse(sparse.csr_array(rows), damping, compliance, rigid)
    dense = [block.toarray() if sparse.issparse(block) else block for block in blocks]
    return Dense(np.vstack(dense) if dense[1:] else dense[0], damping, compliance, rigid)


def orthogonal_basis(rows: Array) -> Array:
    """``rows @ basis`` has orthonormal columns."""
    return _whitener(rows.T @ rows).T


def leverages(rows: Array, basis: Array) -> Array:
    """The lengths of `rows` in that `basis`."""
    blocks = (rows[block] @ basis for block in _blocks(rows))
    return np.sqrt(np.concatenate([np.einsum("ij,ij->i", part, part) for part in blocks]))


def _gram(rows: Array, weights: Array) -> Array:
    roots, total = np.sqrt(weights)[:, None], np.zeros((rows.shape[1],) * 2)
    for block in _blocks(rows):
        weighted = rows[block] * roots[block]
        total += weighted.T @ weighted
    return total


def _blocks(rows: Array) -> list[slice]:
    m, n = rows.shape
    count = max(_CACHED_ENTRIES // n, 4 * n)
    return [slice(first, first + count) for first in range(0, m, count)]


def _dense_solver(normal: Array, edge: Array, of_border: Array) -> Solve:
    if not len(edge):
        return _shifted(normal, cholesky_solver)
    root = _whitener(normal)
    image, n = edge @ root.T, len(normal)
    inner = _whitener(image @ image.T + np.diag(of_border))

    def solve(right: Array) -> Array:
        free = root @ right[:n]
        forces = (inner @ (image @ free - right[n:])) @ inner
        return np.append((free - forces @ image) @ root, forces)

    return solve


def _whitener(matrix: Array) -> Array:
    """``W`` for which ``W @ matrix @ W.T`` is nearly the identity."""
    return _shifted(matrix, inverse_cholesky)


def _shifted(matrix: Array, factored: Callable[[Array], Any]) -> Any:
    """It overwrites the diagonal."""
    diagonal = matrix.diagonal() + TINY

    def attempt(shift: float) -> Any:
        matrix.flat[:: len(matrix) + 1] = diagonal * (1 + shift)
        return factored(matrix)

    return _with_least_shift(attempt)


def _with_least_shift(factored: Callable[[float], Any]) -> Any:
    for attempt in range(_SHIFTS):
        if (found := factored(_SHIFT * _MORE_SHIFT**attempt)) is not None:
            return found
    raise Singular
