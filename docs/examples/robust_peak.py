"""Fit a peak on a background through outliers, by least absolute deviations."""

import sys

import numpy as np
from scipy.optimize import least_squares

from nsopt import minimize_nonsmooth

wavelength = np.linspace(480, 560, 120)


def peak(parameters):
    """The curve, and its derivative by each parameter."""
    height, centre, width, background = parameters
    z = (wavelength - centre) / width
    bell = np.exp(-z * z / 2)
    flank = height * bell * z / width
    return height * bell + background, np.column_stack([bell, flank, flank * z, z**0])


rng = np.random.default_rng(0)
truth = np.array([900, 520, 6, 60])
counts = peak(truth)[0] + rng.normal(0, 15, 120)
counts[rng.choice(120, 15, replace=False)] += rng.uniform(300, 1200, 15)  # cosmic rays


def absolute_residuals(parameters):
    curve, derivatives = peak(parameters)
    return np.abs(curve - counts), np.sign(curve - counts)[:, None] * derivatives


guess = [600, 515, 10, 20]
result = minimize_nonsmooth(absolute_residuals, guess, combine="sum", convex=False)
squares = least_squares(lambda parameters: peak(parameters)[0] - counts, guess)
print(result.message)
print("truth:        ", truth)
print("robust fit:   ", result.x.round(1), f"after {result.nfev} calls")
print("least squares:", squares.x.round(1))

if sys.argv[1:2] == ["--plot"]:
    from matplotlib import pyplot

    figure, axes = pyplot.subplots(figsize=(7, 3.8), layout="constrained")
    axes.plot(wavelength, counts, ".", color="grey", label="data")
    axes.plot(wavelength, peak(squares.x)[0], "--", label="least squares")
    axes.plot(wavelength, peak(result.x)[0], label="least absolute deviations (nsopt)")
    axes.set(xlabel="wavelength (nm)", ylabel="counts")
    axes.legend()
    figure.savefig(sys.argv[2], dpi=100)
