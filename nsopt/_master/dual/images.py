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
    """``slopes @ vector``, remembered for the last `vector`."""

    vector: Array | None = None
    _products = np.empty(0)

    def forget(self, rows: Array) -> None:
        if self.vector is not None:
            self._products[rows[rows < len(self._products)]] = np.nan

    def of(self, slopes: Array, vector: Array, slack: float = 0.0) -> Array:
        """With a relative `slack`, a vector may count as a multiple of the last."""
        if slopes.size < _PAYS_FROM_ENTRIES:
            return slopes.dot(vector)
        if (products := self.recalled(slopes, vector, slack)) is not None:
            return products
        self.vector, self._products = vector, slopes.dot(vector)
        return self._products.copy()

    def recalled(self, slopes: Array, vector: Array, slack: float = 0.0) -> Array | None:
        """The same, or None if that would mean reading all rows."""
        if self.vector is None or (factor := _multiple(vector, self.vector, slack)) is None:
            return None
        if (growth := len(slopes) - len(self._products)) > 0:
            self._products = np.concatenate([self._products, np.full(growth, np.nan)])
        if len(new := np.isnan(self._products).nonzero()[0]):
            self._products[new] = slopes[new].dot(self.vector)
        return factor * self._products


class Aggregate:
    """``weights @ slopes``, remembered for the last weights."""

    _slope: Array | None = None
    _weights = np.empty(0)

    def forget(self, rows: Array) -> None:
        weights = self._weights
        if self._slope is not None and weights[rows[rows < len(weights)]].any():
            self._slope = None

    def of(self, rows: Rows, weights: Array) -> Array:
        if rows.slopes.size < _PAYS_FROM_ENTRIES:
            return rows.combined(weights)
        old, new = weights[: len(self._weights)], weights[len(self._weights) :]
        if self._slope is None or new.any() or not np.array_equal(old, self._weights):
            self._weights, self._slope = weights, rows.combined(weights)
        return self._slope


def _multiple(vector: Array, last: Array, slack: float) -> float | None:
    if vector is last or not slack:
        return 1.0 if vector is last or np.array_equal(vector, last) else None
    factor = float(vector.dot(last) / (last.dot(last) + TINY))
    rest = vector - factor * last
    return factor if rest.dot(rest) < slack * slack * vector.dot(vector) else None
