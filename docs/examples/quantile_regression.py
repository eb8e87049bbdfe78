"""Fit the 90th percentile of skewed data whose spread grows with the predictor."""

import numpy as np

from nsopt import Quantile, minimize_nonsmooth

rng = np.random.default_rng(0)
income = rng.uniform(500, 5000, 2000)
spending = 100 + 0.4 * income + 0.05 * income * rng.exponential(size=2000)
design = np.column_stack([np.ones(2000), income])


def residuals(beta):
    """With their Jacobian."""
    return spending - design @ beta, -design


result = minimize_nonsmooth(residuals, np.zeros(2), loss=Quantile(0.9))
below = np.mean(spending <= design @ result.x)
print(result.message)
print(
    f"spending = {result.x[0]:.1f} + {result.x[1]:.3f} * income, after {result.nfev} calls"
)
print(f"{below:.1%} of the data lie below that line")
