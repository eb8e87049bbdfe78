"""Learning, statistics and imaging, with kinks in the loss or in a coupled term."""

import numpy as np
from scipy import sparse
from scipy.linalg import LinAlgError, cho_factor, cho_solve, svdvals
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import nsopt

from ...problem import Array, Problem
from ..workload import Answer, workload
from .instances import correlated, documents, incidence, lattice_edges
from .penalised import absolute, penalised, with_l1, with_ridge


def auc_hinge(m: int, n: int) -> Problem:
    """The mean hinge loss over all pairs of a positive and a negative row, by sorting."""
    rng = np.random.default_rng(0)
    features = correlated(rng, m, n, 0.8)
    score = features @ rng.normal(size=n) / np.sqrt(n) + 0.7 * rng.normal(size=m)
    positive = score > np.quantile(score, 0.9)
    good, bad = features[positive], features[~positive]
    pairs = len(good) * len(bad)

    def loss(x: Array) -> Answer:
        high, low = good @ x - 1, bad @ x
        beaten = len(low) - np.searchsorted(np.sort(low), high, "right")
        beating = np.searchsorted(np.sort(high), low, "left")
        return (beating @ low - beaten @ high) / pairs, (
            beating @ bad - beaten @ good
        ) / pairs

    return with_ridge(loss, n, 1e-3)


def rank_regression(m: int, n: int) -> Problem:
    """Jaeckel's dispersion with Wilcoxon's scores, on columns in raw units."""
    rng = np.random.default_rng(0)
    units = 10 ** rng.uniform(-1, 3, n)
    design = (correlated(rng, m, n, 0.7) + 3) * units
    y = design @ (rng.normal(size=n) / units) + rng.standard_t(2, m)
    by_rank = np.sqrt(12) * (np.arange(1, m + 1) / (m + 1) - 0.5)

    def oracle(x: Array) -> Answer:
        residual, scores = y - design @ x, np.empty(m)
        scores[residual.argsort()] = by_rank
        return scores @ residual, -scores @ design

    return workload(oracle, np.zeros(n))


def median_regression(m: int, n: int) -> Problem:
    rng = np.random.default_rng(1)
    design = correlated(rng, m, n, 0.6)
    y = design @ rng.normal(size=n) + rng.standard_t(2, m)

    def oracle(x: Array) -> Answer:
        residual = design @ x - y
        return np.abs(residual).sum(), np.sign(residual) @ design

    return workload(oracle, np.zeros(n))


def sqrt_lasso(m: int, n: int) -> Problem:
    """At half the pivotal weight."""
    rng = np.random.default_rng(0)
    design = correlated(rng, m, n, 0.5) / np.sqrt(m)
    y = design[:, rng.choice(n, 25, replace=False)] @ rng.normal(0, 2, 25)
    y += rng.normal(size=m) / np.sqrt(m)

    def loss(x: Array) -> Answer:
        residual = design @ x - y
        length = np.linalg.norm(residual)
        return length, residual @ design / length

    return with_l1(loss, n, 0.5 * np.sqrt(2 * np.log(n) / m))


def graphical_lasso(m: int, order: int) -> Problem:
    """A sparse precision matrix, by its upper triangle. Outside the cone, f is inf."""
    sample = np.corrcoef(correlated(np.random.default_rng(0), m, order, 0.7).T)
    row, column = np.triu_indices(order)
    off_diagonal = row != column

    def loss(x: Array) -> Answer:
        precision = np.empty((order, order))
        precision[row, column] = precision[column, row] = x
        try:
            factor = cho_factor(precision)
        except LinAlgError:
            return np.inf, np.zeros(len(x))
        value = (sample * precision).sum() - 2 * np.log(factor[0].diagonal()).sum()
        slope = sample - cho_solve(factor, np.eye(order))
        return value, slope[row, column] * (1 + off_diagonal)

    weights = 0.2 * off_diagonal
    return penalised(loss, 1.0 - off_diagonal, absolute(weights), nsopt.L1(weights))


class _NuclearNorm:
    def __init__(self, rows: int) -> None:
        self._rows = rows

    def __call__(self, x: Array) -> float:
        return float(svdvals(x.reshape(self._rows, -1)).sum())

    def prox(self, x: Array, t: float) -> Array:
        left, values, right = np.linalg.svd(x.reshape(self._rows, -1), full_matrices=False)
        return (left * np.maximum(values - t, 0) @ right).ravel()

    def oracle(self, x: Array) -> Answer:
        left, values, right = np.linalg.svd(x.reshape(self._rows, -1), full_matrices=False)
        return values.sum(), (left * (values > 1e-12) @ right).ravel()


def robust_pca(rows: int, columns: int, rank: int) -> Problem:
    """Principal component pursuit: a matrix of low rank, under a few gross errors."""
    rng, shape = np.random.default_rng(0), (rows, columns)
    seen = rng.normal(size=(rows, rank)) @ rng.normal(size=(rank, columns))
    gross = (rng.random(shape) < 0.08) * rng.uniform(-10, 10, shape)
    seen += gross + 0.01 * rng.normal(size=shape)
    loss, norm = absolute(1 / np.sqrt(max(shape)), seen.ravel()), _NuclearNorm(rows)
    return penalised(loss, np.zeros(seen.size), norm.oracle, norm)


def deblurring(side: int, weight: float = 0.005) -> Problem:
    """Under anisotropic total variation, with pixels from 0 to 1."""
    rng, image = np.random.default_rng(0), np.zeros((side, side))
    for row, column, height, width in rng.integers(side // 10, side // 2, (7, 4)):
        corner = image[2 * row - height // 2 :, 2 * column - width // 2 :]
        corner[:height, :width] = rng.uniform(0.3, 1)
    binomial = sparse.diags(np.array([1, 4, 6, 4, 1]) / 16, range(-2, 3), (side, side))
    blur = sparse.kron(binomial, binomial, "csr")
    seen = blur @ image.ravel() + 0.02 * rng.normal(size=image.size)
    differences = incidence(*lattice_edges(side), image.size)

    def loss(x: Array) -> Answer:
        residual = blur @ x - seen
        return residual @ residual / 2, blur.T @ residual

    def variation(x: Array) -> Answer:
        value, slope = absolute(weight)(differences @ x)
        return value, differences.T @ slope

    penalty = nsopt.L1(weight, differences)
    return penalised(loss, seen.clip(0, 1), variation, penalty, bounds=Bounds(0, 1))


def basis_pursuit(m: int, n: int, nonzeros: int) -> Problem:
    """The least 1-norm under dense equalities, which leaves nothing for the oracle."""
    rng = np.random.default_rng(0)
    rows, planted = rng.normal(size=(m, n)), np.zeros(n)
    planted[rng.choice(n, nonzeros, replace=False)] = rng.normal(size=nonzeros)
    measured = LinearConstraint(rows, rows @ planted, rows @ planted)
    return penalised(
        lambda x: (0.0, np.zeros(n)),
        np.zeros(n),
        absolute(1.0),
        nsopt.L1(),
        constraints=[measured],
    )


def text_svm(count: int, words: int) -> Problem:
    bags, labels = documents(count, words)

    def loss(x: Array) -> Answer:
        shortfall = 1 - labels * (bags @ x)
        return shortfall[shortfall > 0].sum(), bags.T @ (-labels * (shortfall > 0))

    return with_ridge(loss, words, 1.0)


def rebalancing(assets: int, scenarios: int, fee: float = 0.02) -> Problem:
    """The best return in percent, less fees for trading, under a cap on the 95% CVaR."""
    rng = np.random.default_rng(0)
    mean, factors = rng.normal(0.05, 0.04, assets), rng.standard_t(4, (scenarios, 5))
    loadings = np.vstack([rng.uniform(0.3, 1, assets), rng.normal(0, 0.3, (4, assets))])
    own = rng.standard_t(4, (scenarios, assets)) * rng.uniform(0.5, 2, assets)
    returns, tail = mean + factors @ loadings + own, scenarios // 20
    held = rng.dirichlet(np.ones(assets))

    def risk(x: Array) -> Answer:
        slope = -returns[np.argpartition(returns @ x, tail)[:tail]].mean(axis=0)
        return slope @ x, slope

    invested = LinearConstraint(np.ones(assets), 1, 1)
    capped = NonlinearConstraint(risk, -np.inf, 0.7 * risk(held)[0], jac=True)
    return penalised(
        lambda x: (-mean @ x, -mean),
        held.copy(),
        absolute(fee, held),
        nsopt.L1(fee, offset=held),
        bounds=Bounds(0, 0.05),
        constraints=[invested, capped],
    )
