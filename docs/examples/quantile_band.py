"""Fit five percentiles of growth at once, as curves that cannot cross."""

import sys

import numpy as np
from scipy.optimize import LinearConstraint

from nsopt import Quantile, minimize_nonsmooth

rng = np.random.default_rng(0)
age = rng.uniform(0, 20, 600)
mass = 40 * np.exp(-3 * np.exp(-0.3 * age)) * rng.lognormal(0, 0.18, 600)
levels = np.array([0.05, 0.25, 0.5, 0.75, 0.95])


def curves(parameters, age):
    """Gompertz curves, a row for each level, from its adult mass, delay and rate."""
    adult, delay, rate = parameters.reshape(3, 5, 1)
    return adult * np.exp(-delay * np.exp(-rate * age))


# A curve lies above another if it ends higher, is less delayed and is no slower.
in_order = np.kron(np.diag([1, -1, 1]), np.diff(np.eye(5), axis=0))
result = minimize_nonsmooth(
    lambda parameters: (mass - curves(parameters, age)).ravel(),
    np.repeat([30, 2, 0.2], 5),
    jac="2-point",
    loss=Quantile(np.repeat(levels, len(age))),
    constraints=LinearConstraint(in_order, lb=0),
)
below = np.mean(result.residuals.reshape(5, -1) < 0, axis=1)
print(result.message)
print("share of the data below each curve:", below.round(2))

if sys.argv[1:2] == ["--plot"]:
    from matplotlib import pyplot

    grid = np.linspace(0, 20, 200)
    lowest, lower, median, upper, highest = curves(result.x, grid)
    figure, axes = pyplot.subplots(figsize=(7, 3.8), layout="constrained")
    axes.plot(age, mass, ".", color="grey", markersize=3, label="data")
    axes.fill_between(grid, lowest, highest, color="C0", alpha=0.2, label="5% to 95%")
    axes.fill_between(grid, lower, upper, color="C0", alpha=0.4, label="25% to 75%")
    axes.plot(grid, median, color="C0", label="median")
    axes.set(xlabel="age (weeks)", ylabel="mass (g)")
    axes.legend()
    figure.savefig(sys.argv[2], dpi=100)
