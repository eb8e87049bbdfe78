"""Smooth losses: alone, within bounds, and under a ridge or an L1 term."""

import numpy as np
from scipy.optimize import Bounds
from scipy.special import expit, huber, log_softmax

from ...problem import Array, Problem
from ..workload import Answer, workload
from .instances import correlated, documents
from .penalised import with_l1, with_ridge


def logistic(m: int, n: int) -> Problem:
    rng = np.random.default_rng(0)
    features = correlated(rng, m, n, 0.9)
    positive = rng.random(m) < expit(features @ rng.normal(0, 0.1, n))
    signed = features * np.where(positive, 1, -1)[:, None]

    def loss(x: Array) -> Answer:
        margins = signed @ x
        return np.logaddexp(0, -margins).sum(), -expit(-margins) @ signed

    return with_ridge(loss, n, 1.0)


def text_logistic(count: int, words: int) -> Problem:
    bags, labels = documents(count, words)

    def loss(x: Array) -> Answer:
        margins = labels * (bags @ x)
        return np.logaddexp(0, -margins).sum(), bags.T @ (-labels * expit(-margins))

    return with_l1(loss, words, 0.5)


def quadratic(n: int, condition: float) -> Problem:
    """Rotated, with a geometric spectrum and a minimum of 0."""
    rng = np.random.default_rng(0)
    axes = np.linalg.qr(rng.normal(size=(n, n)))[0]
    hessian = (axes * np.geomspace(1 / condition, 1, n)) @ axes.T
    centre = 3 * rng.normal(size=n)

    def oracle(x: Array) -> Answer:
        slope = hessian @ (x - centre)
        return slope @ (x - centre) / 2, slope

    return workload(oracle, np.zeros(n))


def softmax(m: int, features: int, classes: int) -> Problem:
    rng = np.random.default_rng(1)
    design = correlated(rng, m, features, 0.8)
    scores = design @ rng.normal(0, 0.2, (features, classes))
    labels = np.eye(classes)[(scores + rng.gumbel(size=scores.shape)).argmax(axis=1)]

    def loss(x: Array) -> Answer:
        logs = log_softmax(design @ x.reshape(features, classes), axis=1)
        return -np.vdot(labels, logs), (design.T @ (np.exp(logs) - labels)).ravel()

    return with_ridge(loss, features * classes, 0.5)


def huber_lasso(m: int, n: int) -> Problem:
    rng = np.random.default_rng(1)
    design = correlated(rng, m, n, 0.9)
    y = design @ (rng.normal(size=n) * (rng.random(n) < 0.05)) + rng.standard_t(2, m)

    def loss(x: Array) -> Answer:
        residual = design @ x - y
        return huber(1.0, residual).sum(), residual.clip(-1, 1) @ design

    return with_l1(loss, n, 10.0)


def nonnegative_fit(m: int, n: int) -> Problem:
    rng = np.random.default_rng(1)
    design = correlated(rng, m, n, 0.97)
    y = design @ np.maximum(rng.normal(size=n), 0) + rng.normal(size=m)

    def oracle(x: Array) -> Answer:
        residual = design @ x - y
        return residual @ residual / 2, residual @ design

    return workload(oracle, np.zeros(n), bounds=Bounds(0, np.inf))
