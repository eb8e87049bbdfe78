"""Classifiers on scikit-learn's bundled data, and matrix completion."""

from dataclasses import replace

import numpy as np
from scipy import sparse

import nsopt

from ..problem import Array, Peer, Problem
from .peers import ConicProgram, clarabel, scikit_learn
from .sparse_models import Loss, logistic_loss
from .workload import Answer, split, workload


def _with_ridge(loss: Loss, n: int, weight: float, peer: Peer) -> Problem:
    def oracle(x: Array) -> Answer:
        value, slope = loss(x)
        return value + weight / 2 * x @ x, slope + weight * x

    plain = workload(oracle, np.zeros(n))
    return replace(
        plain, natural=lambda: split(plain, loss, nsopt.Ridge(weight)), peer=peer
    )


def _breast_cancer(raw: bool) -> tuple[Array, Array]:
    from sklearn.datasets import load_breast_cancer

    features, classes = load_breast_cancer(return_X_y=True)
    if not raw:
        features = (features - features.mean(axis=0)) / features.std(axis=0)
    return np.column_stack([features, np.ones(len(classes))]), 2.0 * classes - 1


def cancer_svm(raw: bool, weight: float = 1e-3) -> Problem:
    features, labels = _breast_cancer(raw)
    m, n = features.shape

    def loss(x: Array) -> Answer:
        shortfall = 1 - labels * (features @ x)
        return np.maximum(shortfall, 0).mean(), -(labels * (shortfall > 0)) @ features / m

    def conic() -> ConicProgram:
        signed, slacks = sparse.csr_array(labels[:, None] * features), sparse.identity(m)
        return ConicProgram(
            np.append(np.zeros(n), np.full(m, 1 / m)),
            -sparse.bmat([[signed, slacks], [None, slacks]]),
            np.repeat([-1.0, 0.0], m),
            [("nonnegative", 2 * m)],
            sparse.diags(np.append(np.full(n, weight), np.zeros(m))),
        )

    return _with_ridge(loss, n, weight, clarabel(conic))


def cancer_logistic(weight: float = 1e-4) -> Problem:
    features, labels = _breast_cancer(raw=True)
    m, n = features.shape
    model = {"C": 1 / (weight * m), "solver": "newton-cholesky"}
    peer = scikit_learn("linear_model.LogisticRegression", features, labels, **model)
    return _with_ridge(logistic_loss(features, labels), n, weight, peer)


def digits_svm(weight: float = 1e-3) -> Problem:
    """Crammer and Singer's multiclass machine."""
    from sklearn.datasets import load_digits

    pixels, digits = load_digits(return_X_y=True)
    features, m = pixels / 16, len(digits)
    indicators, samples = np.eye(10), np.arange(m)
    truth = indicators[digits]

    def loss(x: Array) -> Answer:
        scores = features @ x.reshape(64, 10)
        excess = scores + 1 - truth - scores[samples, digits][:, None]
        rivals = excess.argmax(axis=1)
        slope = features.T @ (indicators[rivals] - truth) / m
        return excess[samples, rivals].mean(), slope.ravel()

    model = {"C": 1 / (weight * m), "multi_class": "crammer_singer"}
    peer = scikit_learn("svm.LinearSVC", features, digits, **model)
    return _with_ridge(loss, 640, weight, peer)


def matrix_completion(side: int) -> Problem:
    """Half the entries of a noisy matrix of rank 3, with a nuclear norm."""
    rng = np.random.default_rng(0)
    low_rank = rng.standard_normal((side, 3)) @ rng.standard_normal((3, side))
    entries = (low_rank + 0.1 * rng.standard_normal((side, side))).ravel()
    seen = rng.random(side * side) < 0.5

    def loss(x: Array) -> Answer:
        residual = seen * (x - entries)
        return residual @ residual / 2, residual

    def oracle(x: Array) -> Answer:
        value, slope = loss(x)
        left, singular, right = np.linalg.svd(x.reshape(side, side))
        kept = singular > 1e-12
        return value + singular.sum(), slope + (left[:, kept] @ right[kept]).ravel()

    def natural() -> Problem:
        from pyproximal import Nuclear

        return split(plain, loss, Nuclear((side, side)))

    def conic() -> ConicProgram:
        # The norm is half the least trace of a semidefinite [[U, X], [X.T, V]]. The
        # variables are its upper triangle, column by column.
        column, row = np.tril_indices(2 * side)
        in_x = (row < side) & (column >= side)
        position = np.where(in_x, row * side + column - side, 0)
        fitted = 1.0 * (in_x & seen[position])
        return ConicProgram(
            (row == column) / 2 - fitted * entries[position],
            -sparse.diags(np.where(row == column, 1, np.sqrt(2))),
            np.zeros(len(row)),
            [("semidefinite", 2 * side)],
            sparse.diags(fitted),
            float(seen @ entries**2) / 2,
        )

    plain = workload(oracle, np.zeros(side * side))
    return replace(plain, natural=natural, peer=clarabel(conic))
