"""Metrics that are not diagonal, as a change of variables: the step is ``B @ z``."""

from typing import NamedTuple

import numpy as np

from .._types import Array


class Basis(NamedTuple):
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

    def times(self, inner: "Basis") -> "Basis":
        """The basis that is `inner` within this one."""
        return Basis(self.columns @ inner.columns, self.dual @ inner.dual)


def diagonal_basis(metric: Array) -> Basis:
    units = np.sqrt(metric)
    return Basis(np.diag(units), np.diag(1 / units))
