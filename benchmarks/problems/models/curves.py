"""Robust fits of curves and series with few parameters."""

import numpy as np
from numpy.random import Generator
from scipy.optimize import Bounds, NonlinearConstraint
from scipy.signal import lfilter

from ..nonconvex.forms import columns
from ..problem import Array, Fit, Problem
from .forms import (
    analytic,
    black_box,
    complex_steps,
    contaminated,
    values_only,
    with_slopes,
)


def impedance(rng: Generator) -> Problem:
    """A battery's equivalent circuit, with parameters from 1e-7 to 1e2."""
    omega = 2 * np.pi * np.logspace(-2, 4, 61)

    def spectrum(p: Array) -> Array:
        # In real and imaginary parts, which leaves the complex steps their own axis.
        diffusion = p[8] / np.sqrt(omega)
        real, imaginary = p[0] + diffusion, p[1] * omega - diffusion
        for resistance, capacity, exponent in p[2:8].reshape(2, 3):
            size, phase = capacity * omega**exponent, exponent * np.pi / 2
            conductance = 1 / resistance + size * np.cos(phase)
            susceptance = size * np.sin(phase)
            square = conductance**2 + susceptance**2
            real, imaginary = real + conductance / square, imaginary - susceptance / square
        return np.append(real, imaginary)

    planted = np.array([0.021, 2.4e-7, 0.006, 0.9, 0.85, 0.014, 22, 0.75, 0.0016])
    y = spectrum(planted) + contaminated(rng, 122, 5e-5)
    lower = [0, 0, *[1e-6, 0, 0.3] * 2, 0]
    upper = [np.inf, np.inf, *[np.inf, np.inf, 1] * 2, np.inf]
    x0 = [0.01, 1e-6, 0.01, 1, 0.8, 0.01, 100, 0.8, 0.01]
    return with_slopes(analytic(lambda p: spectrum(p) - y), x0, bounds=Bounds(lower, upper))


def arrhenius(rng: Generator) -> Problem:
    """Two reactions in series at four temperatures, with prefactors of 1e7 and 1e10."""
    kelvin = np.repeat([330.0, 340, 350, 360], 20)
    seconds = np.tile(np.linspace(60, 7200, 20), 4)

    def concentrations(p: Array) -> Array:
        first, second = (p[k] * np.exp(-p[k + 1] / 8.314 / kelvin) for k in (0, 2))
        left = np.exp(-first * seconds)
        return np.append(
            left, first / (second - first) * (left - np.exp(-second * seconds))
        )

    y = concentrations(np.array([3e7, 7e4, 5e10, 9.5e4])) + contaminated(rng, 160, 0.01)
    return with_slopes(analytic(lambda p: concentrations(p) - y), [1e6, 6e4, 1e6, 6.5e4])


def censored_quantile(rng: Generator, m: int = 2000) -> Problem:
    """Powell's censored median regression of spending, from the least-squares fit."""
    age, income = rng.uniform(20, 70, m), rng.lognormal(10.5, 0.6, m)
    children, group = rng.poisson(1.2, m), rng.random(m) < 0.5
    schooling, year = rng.integers(8, 20, m), rng.integers(2000, 2020, m)
    design = columns(1, age, age**2, income, children, group, schooling, year)
    latent = design @ [-44500, 90, -1, 0.03, 150, -300, 60, 20]
    y = np.maximum(latent + 500 * rng.standard_t(3, m), 0)
    fit = Fit(
        lambda b: np.maximum(design @ b, 0) - y,
        lambda b: design * (design @ b > 0)[:, None],
        "l1",
    )
    return with_slopes(fit, np.linalg.lstsq(design, y, rcond=None)[0])


def caviar(rng: Generator, days: int = 2500) -> Problem:
    """An autoregression of the 5% quantile of daily returns, with asymmetric slopes."""
    returns, variance = rng.standard_t(6, days) / np.sqrt(1.5), 1e-4
    for day in range(days):
        returns[day] *= np.sqrt(variance)
        reaction = 0.03 + 0.1 * (returns[day] < 0)
        variance = 2e-6 + reaction * returns[day] ** 2 + 0.9 * variance
    news = columns(1, np.maximum(returns[:-1], 0), np.maximum(-returns[:-1], 0))
    first = np.quantile(returns[:300], 0.05)

    def quantiles(b: Array) -> Array:
        return lfilter([1], [1, -b[3]], news @ b[:3], zi=[b[3] * first])[0]

    def jacobian(b: Array) -> Array:
        inputs = np.column_stack([news, np.append(first, quantiles(b)[:-1])])
        return -lfilter([1], [1, -b[3]], inputs, axis=0)

    fit = Fit(lambda b: returns[1:] - quantiles(b), jacobian, "quantile", 0.05)
    return with_slopes(fit, [0, 0, 0, 0.5])


def svi_smile(rng: Generator) -> Problem:
    """A volatility smile that allows no butterfly arbitrage at 41 strikes."""
    quoted, grid = np.linspace(-0.8, 0.8, 35), np.linspace(-1.5, 1.5, 41)

    def variance(p: Array, strikes: Array) -> Array:
        level, steepness, skew, centre, width = p
        offset = strikes - centre
        return level + steepness * (skew * offset + np.sqrt(offset**2 + width**2))

    def margins(p: Array) -> Array:
        _, steepness, skew, centre, width = p
        total, root = variance(p, grid), np.sqrt((grid - centre) ** 2 + width**2)
        slope = steepness * (skew + (grid - centre) / root)
        density = (1 - grid * slope / 2 / total) ** 2 - slope**2 / 4 * (1 / total + 0.25)
        return np.append(density + steepness * width**2 / root**3 / 2, total.min())

    planted = np.array([-0.041, 0.1331, 0.306, 0.3586, 0.4153])
    y = variance(planted, quoted) + contaminated(rng, 35, 2e-4)
    return with_slopes(
        analytic(lambda p: variance(p, quoted) - y),
        [0.02, 0.1, 0, 0, 0.1],
        bounds=Bounds([-1, 0, -1, -2, 1e-3], [1, 2, 1, 2, 2]),
        constraints=[NonlinearConstraint(margins, 0, np.inf, complex_steps(margins))],
    )


def segmented_trend(rng: Generator) -> Problem:
    """A sensor's log against Unix time, with four unknown breakpoints."""
    stamps = 1.7e9 + 3600.0 * np.arange(1000)
    elapsed, corners = stamps - stamps[0], stamps[[0, 170, 390, 640, 820, 999]]
    y = np.interp(stamps, corners, [10, 18, 13, 14, 25, 21]) + contaminated(rng, 1000, 0.5)

    def ramps(p: Array) -> Array:
        return np.maximum(stamps[:, None] - p[6:], 0)

    fit = Fit(
        lambda p: p[0] + p[1] * elapsed + ramps(p) @ p[2:6] - y,
        lambda p: np.hstack([columns(1, elapsed), ramps(p), -p[2:6] * (ramps(p) > 0)]),
        "l1",
    )
    return with_slopes(fit, [15, *[0] * 5, *stamps[200::200]])


def transit_time(rng: Generator) -> Problem:
    """A planet's transit as a trapezoid, with its middle as a Julian date."""
    dates = 2459000.5 + np.linspace(-0.2, 0.2, 300)

    def flux(p: Array) -> Array:
        middle, depth, half_length, ingress, baseline = p
        covered = np.clip((half_length - np.abs(dates - middle)) / ingress, 0, 1)
        return baseline - depth * covered

    planted = np.array([2459000.513, 0.012, 0.065, 0.015, 1.0003])
    y = flux(planted) + contaminated(rng, 300, 5e-4, share=0.05)
    return values_only(black_box(lambda p: flux(p) - y), [2459000.5, 0.01, 0.05, 0.01, 1])
