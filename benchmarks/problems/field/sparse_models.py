"""Regression and classification with penalties that make the solution sparse."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds
from scipy.special import expit

import nsopt

from ..problem import Array, LinearProgram, Peer, Problem
from .peers import ConicProgram, clarabel, highs, scikit_learn, sum_of_norms
from .workload import Answer, split, workload

Loss = Callable[[Array], Answer]


def _planted(m: int, n: int, nonzeros: int, leading: bool = False) -> tuple[Array, Array]:
    """Gaussian features, and noisy responses that depend on few of them."""
    rng = np.random.default_rng(0)
    features, truth = rng.standard_normal((m, n)), np.zeros(n)
    # The listed optima depend on drawing the sizes before the positions.
    sizes = rng.standard_normal(nonzeros)
    truth[np.arange(nonzeros) if leading else rng.choice(n, nonzeros, replace=False)] = (
        sizes
    )
    return features, features @ truth + 0.5 * rng.standard_normal(m)


def _squared_loss(features: Array, y: Array) -> Loss:
    def loss(x: Array) -> Answer:
        residual = features @ x - y
        return residual @ residual / (2 * len(y)), residual @ features / len(y)

    return loss


def logistic_loss(features: Array, labels: Array) -> Loss:
    def loss(x: Array) -> Answer:
        margins = labels * (features @ x)
        slope = -(labels * expit(-margins)) @ features / len(labels)
        return np.logaddexp(0, -margins).mean(), slope

    return loss


def _penalised(loss: Loss, n: int, weight: float, peer: Peer, ridge: float = 0) -> Problem:
    def oracle(x: Array) -> Answer:
        value, slope = loss(x)
        value += weight * np.abs(x).sum() + ridge / 2 * x @ x
        return value, slope + weight * np.sign(x) + ridge * x

    def natural() -> Problem:
        l1 = nsopt.L1(weight)
        return split(plain, loss, [l1, nsopt.Ridge(ridge)] if ridge else l1)

    plain = workload(oracle, np.zeros(n))
    return replace(plain, natural=natural, peer=peer)


def _lasso_data(m: int, n: int, nonzeros: int, share: float) -> tuple[Array, Array, float]:
    """The weight is that share of the smallest one at which the solution is zero."""
    features, y = _planted(m, n, nonzeros)
    return features, y, share * np.abs(y @ features).max() / m


def lasso(m: int, n: int, nonzeros: int, ridge: float = 0, share: float = 0.05) -> Problem:
    features, y, weight = _lasso_data(m, n, nonzeros, share)
    total = weight + ridge
    peer = scikit_learn(
        "linear_model.ElasticNet", features, y, alpha=total, l1_ratio=weight / total
    )
    problem = _penalised(_squared_loss(features, y), n, weight, peer, ridge)
    return replace(problem, selects_variables=True)


def split_lasso(m: int, n: int, nonzeros: int) -> Problem:
    """The lasso made smooth, as users of L-BFGS-B do: x is a difference of two parts."""
    features, y, weight = _lasso_data(m, n, nonzeros, 0.05)
    loss = _squared_loss(features, y)
    unsplit = scikit_learn("linear_model.Lasso", features, y, alpha=weight)

    def oracle(parts: Array) -> Answer:
        value, slope = loss(parts[:n] - parts[n:])
        return value + weight * parts.sum(), np.append(weight + slope, weight - slope)

    def solve(tol: float, seconds: float) -> Array:
        x = unsplit.solve(tol, seconds)
        return np.maximum(np.append(x, -x), 0)

    return workload(
        oracle,
        np.zeros(2 * n),
        bounds=Bounds(0, np.inf),
        peer=unsplit._replace(solve=solve),
    )


def group_lasso(m: int, n: int, size: int) -> Problem:
    features, y = _planted(m, n, 5 * size, leading=True)
    weight = 0.1 * np.linalg.norm((y @ features).reshape(-1, size), axis=1).max() / m
    # PyProximal's groups are the columns of x.reshape(size, -1): order the variables so.
    features = np.ascontiguousarray(features[:, np.arange(n).reshape(-1, size).T.ravel()])
    loss, groups = _squared_loss(features, y), n // size

    def oracle(x: Array) -> Answer:
        value, slope = loss(x)
        members = x.reshape(size, groups)
        norms = np.linalg.norm(members, axis=0)
        directions = members / np.where(norms > 0, norms, 1)
        return value + weight * norms.sum(), slope + weight * directions.ravel()

    def natural() -> Problem:
        from pyproximal import L21

        return split(plain, loss, L21(size, weight))

    def conic() -> ConicProgram:
        by_group = sparse.identity(n, format="csr")[
            np.arange(n).reshape(size, -1).T.ravel()
        ]
        norms = sum_of_norms(np.full(groups, weight), by_group, np.zeros((groups, size)))
        gram = sparse.csr_array(features.T @ features / m)
        return norms._replace(
            cost=norms.cost - np.append(y @ features / m, np.zeros(groups)),
            quadratic=sparse.block_diag([gram, sparse.csr_array((groups, groups))]),
            constant=y @ y / (2 * m),
        )

    plain = workload(oracle, np.zeros(n))
    return replace(plain, natural=natural, peer=clarabel(conic))


def l1_logistic(m: int, n: int) -> Problem:
    features, y = _planted(m, n, 20)
    labels = np.sign(y)
    weight = 0.1 * np.abs(labels @ features).max() / (2 * m)
    model: dict[str, Any] = {"C": 1 / (weight * m), "l1_ratio": 1, "solver": "liblinear"}
    peer = scikit_learn("linear_model.LogisticRegression", features, labels, **model)
    return _penalised(logistic_loss(features, labels), n, weight, peer)


def l1_median(m: int, n: int, nonzeros: int, share: float = 0.2) -> Problem:
    """Median regression: both the loss and the penalty have kinks."""
    features, y = _planted(m, n, nonzeros)
    weight = share * np.abs(np.sign(y) @ features).max() / m

    def loss(x: Array) -> Answer:
        residual = features @ x - y
        signs = np.sign(residual)
        return signs @ residual / m, signs @ features / m

    def dual() -> LinearProgram:
        arguments = {
            "c": np.append(-y, np.zeros(n)),
            "A_eq": sparse.hstack([sparse.csr_array(features.T), sparse.identity(n)]),
            "b_eq": np.zeros(n),
            "bounds": [(-1, 1)] * m + [(-m * weight, m * weight)] * n,
        }
        return LinearProgram(arguments, -1 / m)

    return _penalised(loss, n, weight, highs(dual))
