"""Whether the linear rows, of constraints and of L1 matrices, are kept dense or sparse."""

import numpy as np
from scipy import sparse

from .._arrays import MAX_DENSE_ENTRIES
from .._master.data import Bands
from .._master.solvers.piqp import installed
from .._sizes import MAX_DENSE_ROWS, SPARSE_FROM

_SPARSE_DENSITY = 0.1


def kept_sparse(constraints: Bands, costs: Bands, fit: bool) -> bool:
    """Raises if they are too large for dense storage and the sparse solver is missing.

    A `fit` seldom poses a master problem, and has a solver of its own for that.
    """
    n, rows = costs.matrix.shape[1], len(constraints.lower) + len(costs.lower)
    too_large = rows * n > MAX_DENSE_ENTRIES or min(rows, n) > MAX_DENSE_ROWS
    if min(rows, n) < SPARSE_FROM and not too_large:
        return False
    if fit or installed():
        return too_large or mostly_zeros(constraints, costs)
    if too_large:
        raise ValueError(
            f"The problem has {rows:,} linear rows on {n:,} variables. The limit for dense "
            f"storage is {MAX_DENSE_ENTRIES:,} entries, and {MAX_DENSE_ROWS:,} for the "
            "smaller of the two. Install the extra nsopt[sparse], which brings PIQP 0.6 "
            "or later."
        )
    return False


def mostly_zeros(*blocks: Bands) -> bool:
    matrices = [block.matrix for block in blocks]
    entries = sum(m.nnz if sparse.issparse(m) else np.count_nonzero(m) for m in matrices)
    size = sum(m.shape[0] * m.shape[1] for m in matrices)
    return bool(0 < entries <= _SPARSE_DENSITY * size)
