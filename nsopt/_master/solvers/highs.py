"""The one linear program. The only module that calls HiGHS."""

import math
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from ..._types import Array
from ..data import Box
from ..problem import Effort


def least_worst_row(
    matrix: Any, values: Array, room: Box, effort: Effort
) -> tuple[Array, Array] | None:
    """The ``d`` in `room` of least ``max(values + matrix @ d, 0)``, and multipliers."""
    count, n = matrix.shape
    # HiGHS drops tiny coefficients, so each column's largest becomes 1.
    largest = abs(matrix).max(axis=0).toarray().ravel()
    largest[largest == 0] = 1.0
    options: dict[str, float] = {"maxiter": 100 * (n + count)}
    if effort.deadline < math.inf:
        options["time_limit"] = effort.seconds_left()
    answer = linprog(
        np.append(np.zeros(n), 1.0),
        sparse.hstack([matrix.multiply(1 / largest), -np.ones((count, 1))]),
        -values,
        bounds=np.vstack([np.column_stack(room) * largest[:, None], [0.0, np.inf]]),
        options=options,
    )
    effort.spend()
    if answer.status != 0:
        return None
    return answer.x[:n] / largest, np.maximum(-answer.ineqlin.marginals, 0.0)
