"""Fits on raw columns: Unix time, powers of the year, and exactly collinear dummies."""

import math
from fractions import Fraction
from typing import Any

import numpy as np
from scipy.optimize import linprog

from ..generated import epigraph_lp
from ..problem import Array, Problem, Truth
from .case import MAX_CALLS, pick, rounding_of

_TIGHT = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}
_integers = np.frompyfunc(int, 1, 1)
_fractions = np.frompyfunc(Fraction, 1, 1)


def build(rng: np.random.Generator) -> Problem:
    m = int(rng.integers(15, 45))
    variant, design, centring = raw_columns(rng, m)
    # The entries are whole numbers, so centring in integers keeps the span exactly, even
    # where a fifth power was rounded on its way into the design.
    exact: Any = _integers(design)
    centred = (exact @ centring).astype(float)
    sizes = np.abs(centred).max(axis=0)
    basis = centred / sizes
    scatter = pick(rng, [0.0, 0.3, 0.3, 3.0])
    y = basis @ (3 * rng.normal(size=len(sizes))) + scatter * rng.standard_t(4, m)
    loss, tau = pick(rng, ["quantile", "minimax", "squares"]), pick(rng, [0.5, 0.5, 0.9])

    def measure(residual: Array) -> tuple[float, Array]:
        if loss == "squares":
            return residual @ residual / 2, residual
        if loss == "quantile":
            slope = 2 * np.where(residual > 0, 1 - tau, -tau)
        else:
            slope = np.sign(residual) * (np.arange(m) == np.abs(residual).argmax())
        return slope @ residual, slope

    def oracle(x: Array) -> tuple[float, Array]:
        with np.errstate(all="ignore"):
            value, slope = measure(design @ x - y)
            return value, slope @ design

    coefficients = _best_fit(basis, y, loss, tau)
    f_star, slope = measure(basis @ coefficients - y)

    def error(x: Array) -> float:
        residual = exact @ _fractions(x) - _fractions(y)
        return measure(residual.astype(float))[0] - f_star

    minimiser = centring.astype(float) @ (coefficients / sizes)
    terms = np.abs(design) @ np.abs(minimiser) + np.abs(y)
    # The rows round independently, so their errors add as squares.
    spread = terms.max() if loss == "minimax" else np.hypot.reduce((1 + abs(slope)) * terms)
    truth = Truth(error, 1 + f_star, rounding_of(spread) + 1e-8 * (1 + f_star))
    x0 = np.zeros(design.shape[1])
    case = Problem(f"{variant}, {loss}", oracle, x0, f_star, truth=truth)
    return case.given(options={"maxfev": MAX_CALLS})


def raw_columns(rng: np.random.Generator, m: int) -> tuple[str, Array, Array]:
    """A design, and an integer matrix that takes it to a centred basis of its span."""
    if rng.random() < 0.45:
        unit, ticks = pick(rng, [("s", 1.0), ("ms", 1e3), ("ns", 1e9)])
        interval = pick(rng, [1, 60, 3600, 86400])
        variant, degree = f"time in {unit} every {interval} s", 1
        times = ticks * (1.7e9 + interval * np.arange(m))
    else:
        degree = int(rng.integers(1, 6))
        # Over fewer years a quintic's own rounding would excuse almost any answer.
        times = np.linspace(pick(rng, [1900, 1950, 1980]), 2020, m).round()
        variant = f"years to degree {degree}"
    design = np.vander(times, degree + 1, increasing=True)
    groups = pick(rng, [0, 0, 2, 4])
    centring: Any = np.eye(degree + 1 + groups, dtype=int).astype(object)
    middle = int(times[m // 2])
    for power in range(degree + 1):
        for lower in range(power):
            centring[lower, power] = math.comb(power, lower) * (-middle) ** (power - lower)
    if groups:  # the dummies add up to the intercept, so the basis leaves one out
        dummies = rng.permutation(m)[:, None] % groups == np.arange(groups)
        return f"{variant} and dummies", np.hstack([design, dummies]), centring[:, :-1]
    return variant, design, centring


def _best_fit(basis: Array, y: Array, loss: str, tau: float) -> Array:
    if loss == "squares":
        return np.linalg.lstsq(basis, y, rcond=None)[0]
    if loss == "quantile":
        sides = np.array([1 - tau, -tau])
        lp = epigraph_lp(basis[:, None] * sides[:, None], -y[:, None] * sides)
    else:
        lp = epigraph_lp(np.vstack([basis, -basis])[None], np.append(-y, y)[None])
    return linprog(**lp.arguments, options=_TIGHT).x[: basis.shape[1]]
