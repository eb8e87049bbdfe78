"""Master problems in their primal form, solved independently by SLSQP."""

import numpy as np
from scipy.optimize import minimize


def reference_step(
    slopes, offsets, centre, t, box, walls=None, level=None, metric=1.0, ridge=0.0
):
    """The proximal point of a sum of max-affine pieces, or the projection on `level`.

    `walls` is ``(A, b)`` for ``A @ x + b <= 0``, and `metric` a diagonal or a matrix.
    `ridge` adds ``sum(ridge * x**2) / 2``. Returns the point and the pieces' sum there.
    """
    pieces, m, n = slopes.shape
    matrix = np.hstack([slopes.reshape(-1, n), np.repeat(-np.eye(pieces), m, axis=0)])
    constant = offsets.ravel()
    if walls is not None:
        matrix = np.vstack([matrix, np.pad(walls[0], [(0, 0), (0, pieces)])])
        constant = np.append(constant, walls[1])
    if level is not None:
        matrix = np.vstack([matrix, np.append(np.zeros(n), np.ones(pieces))])
        constant = np.append(constant, -level)
    price = float(level is None)
    stiffness = np.linalg.inv(metric if np.ndim(metric) == 2 else metric * np.eye(n)) / t

    def objective(z):
        pull, tilt = stiffness @ (z[:n] - centre), ridge * z[:n]
        value = price * z[n:].sum() + pull @ (z[:n] - centre) / 2 + tilt @ z[:n] / 2
        return value, np.append(pull + tilt, np.full(pieces, price))

    limits = [(None, None)] * n if box is None else list(zip(box.lb, box.ub, strict=True))
    rows = {
        "type": "ineq",
        "fun": lambda z: -(matrix @ z + constant),
        "jac": lambda z: -matrix,
    }
    start = centre if box is None else np.clip(centre, box.lb, box.ub)
    x = minimize(
        objective,
        np.append(start, (slopes @ start + offsets).max(axis=1)),
        jac=True,
        method="SLSQP",
        bounds=limits + [(None, None)] * pieces,
        constraints=rows,
        options={"ftol": 1e-13, "maxiter": 1000},
    ).x[:n]
    return x, (slopes @ x + offsets).max(axis=1).sum()
