"""Fits in which a few columns are nearly dependent, and what parts them carries signal.

The minimiser lies far along a valley that no pair of columns shows.
"""

import numpy as np

from .classic import summed_residuals
from .fits import quantile_fit
from .problem import Array, Problem

_SIZES = (10, 40, 100, 300)
_COLUMNS, _NOISES = (3, 4, 5), (1e-5, 1e-6, 1e-7)


def dependent_data(n: int, columns: int, noise: float) -> tuple[Array, Array, Array]:
    """A design, a well-conditioned basis of its span, and the responses."""
    rng, m = np.random.default_rng([6, n, columns]), 2 * n + 50
    basis = rng.normal(size=(m, n))
    last, *others = rng.choice(n, columns, replace=False)
    y = basis @ rng.normal(size=n) + 3 * basis[:, last] + rng.normal(size=m)
    design, total = basis.copy(), basis[:, others].sum(axis=1)
    design[:, last] = total + noise * basis[:, last]
    basis[:, last] = (design[:, last] - total) / noise  # what rounding has left of it
    return design, basis, y


def dependent_fit(loss: str, n: int, columns: int, noise: float) -> Problem:
    """`loss` is "squares" or "absolute"."""
    design, basis, y = dependent_data(n, columns, noise)
    name = f"{loss} {n}, {columns} columns to {noise:.0e}"
    if loss == "absolute":
        f_star = 2 * quantile_fit(basis, y, 0.5)[1].solve("highs-ipm")
        return Problem(name, summed_residuals(design, y), np.zeros(n), f_star)

    def oracle(x: Array) -> tuple[float, Array]:
        residual = design @ x - y
        return residual @ residual, 2 * residual @ design

    f_star = float(np.linalg.lstsq(basis, y, rcond=None)[1][0])
    return Problem(name, oracle, np.zeros(n), f_star)


def dependent_problems() -> list[Problem]:
    """From one size to the next, each count of columns meets another noise."""
    return [
        dependent_fit(loss, n, columns, float(noise))
        for loss in ("squares", "absolute")
        for turn, n in enumerate(_SIZES)
        for columns, noise in zip(_COLUMNS, np.roll(_NOISES, turn), strict=True)
    ]
