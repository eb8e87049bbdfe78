"""Products with the rows that come back, so that only new rows are read.

With wide rows a step's time goes to reading them. A null step keeps its centre, and any
step starts from the last one's multipliers, which mostly means from a multiple of it.
"""

import numpy as np

from ..._types import TINY, Array
from ..data import Rows

_PAYS_FROM_ENTRIES = 100_000
SAME_STEP = 1e-10  # as a slack: far below any accuracy asked for, unless there are walls


class Image:
    """``slopes @ vector``, remembered for the last vector."""

    _vector: Array | None = None
    _products = np.empty(0)

    def forget(self, rows: Array) -> None:
        self._products[rows[rows < len(self._products)]] = np.nan

    def of(self, slopes: Array, vector: Array, slack: float = 0.0) -> Array:
        """With a relative `slack`, a vector may count as a multiple of the last."""
        if slopes.size < _PAYS_FROM_ENTRIES:
            return slopes.dot(vector)
        factor = self._multiple(vector, slack)
        if factor is None:
            self._vector, self._products = vector, slopes.dot(vector)
            return self._products.copy()
        assert self._vector is not None
        growth = np.full(len(slopes) - len(self._products), np.nan)
        self._products = products = np.append(self._products, growth)
        new = np.flatnonzero(np.isnan(products))
        products[new] = slopes[new].dot(self._vector)
        return factor * products

    def _multiple(self, vector: Array, slack: float) -> float | None:
        last = self._vector
        if last is None or not slack:
            return 1.0 if last is not None and np.array_equal(vector, last) else None
        factor = float(vector.dot(last) / (last.dot(last) + TINY))
        rest = vector - factor * last
        return factor if rest.dot(rest) < slack * slack * vector.dot(vector) else None


class Aggregate:
    """``weights @ slopes``, remembered for the last weights."""

    _slope: Array | None = None
    _weights = np.empty(0)

    def forget(self, rows: Array) -> None:
        if self._weights[rows[rows < len(self._weights)]].any():
            self._slope = None

    def of(self, rows: Rows, weights: Array) -> Array:
        if rows.slopes.size < _PAYS_FROM_ENTRIES:
            return rows.combined(weights)
        old, new = weights[: len(self._weights)], weights[len(self._weights) :]
        if self._slope is None or new.any() or not np.array_equal(old, self._weights):
            self._weights, self._slope = weights, rows.combined(weights)
        return self._slope
