"""The variables' units, as far as sparse rows show them.

An interior-point solver meets rows only to some digits of the largest unknown. That
suffices in units in which the entries of the rows are alike.
"""

from typing import Any

import numpy as np
from scipy import sparse

from ..._types import Array
from ..data import Bands, Box

# Each sweep reaches one row further. Many would follow a drift, as that of
# ``x[k + 1] = x[k] / 2``, to units that no solution has.
_SWEEPS = 12
# The solver's own scaling copes with units that are nearer than this.
_UNEVEN = 1e3
_NO_LIMIT = 1e15  # from here on, a limit is a way to write that there is none


def natural_units(bands: Bands, box: Box | None) -> Array | None:
    """Powers of two that even out the entries, or None if they are even enough.

    The limits of rows and bounds count as one more column, which ties all together. They
    may be loose by far, so only the matrix can show that the units are uneven.
    """
    matrix, lower, upper = sparse.csr_array(bands.matrix), bands.lower, bands.upper
    if np.ptp(_log_units(matrix)) < np.log2(_UNEVEN):
        return None
    if box is not None:
        matrix = sparse.vstack([matrix, sparse.identity(len(box.lower))])
        lower, upper = np.append(lower, box.lower), np.append(upper, box.upper)
    limits = np.abs([lower, upper])
    limits = np.where(limits < _NO_LIMIT, limits, 0.0).max(axis=0)
    logs = _log_units(sparse.hstack([matrix, sparse.csr_array(limits[:, None])]))
    return np.exp2(np.round(logs[:-1] - logs[-1]))


def _log_units(matrix: Any) -> Array:
    """Scale rows and columns in turn, each to a geometric mean of 1."""
    (rows, columns, entries), (count, size) = sparse.find(matrix), matrix.shape
    # A row's only entry says nothing about its variable.
    telling = np.bincount(rows, minlength=count)[rows] > 1
    rows, columns = rows[telling], columns[telling]
    logs, units = np.log2(np.abs(entries[telling])), np.zeros(size)
    in_row = np.maximum(np.bincount(rows, minlength=count), 1)
    in_column = np.maximum(np.bincount(columns, minlength=size), 1)
    for _ in range(_SWEEPS):
        sizes = np.bincount(rows, logs + units[columns], count) / in_row
        units = np.bincount(columns, sizes[rows] - logs, size) / in_column
    return units
