"""Least squares under penalties that nsopt knows only by their prox.

`share` is of the weight at which an L1 or a nuclear norm makes the solution zero.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...problem import Array, Problem
from ..large.penalised import penalised
from ..peers import fista
from ..workload import Answer

_GROUP = 10


def _shrunk(sizes: Array, by: float) -> Array:
    return np.maximum(sizes - by, 0)


def _in_groups(x: Array) -> tuple[Array, Array]:
    """The length of each entry's group, and the entry over that length."""
    lengths = np.linalg.norm(x.reshape(-1, _GROUP), axis=1).repeat(_GROUP)
    return lengths, x / np.where(lengths > 0, lengths, 1)


@dataclass(frozen=True)
class SparseGroups:
    """Half of it is the 1-norm, and half the groups' norms times the root of their size."""

    weight: float

    def __call__(self, x: Array) -> float:
        return self.oracle(x)[0]

    def oracle(self, x: Array) -> Answer:
        slope = self.weight / 2 * (np.sign(x) + np.sqrt(_GROUP) * _in_groups(x)[1])
        return slope @ x, slope

    def prox(self, x: Array, t: float) -> Array:
        step = t * self.weight / 2
        lengths, directions = _in_groups(np.sign(x) * _shrunk(np.abs(x), step))
        return _shrunk(lengths, np.sqrt(_GROUP) * step) * directions


@dataclass(frozen=True)
class NuclearNorm:
    weight: float
    rows: int

    def __call__(self, x: Array) -> float:
        return self.weight * float(np.linalg.norm(x.reshape(self.rows, -1), "nuc"))

    def oracle(self, x: Array) -> Answer:
        left, sizes, right = np.linalg.svd(x.reshape(self.rows, -1), full_matrices=False)
        return self.weight * sizes.sum(), self.weight * (left @ right).ravel()

    def prox(self, x: Array, t: float) -> Array:
        left, sizes, right = np.linalg.svd(x.reshape(self.rows, -1), full_matrices=False)
        return (left * _shrunk(sizes, t * self.weight) @ right).ravel()


def _regression(design: Array, y: Array, penalty: Any) -> Problem:
    """`y` has a column for each response."""
    m, n = design.shape

    def loss(x: Array) -> Answer:
        residuals = design @ x.reshape(n, -1) - y
        return (residuals**2).sum() / (2 * m), (design.T @ residuals).ravel() / m

    x0 = np.zeros(n * y.shape[1])
    peer = fista(loss, penalty, x0, lipschitz=np.linalg.norm(design, 2) ** 2 / m)
    return penalised(loss, x0, penalty.oracle, penalty, peer=peer)


def sparse_groups(share: float, m: int = 200, n: int = 1000) -> Problem:
    rng = np.random.default_rng(0)
    design = rng.normal(size=(m, n))
    design += 0.6 * rng.normal(size=(m, n // _GROUP)).repeat(_GROUP, axis=1)
    planted = np.abs(rng.normal(size=40)) * (rng.random(40) < 0.6)
    y = design[:, :40] @ planted + rng.standard_t(3, m)
    return _regression(
        design, y[:, None], SparseGroups(share * np.abs(y @ design).max() / m)
    )


def reduced_rank(share: float, m: int = 150, n: int = 60, responses: int = 40) -> Problem:
    rng = np.random.default_rng(0)
    design = rng.normal(size=(m, n)) + 0.5 * rng.normal(size=(m, 1))
    y = design @ rng.normal(size=(n, 3)) @ rng.normal(size=(3, responses))
    y += 3 * rng.normal(size=y.shape)
    weight = share * float(np.linalg.norm(design.T @ y, 2)) / m
    return _regression(design, y, NuclearNorm(weight, n))
