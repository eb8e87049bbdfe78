"""Robust fits of models that are not linear in their parameters, in raw units.

The optima are from sequential linear programming, confirmed by SLSQP on the epigraph.
"""

from typing import Any

import numpy as np
from scipy.optimize import Bounds

from ..problem import Array, Problem
from .forms import Parts, columns, largest_absolute, local_problem, summed_absolute


def fit_problems() -> list[Problem]:
    decay = [5200, 1.8e-3, 140]
    peaks = [900, 520, 14, 450, 575, 25, 60]
    return [
        local_problem(
            "decay_l1",
            summed_absolute(noisy_residuals(_decay, decay, noise=30, seed=1)),
            [3000, 1e-3, 0],
            6533.2322434,
        ),
        local_problem(
            "decay_quantile_bounded",
            summed_absolute(noisy_residuals(_decay, decay, noise=30, seed=2), 0.1, 0.9),
            [3000, 1e-2, 50],
            2545.8679065,
            bounds=Bounds([0, 0, 0], [np.inf, 1, 150]),  # the last is active
        ),
        local_problem(
            "peaks_minimax_bounded",
            largest_absolute(noisy_residuals(_peaks, peaks, noise=12, seed=4, outliers=0)),
            [700, 510, 20, 300, 590, 20, 10],
            25.610943642,
            bounds=Bounds([0, 400, 1] * 2 + [0], [np.inf, 700, 100] * 2 + [np.inf]),
        ),
        local_problem(
            "logistic_l1",
            summed_absolute(noisy_residuals(_growth, [8e6, 0.11, 1988], noise=5e4, seed=5)),
            [5e6, 0.05, 1980],
            11214034.8,
        ),
        _phase_retrieval(),
        _low_rank(),
    ]


def noisy_residuals(
    model: Parts, truth: Any, noise: float, seed: int, outliers: float = 0.15
) -> Parts:
    """Against data from the true model, in which a share has 20 times the noise."""
    rng = np.random.default_rng(seed)
    clean = model(np.array(truth, dtype=float))[0]
    errors = noise * rng.normal(size=len(clean))
    data = clean + errors * np.where(rng.random(len(clean)) < outliers, 20, 1)

    def residuals(x: Array) -> tuple[Array, Array]:
        values, slopes = model(x)
        return values - data, slopes

    return residuals


def _decay(x: Array) -> tuple[Array, Array]:
    height, rate, background = x
    seconds = np.linspace(0, 3600, 80)
    left = np.exp(-rate * seconds)
    return height * left + background, columns(left, -height * seconds * left, 1)


def _peaks(x: Array) -> tuple[Array, Array]:
    wavelengths = np.linspace(400, 700, 120)[:, None]
    heights, centres, widths = x[:6].reshape(2, 3).T
    offsets = (wavelengths - centres) / widths
    shapes = np.exp(-(offsets**2) / 2)
    by_centre = heights * shapes * offsets / widths
    slopes = np.stack([shapes, by_centre, by_centre * offsets], axis=2).reshape(-1, 6)
    return shapes @ heights + x[6], columns(*slopes.T, 1)


def _growth(x: Array) -> tuple[Array, Array]:
    capacity, rate, midpoint = x
    years = np.arange(1950.0, 2021) - midpoint
    share = (1 + np.tanh(rate * years / 2)) / 2
    steepness = capacity * share * (1 - share)
    return capacity * share, columns(share, steepness * years, -steepness * rate)


def _phase_retrieval() -> Problem:
    rng = np.random.default_rng(7)
    probes, signal = rng.normal(size=(120, 20)), rng.normal(size=20)
    corrupt = rng.random(120) < 0.1
    intensities = np.where(corrupt, 50 * rng.random(120), (probes @ signal) ** 2)

    def residuals(x: Array) -> tuple[Array, Array]:
        amplitudes = probes @ x
        return amplitudes**2 - intensities, 2 * amplitudes[:, None] * probes

    x0 = signal + 0.7 * rng.normal(size=20)
    return local_problem("phase_retrieval", summed_absolute(residuals), x0, 166.75114528)


def _low_rank() -> Problem:
    """From the factors of the truncated singular value decomposition."""
    rng = np.random.default_rng(9)
    data = rng.normal(size=(10, 2)) @ rng.normal(size=(2, 8))
    data += 0.02 * rng.normal(size=data.shape) + 5 * (rng.random(data.shape) < 0.06)

    def residuals(x: Array) -> tuple[Array, Array]:
        left, right = x[:20].reshape(10, 2), x[20:].reshape(2, 8)
        slopes = np.hstack([np.kron(np.eye(10), right.T), np.kron(left, np.eye(8))])
        return (left @ right - data).ravel(), slopes

    left, singular, right = np.linalg.svd(data)
    roots = np.sqrt(singular[:2])
    x0 = np.append(left[:, :2] * roots, roots[:, None] * right[:2])
    return local_problem("low_rank", summed_absolute(residuals), x0, 5.778577669)
