"""The largest eigenvalue or singular value of an affine family of matrices."""

import numpy as np
from scipy import sparse
from scipy.linalg import eigh
from scipy.optimize import Bounds, LinearConstraint
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.sparse.linalg import eigsh

from ...problem import Array, Problem
from ..workload import Answer, workload
from .instances import incidence, plane_distances, random_edges


def _top_pair(matrix: Array) -> tuple[float, Array]:
    last = len(matrix) - 1
    values, vectors = eigh(matrix, subset_by_index=[last, last], check_finite=False)
    if not len(values):  # LAPACK can return nothing inside a tight cluster
        values, vectors = np.linalg.eigh(matrix)
    return values[-1], vectors[:, -1]


def max_cut(n: int, edges: int, seed: int = 0, signed: bool = False) -> Problem:
    """The semidefinite bound on a sparse graph's largest cut, by Lanczos's method."""
    rng = np.random.default_rng(seed)
    ends = incidence(*random_edges(rng, n, edges), n)
    start = rng.normal(size=n)
    weights = rng.choice([-1.0, 1.0], edges) if signed else np.ones(edges)
    laplacian = (ends.T @ sparse.diags(weights / 4) @ ends).tocsr()

    def oracle(x: Array) -> Answer:
        shifted = laplacian - sparse.diags(x)
        values, vectors = eigsh(shifted, 1, which="LA", v0=start, ncv=40, tol=1e-9)
        return n * values[0] + x.sum(), 1 - n * vectors[:, 0] ** 2

    return workload(oracle, laplacian.diagonal())


def lovasz_theta(nodes: int, edges: int) -> Problem:
    """A matrix of ones, but for a free entry on each edge."""
    near, far = random_edges(np.random.default_rng(0), nodes, edges)

    def oracle(x: Array) -> Answer:
        matrix = np.ones((nodes, nodes))
        matrix[near, far] = matrix[far, near] = x
        value, vector = _top_pair(matrix)
        return value, 2 * vector[near] * vector[far]

    return workload(oracle, np.zeros(edges))


def fastest_mixing(nodes: int, edges: int) -> Problem:
    """The symmetric Markov chain that mixes fastest on a connected geometric graph."""
    distance = plane_distances(0, nodes, 1.0)
    radius = np.sort(distance[np.triu_indices(nodes, 1)])[edges - 1]
    tree = minimum_spanning_tree(distance).toarray() > 0
    near, far = np.nonzero(np.triu((distance <= radius) | tree | tree.T, 1))
    ends = incidence(near, far, nodes)
    degree = abs(ends).sum(axis=0)

    def oracle(rates: Array) -> Answer:
        laplacian = (ends.T @ sparse.diags(rates) @ ends).toarray()
        values, vectors = np.linalg.eigh(np.eye(nodes) - 1 / nodes - laplacian)
        slowest = np.abs(values).argmax()
        across = vectors[near, slowest] - vectors[far, slowest]
        return abs(values[slowest]), -np.sign(values[slowest]) * across**2

    leaving = LinearConstraint(abs(ends).T.tocsr(), ub=1)
    metropolis = 1 / (1 + np.maximum(degree[near], degree[far]))
    return workload(oracle, metropolis, bounds=Bounds(0, 1), constraints=[leaving])


def spectral_norm(rows: int, columns: int, n: int) -> Problem:
    rng = np.random.default_rng(0)
    base, family = rng.normal(size=(rows, columns)), rng.normal(size=(n, rows * columns))

    def oracle(x: Array) -> Answer:
        matrix = base + (x @ family).reshape(rows, columns)
        left, values, right = np.linalg.svd(matrix, full_matrices=False)
        return values[0], family @ np.outer(left[:, 0], right[0]).ravel()

    return workload(oracle, np.zeros(n))


def planted_eigenvalue(order: int, n: int, multiplicity: int) -> Problem:
    """The minimum is 1, as some mixture of the top eigenvectors there has no slope."""
    rng = np.random.default_rng(1)
    axes = np.linalg.qr(rng.normal(size=(order, order)))[0]
    spectrum = np.append(np.ones(multiplicity), rng.uniform(-2, 0.9, order - multiplicity))
    top = axes[:, :multiplicity]
    mixture = (top * rng.dirichlet(np.full(multiplicity, 3.0)) @ top.T).ravel()
    entries = rng.normal(size=(n, order, order)) / order
    family = (entries + entries.transpose(0, 2, 1)).reshape(n, -1)
    family -= np.outer(family @ mixture, mixture) / (mixture @ mixture)
    base = (axes * spectrum @ axes.T).ravel() - rng.normal(size=n) @ family

    def oracle(x: Array) -> Answer:
        value, vector = _top_pair((base + x @ family).reshape(order, order))
        return value, family @ np.outer(vector, vector).ravel()

    return workload(oracle, np.zeros(n))
