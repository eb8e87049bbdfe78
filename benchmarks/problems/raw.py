"""Median fits against time stamps and calendar years, neither centred nor scaled."""

from dataclasses import replace

import numpy as np

from .classic import summed_residuals
from .fits import quantile_fit
from .problem import Array, Problem

# The first stamp and the spacing: a second, a minute and a day apart.
_STAMPS = {"s": (1.7e9, 1.0), "ms": (1.7e12, 6e4), "ns": (1.7e18, 864e11)}
# In raw years the quartic's terms are 1e8 times its leading coefficient, and cancel. A
# small coefficient keeps the oracle's own rounding below the benchmark's target.
_POLYNOMIALS = {"cubic": [2.0, 3, 1, 5], "quartic": [0.1, 2, 3, 1, 5]}


def _polynomial_fit(name: str, times: Array, y: Array, degree: int) -> Problem:
    # Centred columns span the same functions, and HiGHS can be trusted with them.
    centred = (times - times.mean()) / times.std()
    median_lp = quantile_fit(np.vander(centred, degree + 1), y, 0.5)[1]
    lp = replace(median_lp, sign=2 * median_lp.sign)
    oracle = summed_residuals(np.vander(times, degree + 1), y)
    return Problem(name, oracle, np.zeros(degree + 1), max(lp.solve(), 0.0), lp=lp)


def raw_problems() -> list[Problem]:
    ticks, years = np.arange(100.0), np.arange(1980.0, 2020)
    curves = [
        (f"line on Unix {unit}", first + spacing * ticks, 20 + 0.1 * ticks, 1)
        for unit, (first, spacing) in _STAMPS.items()
    ]
    curves += [
        (f"{name} in years", years, np.polyval(terms, (years - 2000) / 20), len(terms) - 1)
        for name, terms in _POLYNOMIALS.items()
    ]
    problems = []
    for name, times, y, degree in curves:
        noisy = y + 0.3 * np.random.default_rng(0).normal(size=len(y))
        problems.append(_polynomial_fit(f"{name} exact", times, y, degree))
        problems.append(_polynomial_fit(f"{name} noisy", times, noisy, degree))
    return problems
