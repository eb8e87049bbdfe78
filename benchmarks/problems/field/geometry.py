"""Location problems, a robust linear program and an eigenvalue bound."""

import numpy as np
from scipy import sparse
from scipy.linalg import eigh
from scipy.optimize import NonlinearConstraint

from ..problem import Array, Problem
from .peers import ConicProgram, clarabel, second_order_rows, sum_of_norms
from .workload import Answer, workload


def _lengths_and_directions(vectors: Array) -> tuple[Array, Array]:
    lengths = np.linalg.norm(vectors, axis=1)
    return lengths, vectors / np.where(lengths > 0, lengths, 1)[:, None]


def geometric_median(m: int, n: int) -> Problem:
    points = np.random.default_rng(0).standard_t(2, (m, n)) + 5

    def oracle(x: Array) -> Answer:
        offsets = x - points
        lengths = np.linalg.norm(offsets, axis=1)
        return lengths.sum(), (1 / np.maximum(lengths, 1e-300)) @ offsets

    def conic() -> ConicProgram:
        copies = sparse.kron(np.ones((m, 1)), sparse.identity(n), format="csr")
        return sum_of_norms(np.ones(m), copies, points)

    return workload(oracle, np.zeros(n), peer=clarabel(conic))


def facilities(count: int, customers: int) -> Problem:
    """Weber's problem for linked facilities, in map coordinates of millions of metres."""
    rng = np.random.default_rng(0)
    sites = rng.uniform(0, 5e4, (customers, 2)) + [5e5, 4.5e6]
    pairs = np.array(np.triu_indices(count, 1))
    first, second = pairs[:, rng.random(pairs.shape[1]) < 0.1]
    pick = sparse.identity(count, format="csr")
    serving = pick[rng.integers(0, count, customers)]
    links = sparse.vstack([serving, pick[first] - pick[second]]).tocsr()
    ends = np.vstack([sites, np.zeros((len(first), 2))])
    weights = np.append(rng.uniform(1, 5, customers), rng.uniform(0, 3, len(first)))

    def oracle(x: Array) -> Answer:
        lengths, directions = _lengths_and_directions(links @ x.reshape(count, 2) - ends)
        return weights @ lengths, (links.T @ (weights[:, None] * directions)).ravel()

    def conic() -> ConicProgram:
        both_axes = sparse.kron(links, sparse.identity(2), format="csr")
        return sum_of_norms(weights, both_axes, ends)

    return workload(oracle, np.tile(sites.mean(axis=0), count), peer=clarabel(conic))


def robust_lp(n: int, m: int) -> Problem:
    """Each of m rows may lie anywhere in an ellipsoid: second-order cone constraints."""
    rng = np.random.default_rng(0)
    rows, axes = rng.standard_normal((m, n)), 0.3 * rng.standard_normal((m, 5, n))
    limits, cost = rng.uniform(1, 2, m), rng.standard_normal(n)

    def excess(x: Array) -> Array:
        return rows @ x + np.linalg.norm(axes @ x, axis=1) - limits

    def jacobian(x: Array) -> Array:
        return rows + np.einsum("mk,mkn->mn", _lengths_and_directions(axes @ x)[1], axes)

    def conic() -> ConicProgram:
        return ConicProgram(
            cost,
            second_order_rows(rows, axes.reshape(-1, n)),
            np.column_stack([limits, np.zeros((m, 5))]).ravel(),
            [("second-order", 6)] * m,
        )

    cones = NonlinearConstraint(excess, -np.inf, 0, jac=jacobian)
    return workload(
        lambda x: (cost @ x, cost), np.zeros(n), constraints=[cones], peer=clarabel(conic)
    )


def max_cut(n: int) -> Problem:
    """The semidefinite bound on a random graph's largest cut, as an eigenvalue problem."""
    edges = np.triu(np.random.default_rng(0).random((n, n)) < 10 / n, 1)
    adjacency = 1.0 * (edges | edges.T)
    laplacian = (np.diag(adjacency.sum(axis=1)) - adjacency) / 4

    def oracle(x: Array) -> Answer:
        values, vectors = eigh(laplacian - np.diag(x), subset_by_index=[n - 1, n - 1])
        return n * values[0] + x.sum(), 1 - n * vectors[:, 0] ** 2

    def conic() -> ConicProgram:
        column, row = np.tril_indices(n)
        diagonal = (np.flatnonzero(row == column), np.arange(n))
        return ConicProgram(
            np.ones(n),
            sparse.csr_array((-np.ones(n), diagonal), shape=(len(row), n)),
            -np.where(row == column, 1, np.sqrt(2)) * laplacian[row, column],
            [("semidefinite", n)],
        )

    # Clarabel's memory grows as the fourth power of a semidefinite block's order.
    return workload(oracle, np.zeros(n), peer=clarabel(conic) if n <= 100 else None)
