"""Metrics that are not diagonal, as a change of variables: the step is ``B @ z``."""

from typing import NamedTuple

import numpy as np

from .._types import Array


class FullBasis(NamedTuple):
    """``B`` is `columns`, and `dual` is its inverse, transposed."""

    columns: Array
    dual: Array

    def step(self, z: Array) -> Array:
        return self.columns.dot(z)

    def slopes_in(self, slopes: Array) -> Array:
        return slopes.dot(self.columns)

    def slope_out(self, slope: Array) -> Array:
        return self.dual.dot(slope)

    def pulls(self, steps: Array) -> Array:
        """The slope of ``|z|^2 / 2`` at each of the `steps`."""
        return steps.dot(self.dual).dot(self.dual.T)


class LowRankBasis(NamedTuple):
    """``B`` scales the orthonormal `axes` by `lengths`, then the variables by `units`."""

    units: Array
    axes: Array
    lengths: Array

    def _stretched(self, vectors: Array, lengths: Array) -> Array:
        return vectors + (vectors.dot(self.axes) * (lengths - 1)).dot(self.axes.T)

    def step(self, z: Array) -> Array:
        return self.units * self._stretched(z, self.lengths)

    def slopes_in(self, slopes: Array) -> Array:
        return self._stretched(slopes * self.units, self.lengths)

    def slope_out(self, slope: Array) -> Array:
        return self._stretched(slope, 1 / self.lengths) / self.units

    def pulls(self, steps: Array) -> Array:
        return self._stretched(steps / self.units, self.lengths**-2) / self.units


Basis = FullBasis | LowRankBasis


def diagonal_basis(metric: Array) -> FullBasis:
    units = np.sqrt(metric)
    return FullBasis(np.diag(units), np.diag(1 / units))
