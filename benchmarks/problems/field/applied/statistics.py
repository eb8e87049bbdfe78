"""Ranking and clustering."""

from itertools import combinations

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds
from scipy.spatial.distance import cdist

from ...problem import Array, Problem
from ..large.instances import incidence
from ..workload import Answer, workload


def linear_ordering(items: int = 40) -> Problem:
    """Kemeny's ranking, with a price on each of the cycles of three, of which few bind."""
    earlier, later = np.triu_indices(items, 1)
    noise = np.random.default_rng(0).normal(0, 10, len(earlier))
    costs = np.round(noise - 0.5 * (later - earlier))
    pair = np.zeros((items, items), int)
    pair[earlier, later] = np.arange(len(costs))
    first, second, third = np.array(list(combinations(range(items), 3))).T
    pick = sparse.identity(len(costs), format="csr")
    cycles = (
        pick[pair[first, second]] + pick[pair[second, third]] - pick[pair[first, third]]
    )
    rows, limits = sparse.vstack([cycles, -cycles]).tocsr(), np.repeat([1.0, 0], len(first))
    transposed = rows.T.tocsr()

    def oracle(prices: Array) -> Answer:
        reduced = costs + transposed @ prices
        chosen = (reduced < 0).astype(float)
        return limits @ prices - reduced @ chosen, limits - rows @ chosen

    return workload(oracle, np.zeros(len(limits)), bounds=Bounds(0, np.inf))


def convex_clustering(count: int = 300, neighbours: int = 5) -> Problem:
    """Points of the plane, drawn to their nearest neighbours by a sum of norms."""
    rng = np.random.default_rng(0)
    points = rng.normal(0, 4, (6, 2))[rng.integers(6, size=count)]
    points += rng.normal(size=points.shape)
    nearest = cdist(points, points).argsort(axis=1)[:, 1 : neighbours + 1]
    links = 0.5 * incidence(np.arange(count).repeat(neighbours), nearest.ravel(), count)
    transposed = links.T.tocsr()

    def oracle(x: Array) -> Answer:
        centres = x.reshape(count, 2)
        moves, gaps = centres - points, links @ centres
        lengths = np.linalg.norm(gaps, axis=1, keepdims=True)
        pulls = transposed @ (gaps / np.where(lengths > 0, lengths, 1))
        return (moves**2).sum() / 2 + lengths.sum(), (moves + pulls).ravel()

    return workload(oracle, points.flatten())
