"""The one account of how inexact a value, and so a cut, can be.

A value computed from terms of some `size` is `likely` off by one rounding of that size.
The oracle may have cancelled terms that we cannot see, so at `worst` it is off by many.
Cuts are lowered by the likely error, and by the worst for the part of their size that
comes from being far from the best point. Only what exceeds the worst error, and `noise`,
counts as a contradiction. The tolerance is floored at a few likely errors.
"""

import math
from typing import Any

import numpy as np

from ._types import EPS, SINGLE_EPS, Array

# Two cuts and a value, each with its error, and the certificate's own sum.
_FLOOR = 6.0
# A cut from within this multiple of the best point's size is near.
_NEAR = 8.0
# A slope is the sum of its cuts' slopes, each rounded, by multipliers that are rounded.
_SLOPE = 32.0
# A slope that has fallen by this factor will soon have no square.
_UNDERFLOWING = 1e-100
# Of its terms: an iterative prox is put up with while it is no further off than this.
ITERATIVE = 1e-3


def likely(size: Any, single: Any = False) -> Any:
    return size * (EPS + single * SINGLE_EPS)


def worst(size: Any, single: Any = False) -> Any:
    return size * (1e3 * EPS + single * 16 * SINGLE_EPS)


def floor(size: Any, single: Any = False) -> Any:
    """The least gap that cuts with terms of this size can confirm."""
    return _FLOOR * likely(size, single)


def row_error(size: Any, single: Any = False) -> Any:
    """How far a point that a master problem puts on a constraint may miss it."""
    return size * (256 * EPS + single * 4 * SINGLE_EPS)


def interior_error(size: Any) -> Any:
    """What the sparse solver leaves of a row or an objective of this size."""
    return 1e-9 * size


def cut_margin(size: Any, offset: Any, terms_at_best: Any, single: Any) -> Any:
    """How far to lower a cut whose slope has `terms_at_best` at the best point."""
    far = size - abs(offset) - _NEAR * terms_at_best
    return likely(size, single) + worst(far * (far > 0), single)


def slope_error(terms: Array, first_slope: Array) -> Array:
    """What is left of slopes of size `terms` that should cancel.

    Near a minimum the oracle cancels terms too, and its first slope shows how large.
    """
    hidden = np.minimum(np.abs(first_slope), 1e3 * terms)
    return EPS * (_SLOPE * terms + 4 * hidden) + _UNDERFLOWING * np.abs(first_slope)


def valley_error(flat: Array, x: Array) -> float:
    """How far too high a bound can be, if a slope of up to `flat` was taken for none.

    Along a valley, the minimiser may be as far from `x` as `x` is large.
    """
    return float(flat.dot(np.abs(x)))


def prox_slope_error(before: Array, after: Array, t: float) -> Array:
    """Of ``(before - after) / t``, which is all error if the step rounds away."""
    return 2 * likely(np.abs(before) + np.abs(after)) / t


def without_dust(slope: Array, sizes: Array, steepest: float) -> Array:
    """`slope` less the entries, like ``0.1 + 0.2 - 0.3``, that are rounding alone.

    They are tiny and have only a few digits. In their own units they would look real.
    """
    least = 1e-13 * min(steepest, 1e4)
    if sizes.item(sizes.argmin()) >= least:
        return slope
    tiny = sizes < least
    if np.count_nonzero(tiny) == len(slope) - np.count_nonzero(slope):
        return slope
    return np.where(tiny & _fits(slope, 10), 0.0, slope)


def is_single(value: Any) -> bool:
    """Whether `value` comes in a floating-point type of at most 32 bits."""
    dtype = getattr(value, "dtype", None)
    return getattr(dtype, "itemsize", 8) < 8 and "float" in str(dtype)


def looks_single(numbers: Array) -> bool:
    """Whether the digits are float32's, whatever type they came in.

    Small integers and halves fit float32 too, but leave its last bits empty.
    """
    return bool(_fits(numbers, 24).all() and not _fits(numbers, 18).all())


def _fits(numbers: Any, bits: int) -> Any:
    return np.frexp(numbers)[0] * 2**bits % 1 == 0


class Precision:
    """Which of some functions compute in float32, judged by type or else by digits.

    Round numbers prove nothing, so digits count only where the point itself has many.
    """

    def __init__(self, count: int) -> None:
        self.single = np.zeros(count, dtype=bool)
        self._double = np.zeros(count, dtype=bool)
        self.settled = False

    def observe(self, values: Array, x: Array, typed_single: Any) -> None:
        if len(values) == 1 and not typed_single:  # the usual cases, quickly
            mantissa = math.frexp(values[0])[0]
            if mantissa * 2**24 % 1 > 0:
                self.single, self.settled = np.zeros(1, dtype=bool), True
            if self.settled or not mantissa * 2**18 % 1:
                return
        finite = np.isfinite(values)
        self._double |= finite & ~_fits(values, 24)
        telling = finite & ~_fits(values, 18) & (not _fits(x, 30).all())
        self.single = (self.single | typed_single | telling) & ~self._double
        self.settled = bool(self._double.all())
