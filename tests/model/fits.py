"""Losses, and their penalised minima as other solvers find them."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, linprog, minimize

from nsopt import L1, Ridge

# For the slower tests: a method that takes proximal steps, and one that also has a level.
one_of_each_kind = pytest.mark.parametrize("method", ["adaptive", "fdsa"])


@dataclass
class Absolute:
    matrix: object
    target: object

    def __call__(self, x):
        residual = self.matrix @ x - self.target
        return np.abs(residual).sum(), self.matrix.T @ np.sign(residual)

    def pieces(self, count):
        return [
            Absolute(self.matrix[k::count], self.target[k::count]) for k in range(count)
        ]

    def as_penalty(self):
        return L1(1.0, self.matrix, self.target)


@dataclass
class Squared:
    """Half the squared distance to `centre`. With a penalty, its minimum is the prox."""

    centre: object

    def __call__(self, x):
        offset = x - self.centre
        return offset @ offset / 2, offset


@dataclass
class Linear:
    cost: object

    def __call__(self, x):
        return np.dot(self.cost, x), np.array(self.cost, dtype=float)


def regression(rows, n, seed=0):
    """A median regression whose first three coefficients matter."""
    rng = np.random.default_rng(seed)
    matrix = rng.normal(size=(rows, n))
    return Absolute(matrix, matrix[:, :3] @ [3, -2, 1] + 0.3 * rng.laplace(size=rows))


def differences(n):
    return sparse.csr_array(sparse.diags([-1.0, 1.0], [0, 1], shape=(n - 1, n)))


def listed(penalty):
    return list(penalty) if isinstance(penalty, list | tuple) else [penalty]


def value_of(penalty, x):
    total = 0.0
    for term in listed(penalty):
        if isinstance(term, Ridge):
            total += np.sum(term.weight * x**2) / 2
        else:
            image = x if term.matrix is None else term.matrix @ x
            total += np.sum(term.weight * np.abs(image - term.offset))
    return total


def minimum(terms, n, cost=0.0, bounds=None, constraints=()):
    """Of ``cost @ x`` plus the terms: by HiGHS, or by SLSQP if there is a ridge."""
    ridge = sum((t.weight for t in terms if isinstance(t, Ridge)), np.zeros(n))
    kinked = [t for t in terms if isinstance(t, L1)] or [L1(0.0)]
    blocks = [sparse.identity(n) if t.matrix is None else t.matrix for t in kinked]
    sizes = [block.shape[0] for block in blocks]
    weight, offset = (
        np.concatenate(
            [np.zeros(m) + getattr(t, name) for t, m in zip(kinked, sizes, strict=True)]
        )
        for name in ("weight", "offset")
    )
    matrix = sparse.vstack([sparse.csr_array(block) for block in blocks])
    slack = -sparse.identity(len(weight))
    rows, limits = [[matrix, slack], [-matrix, slack]], [offset, -offset]
    for constraint in constraints:
        for sign, limit in ((1, constraint.ub), (-1, constraint.lb)):
            kept = np.flatnonzero(np.isfinite(limit))
            rows.append([sign * sparse.csr_array(constraint.A)[kept, :], None])
            limits.append(sign * limit[kept])
    rows, limits = sparse.bmat(rows), np.concatenate(limits)
    bounds = bounds or Bounds()
    lower = np.append(np.zeros(n) + bounds.lb, np.zeros(len(weight)))
    upper = np.append(np.zeros(n) + bounds.ub, np.full(len(weight), np.inf))
    cost = np.append(np.zeros(n) + cost, weight)
    if not ridge.any():
        found = linprog(cost, rows, limits, bounds=np.column_stack([lower, upper]))
    else:
        ridge = np.pad(ridge, (0, len(weight)))
        found = minimize(
            lambda z: (cost @ z + ridge @ z**2 / 2, cost + ridge * z),
            np.zeros(len(cost)),
            jac=True,
            method="SLSQP",
            bounds=Bounds(lower, upper),
            constraints=LinearConstraint(rows.toarray(), ub=limits),
            options={"ftol": 1e-9, "maxiter": 1000},
        )
    assert found.success, found.message
    return found.fun


def assert_solved(result, optimum, tol=1e-5):
    assert result.success, result.message
    assert abs(result.fun - optimum) <= tol * (1 + abs(optimum))
    assert result.lower_bound <= optimum + 1e-7 * (1 + abs(optimum))
