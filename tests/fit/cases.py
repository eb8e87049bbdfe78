"""A decay through outliers, which the tests of fits share."""

import numpy as np

import nsopt

TIMES = np.linspace(0, 3000, 40)
TRUTH, START = np.array([5000, 0.002, 100]), [3000, 0.001, 0]


def curve(p):
    return p[0] * np.exp(-p[1] * TIMES) + p[2]


EXACT = curve(TRUTH) + 2000 * np.isin(np.arange(40), [3, 11, 30])
NOISY = EXACT + np.random.default_rng(0).normal(0, 20, 40)


def residuals(p, y=NOISY):
    return y - curve(p)


def jacobian(p, y=None):
    fading = np.exp(-p[1] * TIMES)
    return -np.column_stack([fading, -p[0] * TIMES * fading, np.ones(40)])


def fit(function=residuals, x0=START, loss="l1", jac=jacobian, **keywords):
    return nsopt.minimize_nonsmooth(function, x0, jac=jac, loss=loss, **keywords)


def linear_fit(design, y, loss, **keywords):
    start = np.zeros(design.shape[1])
    return fit(lambda x: y - design @ x, start, loss, lambda x: -design, **keywords)
