"""Design a 41-tap low-pass filter with the least worst-case ripple."""

import numpy as np
from scipy import signal

from nsopt import minimize_nonsmooth

frequency = np.concatenate([np.linspace(0, 0.2, 200), np.linspace(0.25, 0.5, 250)])
wanted = np.where(frequency <= 0.2, 1.0, 0.0)
cosines = np.cos(2 * np.pi * np.outer(frequency, np.arange(21)))


def ripples(coefficients):
    """The error at each frequency, and its Jacobian."""
    return cosines @ coefficients - wanted, cosines


result = minimize_nonsmooth(ripples, np.zeros(21), loss="linf")
taps = np.concatenate([result.x[:0:-1] / 2, result.x[:1], result.x[1:] / 2])

remez = signal.remez(len(taps), [0, 0.2, 0.25, 0.5], [1, 0], grid_density=64)
remez_ripple = np.abs(np.abs(signal.freqz(remez, worN=frequency, fs=1)[1]) - wanted).max()
print(f"ripple {result.fun:.5f} after {result.nfev} calls; Remez gives {remez_ripple:.5f}")
