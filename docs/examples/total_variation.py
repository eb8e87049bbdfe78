"""Recover a piecewise constant signal from samples of which a tenth are wild."""

import numpy as np
from scipy import sparse

from nsopt import L1, minimize_nonsmooth

rng = np.random.default_rng(0)
signal = np.repeat([0.0, 2.0, -1.0, 1.0], 100)
samples = signal + rng.normal(0, 0.2, 400)
samples[rng.choice(400, 40, replace=False)] += rng.normal(0, 10, 40)
jumps = sparse.diags([-1.0, 1.0], [0, 1], shape=(399, 400))


def huber(x, threshold):
    residual = x - samples
    slope = np.clip(residual, -threshold, threshold)
    return slope @ (residual - slope / 2), slope


result = minimize_nonsmooth(huber, np.zeros(400), args=(0.3,), penalty=L1(2.0, jumps))
print(f"{result.message} ({result.nfev} calls)")
print(f"mean error of the samples: {np.abs(samples - signal).mean():.3f}")
print(f"mean error of the fit:     {np.abs(result.x - signal).mean():.3f}")
