"""The master problem, and what its solvers keep from one to the next."""

import math
import time
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._types import Array
from .basis import Basis
from .data import Accuracy, Bands, Rows
from .dual.factor import Factor
from .dual.gram import Gram
from .dual.images import SAME_STEP, Aggregate, Image
from .terms.foreign import Foreign
from .terms.separable import Separable

_SPARE_ROWS = 32


class Known(NamedTuple):
    """What is known exactly, beside the rows. A `foreign` term comes alone."""

    separable: Separable | None = None
    foreign: Foreign | None = None
    bands: Bands | None = None

    def value(self, x: Array) -> float:
        separable, foreign, bands = self
        total = 0.0 if separable is None else separable.value(x)
        if foreign is not None:
            total += foreign.value(x)
        return total if bands is None else total + bands.value(x)

    @property
    def allows_basis(self) -> bool:
        """A foreign prox is Euclidean, and a basis would make sparse rows dense."""
        return self.foreign is None and self.bands is None

    def clip(self, x: Array) -> Array:
        """The nearest point within the bounds, or the domain of a foreign term."""
        if self.foreign is not None:
            return self.foreign.inside(x)
        box = None if self.separable is None else self.separable.box
        return x if box is None else box.clip(x)


class Master(NamedTuple):
    """Minimise the model of `rows`, plus `known`, plus ``d @ (d / metric) / (2 t)``.

    ``d`` is the step from `centre`. Where the rows come from other coordinates, `blur`
    holds the size of the terms in their offsets.
    """

    rows: Rows
    known: Known
    metric: Array
    centre: Array
    t: float
    accuracy: Accuracy
    blur: Array | None = None


class OutOfTime(Exception):
    """The deadline passed inside a master problem."""


class Effort:
    """The passes spent so far, and the time at which all work must stop."""

    def __init__(self, deadline: float = math.inf) -> None:
        self.deadline = deadline
        self.passes = 0
        self.pace = 0.0  # the sparse solver's seconds per iteration and entry

    def note_pace(self, pace: float) -> None:
        self.pace = pace

    def seconds_left(self) -> float:
        left = self.deadline - time.perf_counter()
        if left <= 0:
            raise OutOfTime
        return left

    def spend(self) -> None:
        self.passes += 1
        self.seconds_left()


class RoughStart:
    """The bands' last multipliers, and the step size from which rough steps have failed."""

    def __init__(self) -> None:
        self.pulls: Array | None = None
        self.too_long = math.inf


class Workspace:
    """Products and factors of one set of rows, which stay valid until a row is replaced."""

    def __init__(self, effort: Effort) -> None:
        self.effort, self.gram = effort, Gram()
        self.at_centre, self.along_step, self.aggregate = Image(), Image(), Aggregate()
        self._turned: _Turned | None = None

    @cached_property
    def factor(self) -> Factor:
        return Factor()

    @cached_property
    def rough_start(self) -> RoughStart:
        return RoughStart()

    def forget(self, rows: Array) -> None:
        products = self.at_centre, self.along_step, self.aggregate
        for kept in (self.gram, self.factor, *products):
            kept.forget(rows)
        if self._turned is not None:
            self._turned.known[rows[rows < len(self._turned.known)]] = False
            self._turned.workspace.forget(rows)

    def products(self, slopes: Array, x: Array) -> Array:
        """``slopes @ x``, which takes no reading of wide rows on the last step's line."""
        if (centre := self.at_centre.vector) is not None:
            along: Array | float | None = 0.0
            if x is not centre:
                along = self.along_step.recalled(slopes, x - centre, SAME_STEP)
            if along is not None:
                return self.at_centre.of(slopes, centre) + along
        return slopes.dot(x)

    def release(self) -> None:
        """Free the copy of the rows in a basis."""
        self._turned = None

    def turned(self, basis: Basis, slopes: Array) -> tuple[Array, "Workspace"]:
        """The rows in `basis`, and a workspace for them, kept while it stays the same."""
        (count, n), last = slopes.shape, self._turned
        if last is None or last.basis is not basis or count > len(last.known):
            self._turned = last = None  # frees the old copy first
            room = count + _SPARE_ROWS
            last = _Turned(
                basis, np.empty((room, n)), np.zeros(room, bool), Workspace(self.effort)
            )
        new, block = np.flatnonzero(~last.known[:count]), max(2**18 // n, 1)
        for start in range(0, len(new), block):
            part = new[start : start + block]
            last.slopes[part] = basis.slopes_in(slopes[part])
        last.known[new], self._turned = True, last
        return last.slopes[:count], last.workspace


class _Turned(NamedTuple):
    basis: Basis
    slopes: Array
    known: Array
    workspace: Workspace
