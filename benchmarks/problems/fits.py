"""Statistical fits as oracles, each with its fastest linear program."""

import numpy as np
from scipy import sparse

from .problem import Array, LinearProgram, Oracle


def quantile_fit(design: Array, y: Array, tau: float) -> tuple[Oracle, LinearProgram]:
    def oracle(x: Array) -> tuple[float, Array]:
        residual = y - design @ x
        weights = tau - (residual < 0)
        return weights @ residual, -(weights @ design)

    zeros = np.zeros(design.shape[1])
    dual = {"c": -y, "A_eq": design.T, "b_eq": zeros, "bounds": (tau - 1, tau)}
    return oracle, LinearProgram(dual, -1.0)


def sparse_svm(features: Array, labels: Array) -> tuple[Oracle, LinearProgram]:
    """The 1-norm of the weights plus the hinge losses; the intercept comes last."""
    signed = labels[:, None] * np.column_stack([features, np.ones(len(labels))])
    penalised = np.append(np.ones(features.shape[1]), 0.0)

    def oracle(x: Array) -> tuple[float, Array]:
        shortfall = 1 - signed @ x
        short = (shortfall > 0).astype(float)
        signs = penalised * np.sign(x)
        return signs @ x + short @ shortfall, signs - short @ signed

    n = len(penalised)
    dual = {
        "c": np.append(-np.ones(len(labels)), np.zeros(n)),
        "A_eq": sparse.hstack([sparse.csr_array(signed.T), sparse.identity(n)]),
        "b_eq": np.zeros(n),
        "bounds": [(0, 1)] * len(labels) + [(-size, size) for size in penalised],
    }
    return oracle, LinearProgram(dual, -1.0)
