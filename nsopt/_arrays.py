"""Conversion of the user's array-likes, and the size limit of dense storage."""

from typing import Any

import numpy as np
from scipy import sparse

from ._types import Array

MAX_DENSE_ENTRIES = 2**25


def real_array(value: Any, name: str) -> Array:
    """A writable float64 copy of `value`."""
    if type(value) is np.ndarray and value.dtype.char == "d":
        return value.astype(float, order="C")
    if has_masked(value):
        raise ValueError(
            f"{name} has masked entries, whose hidden values would be used. Say what they "
            "stand for with .filled(value), or leave them out."
        )
    try:
        array = np.asarray(value.toarray() if sparse.issparse(value) else value)
        if array.dtype.kind == "O":
            # float() refuses None, which astype would turn into NaN.
            return np.array([float(entry) for entry in array.flat]).reshape(array.shape)
    except (TypeError, ValueError, RuntimeError) as error:
        raise TypeError(f"{name} must consist of real numbers: {error}") from None
    if array.dtype.kind == "c":
        raise TypeError(
            f"{name} must be real, not complex. "
            "Treat real and imaginary parts as separate variables."
        )
    if array.dtype.kind in "SUMm":
        raise TypeError(f"{name} must consist of real numbers, not {array.dtype}.")
    return array.astype(float, order="C")


def has_masked(value: Any) -> bool:
    """Whether a conversion would drop a mask, also from the items of a list."""
    if isinstance(value, list | tuple):
        return not set(map(type, value)) <= {float, int} and any(map(has_masked, value))
    return isinstance(value, np.ma.MaskedArray) and bool(np.ma.is_masked(value))


def starting_point(x0: Any) -> Array:
    x = np.atleast_1d(real_array(x0, "x0"))
    if x.ndim != 1:
        raise ValueError(
            f"x0 must have one dimension, but has shape {x.shape}. "
            "Pass x0.ravel() and reshape inside the function."
        )
    if not len(x):
        raise ValueError("x0 is empty. Give it one entry per variable.")
    if not np.isfinite(x).all():
        raise ValueError("x0 contains NaN or infinity. Start from a finite point.")
    return x


def spread(value: Any, size: int, name: str) -> Array:
    if np.size(value) not in (1, size):
        raise ValueError(f"{name} has {np.size(value)} entries; give 1 or {size}.")
    return np.zeros(size) + value


def limit_vector(value: Any, size: int, name: str) -> Array:
    """Lower or upper limits, broadcast to `size`."""
    limits = real_array(value, name).ravel()
    if len(limits) not in (1, size):
        raise ValueError(f"{name} has {len(limits)} entries; give 1 or {size}.")
    if np.isnan(limits).any():
        raise ValueError(f"{name} contains NaN. Use -np.inf or np.inf for no limit.")
    return np.broadcast_to(limits, size).copy()


def limit_pair(lower: Any, upper: Any, size: int, name: str) -> tuple[Array, Array]:
    low = limit_vector(lower, size, f"The lower bound (lb) of {name}")
    high = limit_vector(upper, size, f"The upper bound (ub) of {name}")
    crossed = np.flatnonzero((low > high) | (low == np.inf) | (high == -np.inf))
    if len(crossed):
        i = crossed[0]
        raise ValueError(
            f"In {name}, no number lies between the lower bound {low[i]:g} and the "
            f"upper bound {high[i]:g} at index {i}. Make lb <= ub."
        )
    return low, high


def require_dense_fit(rows: int, n: int, what: str) -> None:
    if rows * n > MAX_DENSE_ENTRIES:
        raise ValueError(
            f"The problem is too large: {what} would take {rows:,} x {n:,} dense "
            f"entries, and the limit is {MAX_DENSE_ENTRIES:,}. Pass linear rows as a "
            "sparse LinearConstraint, or others as one constraint on their maximum."
        )
