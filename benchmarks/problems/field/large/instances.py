"""Random graphs and data that several large workloads draw on.

The listed optima belong to the exact order in which these use the generator.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist

from ...problem import Array


def random_edges(rng: np.random.Generator, nodes: int, count: int) -> tuple[Array, Array]:
    near, far = np.triu_indices(nodes, 1)
    chosen = np.sort(rng.choice(len(near), count, replace=False))
    return near[chosen], far[chosen]


def lattice_edges(side: int) -> tuple[Array, Array]:
    nodes = np.arange(side * side).reshape(side, side)
    return np.append(nodes[:, :-1], nodes[:-1]), np.append(nodes[:, 1:], nodes[1:])


def incidence(tails: Array, heads: Array, nodes: int) -> Any:
    """A row for each edge, with 1 at its tail and -1 at its head."""
    pick = sparse.identity(nodes, format="csr")
    return sparse.csr_array(pick[tails] - pick[heads])


def plane_distances(seed: int, points: int, side: float = 1000.0) -> Array:
    places = side * np.random.default_rng(seed).random((points, 2))
    return cdist(places, places)


def correlated(rng: np.random.Generator, m: int, n: int, neighbours: float) -> Array:
    """Gaussian columns, each with this correlation to its `neighbours`."""
    columns = rng.normal(size=(m, n))
    for k in range(1, n):
        fresh = np.sqrt(1 - neighbours**2) * columns[:, k]
        columns[:, k] = neighbours * columns[:, k - 1] + fresh
    return columns


def documents(count: int, words: int, length: int = 60) -> tuple[Any, Array]:
    """Unit rows of tf-idf weights, with Zipf's word frequencies, and noisy labels."""
    rng = np.random.default_rng(0)
    frequency = 1 / (np.arange(words) + 10.0)
    used = rng.choice(words, count * length, p=frequency / frequency.sum())
    places = np.repeat(np.arange(count), length), used
    bags = sparse.csr_matrix((np.ones(len(used)), places), (count, words))
    bags = bags @ sparse.diags(np.log((1 + count) / (1 + bags.getnnz(axis=0))) + 1)
    lengths = np.sqrt(bags.multiply(bags).sum(axis=1).A1)
    bags = sparse.csr_matrix(sparse.diags(1 / lengths) @ bags)
    meaning = rng.normal(size=words) * (rng.random(words) < np.minimum(1, 30 * frequency))
    score = bags @ meaning
    noisy = score - np.median(score) + 0.3 * score.std() * rng.normal(size=count)
    return bags, np.where(noisy > 0, 1.0, -1.0)
