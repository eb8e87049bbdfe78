"""Fits on raw columns, under a penalty that offers only its prox.

The coefficients and the penalty's subgradient come first. The residuals and the rows'
weights are then chosen to balance that subgradient, so the optimum is known.
"""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from ..problem import Array, Problem, Truth
from .case import MAX_CALLS, pick, rounding_of
from .offsets import raw_columns
from .penalties import Indicator

_integers = np.frompyfunc(int, 1, 1)
_fractions = np.frompyfunc(Fraction, 1, 1)


def build(rng: np.random.Generator) -> Problem:
    m = int(rng.integers(15, 45))
    variant, design, centring = _independent_columns(rng, m)
    exact: Any = _integers(design)
    centred = (exact @ centring).astype(float)
    sizes = np.abs(centred).max(axis=0)
    basis, to_raw = centred / sizes, centring.astype(float) / sizes
    n = len(sizes)
    minimiser = to_raw @ (3 * rng.normal(size=n) * (rng.random(n) < 0.8))

    form = pick(rng, ["L1", "L1", "group norm", "box"])
    if form == "box":
        penalty, subgradient = _box(rng, minimiser, to_raw)
    else:
        penalty, subgradient = _norm(rng, minimiser, to_raw, 1 if form == "L1" else 2)

    # The loss's slope in the residuals: any vector that the basis maps to the balance.
    duals = rng.choice([-1.0, 1.0], m)
    duals -= np.linalg.lstsq(basis.T, basis.T @ duals + subgradient @ to_raw, rcond=None)[0]
    loss = pick(rng, ["absolute", "absolute", "squares"])
    fitted = rng.permutation(m) < pick(rng, [n, n, m])
    weights = np.abs(duals) + fitted * rng.uniform(0.1, 1, m)
    misses = np.sign(duals) * ~fitted * rng.exponential(size=m)
    y = (exact @ _fractions(minimiser)).astype(float)
    y -= duals if loss == "squares" else misses

    def measure(residual: Array) -> tuple[float, Array]:
        if loss == "squares":
            return residual @ residual / 2, residual
        return weights @ np.abs(residual), weights * np.sign(residual)

    def oracle(x: Array) -> tuple[float, Array]:
        with np.errstate(all="ignore"):
            value, slope = measure(design @ x - y)
            return value, slope @ design

    def objective(x: Array) -> float:
        residual = exact @ _fractions(x) - _fractions(y)
        return measure(residual.astype(float))[0] + (0.0 if form == "box" else penalty(x))

    f_star = objective(minimiser)
    terms = np.abs(design) @ np.abs(minimiser) + np.abs(y)
    truth = Truth(
        error=lambda x: objective(x) - f_star,
        scale=1 + f_star,
        rounding=rounding_of(np.hypot.reduce((1 + weights) * terms)) + 1e-9 * (1 + f_star),
        violation=lambda x: np.inf if form == "box" and penalty.excess(x) > 0 else 0.0,
    )
    case = Problem(f"{variant}, {loss}, {form}", oracle, np.zeros(n), f_star, truth=truth)
    return case.given(penalty=penalty, options={"maxfev": MAX_CALLS // 2})


def _independent_columns(rng: np.random.Generator, m: int) -> tuple[str, Array, Array]:
    """Raw columns up to the square, beside a few ordinary ones."""
    variant, design, centring = raw_columns(rng, m)
    while "dummies" in variant or design.shape[1] > 3:
        variant, design, centring = raw_columns(rng, m)
    ordinary = pick(rng, [0, 0, 1, 3])
    design = np.hstack([design, rng.integers(-9, 10, (m, ordinary))])
    return variant, design, block_diag(centring, np.eye(ordinary, dtype=int).astype(object))


@dataclass(frozen=True)
class _WeightedGroupNorm:
    weights: Array
    groups: Array

    def lengths(self, x: Array) -> Array:
        return np.sqrt(np.bincount(self.groups, x**2))

    def __call__(self, x: Array) -> float:
        return float(self.weights @ self.lengths(x))

    def prox(self, x: Array, t: float) -> Array:
        lengths = self.lengths(x)
        kept = np.maximum(lengths - t * self.weights, 0)
        return x / np.where(lengths > 0, lengths, 1)[self.groups] * kept[self.groups]


def _norm(
    rng: np.random.Generator, minimiser: Array, to_raw: Array, group_size: int
) -> tuple[Any, Array]:
    groups = (np.arange(len(minimiser)) + group_size - 1) // group_size
    # The weight at which each group begins to matter; the intercept is a group alone.
    weights = 1 / np.bincount(groups, np.abs(to_raw).max(axis=1))
    if rng.random() < 0.4:
        weights[:] = weights.min()
    elif rng.random() < 0.6:
        weights[0] = 0
    norm = _WeightedGroupNorm(10.0 ** rng.uniform(-3, 0.5) * weights, groups)
    lengths = norm.lengths(minimiser)[groups]
    within_ball = rng.uniform(-1, 1, len(groups)) / np.sqrt(group_size)
    direction = np.divide(minimiser, lengths, out=within_ball, where=lengths > 0)
    return norm, norm.weights[groups] * direction


def _box(rng: np.random.Generator, minimiser: Array, to_raw: Array) -> tuple[Any, Array]:
    n, extents = len(minimiser), np.abs(to_raw).max(axis=1)
    side = rng.choice([-1, 0, 0, 1], n)
    widths = rng.choice([0.5, 10.0, np.inf], (2, n)) * extents
    lower = minimiser - np.where(side < 0, 0, widths[0])
    upper = minimiser + np.where(side > 0, 0, widths[1])
    box = Indicator(
        excess=lambda x: float(np.maximum(lower - x, x - upper).max()),
        project=lambda x: np.clip(x, lower, upper),
        as_bool=False,
    )
    return box, side * rng.uniform(0.2, 2, n) / extents
