"""Find the 4 of 40 predictors that move the upper quartile, along a path of penalties."""

import numpy as np

from nsopt import L1, Quantile, minimize_nonsmooth

rng = np.random.default_rng(0)
design = np.column_stack([np.ones(300), rng.normal(size=(300, 40))])
response = design[:, :5] @ [10, 3, -2, 1.5, 1] + rng.standard_t(3, 300)
penalised = np.arange(41) > 0  # a weight of zero leaves the intercept free


def residuals(beta):
    """With their Jacobian, and scaled so that the loss is a mean."""
    return (response - design @ beta) / 300, -design / 300


result, path = None, {}
for strength in np.geomspace(0.3, 0.02, 8):
    result = minimize_nonsmooth(
        residuals,
        np.zeros(41),
        loss=Quantile(0.75),
        penalty=L1(strength * penalised),
        options={"warm_start": result},
    )
    path[strength] = result
    chosen = np.flatnonzero(result.x[1:]) + 1
    print(f"penalty {strength:.3f}: {result.nfev:3} calls, predictors {chosen}")
