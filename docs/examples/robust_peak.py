"""Fit a peak on a background through outliers, by least absolute deviations."""

import sys

import numpy as np
from scipy.optimize import least_squares

from nsopt import minimize_nonsmooth

wavelength = np.linspace(480, 560, 120)


def peak(parameters):
    height, centre, width, background = parameters
    return height * np.exp(-(((wavelength - centre) / width) ** 2) / 2) + background


rng = np.random.default_rng(0)
truth = np.array([900, 520, 6, 60])
counts = peak(truth) + rng.normal(0, 15, 120)
counts[rng.choice(120, 15, replace=False)] += rng.uniform(300, 1200, 15)  # cosmic rays


def residuals(parameters):
    return counts - peak(parameters)


guess = [600, 515, 10, 20]
result = minimize_nonsmooth(residuals, guess, jac="2-point", loss="l1")
squares = least_squares(residuals, guess)
print(result.message)
print("truth:        ", truth)
print("robust fit:   ", result.x.round(1), f"after {result.nfev} calls")
print("least squares:", squares.x.round(1))

if sys.argv[1:2] == ["--plot"]:
    from matplotlib import pyplot

    figure, axes = pyplot.subplots(figsize=(7, 3.8), layout="constrained")
    axes.plot(wavelength, counts, ".", color="grey", label="data")
    axes.plot(wavelength, peak(squares.x), "--", label="least squares")
    axes.plot(wavelength, peak(result.x), label="least absolute deviations (nsopt)")
    axes.set(xlabel="wavelength (nm)", ylabel="counts")
    axes.legend()
    figure.savefig(sys.argv[2], dpi=100)
