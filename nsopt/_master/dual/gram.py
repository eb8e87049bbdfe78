"""Weighted inner products of rows: the dual's Hessian."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._types import Array
from ..terms.separable import Clipping

# Entries in one block of columns: large problems never copy the whole bundle.
_BLOCK_ENTRIES = 2**18
_CACHE_PAYS_FROM_ENTRIES = 6000
_CACHE_MAX_ROWS = 2500
PRODUCT_NOISE = 1e-13
# Weights that have drifted less apart mostly average out, and cost a pass at worst.
_DRIFT = 1.2
_WIDE_ENTRIES = 200_000  # from here on, a new Hessian costs more than a further pass


class Directions(NamedTuple):
    """The vectors ``slopes[rows] - slopes[partners]``. A wall has no partner: -1."""

    slopes: Array
    rows: Array
    partners: Array

    def vectors(self, columns: slice = slice(None)) -> Array:
        part = self.slopes[:, columns]
        base = part[self.partners]
        base[self.partners < 0] = 0.0
        return np.subtract(part[self.rows], base, out=base)

    def blocks(self, weight: Array) -> Iterator[Array]:
        """The vectors times the root of `weight`, some columns at a time."""
        width = max(_BLOCK_ENTRIES // (len(self.rows) + 1), 4 * len(self.rows))
        for start in range(0, len(weight), width):
            columns = slice(start, start + width)
            block = self.vectors(columns)
            block *= np.sqrt(weight[columns])
            yield block


class Gram:
    """A cache of ``slopes @ diag(weight) @ slopes.T``, at one product per new row."""

    _matrix, _weight, _known = np.empty((0, 0)), np.empty(0), np.zeros(0, dtype=bool)
    _patched = 0
    _asked: Array | None = None
    _shape: Array | None = None

    def forget(self, rows: Array) -> None:
        if len(self._known):
            self._known[rows[rows < len(self._known)]] = False

    def current(self, slopes: Array, weight: Array) -> Array:
        size = len(slopes)
        if size > len(self._known):
            growth = size + 32 - len(self._known)
            self._matrix = np.pad(self._matrix, (0, growth))
            self._known = np.pad(self._known, (0, growth))
        matrix, known = self._matrix[:size, :size], self._known[:size]
        if weight is not self._weight:
            self._reweigh(slopes, weight)
        if len(new := (~known).nonzero()[0]):
            products = (slopes[new] * weight) @ slopes.T
            matrix[new], matrix[:, new], known[new] = products, products.T, True
        return self._matrix

    def _reweigh(self, slopes: Array, weight: Array) -> None:
        size, n = slopes.shape
        matrix, first = self._matrix[:size, :size], len(self._weight) == 0
        changed = np.arange(n) if first else (weight != self._weight).nonzero()[0]
        self._patched += len(changed)
        used = np.count_nonzero(weight)
        # Patches subtract, so their rounding is cleared now and then.
        if 2 * len(changed) > used or self._patched > 4 * n:
            matrix[:] = _weighted_products(slopes, np.flatnonzero(weight), weight)
            self._known[:size] = True
            self._patched = 0
        elif len(changed):
            matrix += _weighted_products(slopes, changed, weight - self._weight)
        self._weight = weight

    def steadied(self, term: Clipping, entries: int) -> tuple[Array, float]:
        """The term's shape and size, or the last shape while a Hessian can do with that.

        A ridge changes the shape with every step size.
        """
        if term.ridged and entries > _WIDE_ENTRIES:
            if self._shape is not None:
                ratios = term.shape / self._shape
                if ratios.max() < _DRIFT * ratios.min():
                    return self._shape, term.size * float(ratios.mean())
            self._shape = term.shape
        return term.shape, term.size

    def _lasts(self, weight: Array, share: float) -> bool:
        """Whether patching all rows for `weight` beats computing this `share` of them."""
        before, self._asked = self._asked, weight
        if before is None or before is weight:
            return before is weight
        return bool(4 * np.count_nonzero(weight != before) < share * share * len(weight))

    def _pays(self, slopes: Array, count: int, weight: Array) -> bool:
        """Whether the cache is the quicker way to the products of so many rows."""
        m, n = slopes.shape
        small = count * n < _CACHE_PAYS_FROM_ENTRIES or m * m > 8 * count * n
        return not small and m <= _CACHE_MAX_ROWS and self._lasts(weight, count / m)

    def among(self, slopes: Array, rows: Array, weight: Array) -> Array:
        """The products of these `rows`, in a new array."""
        if len(rows) * len(weight) < _CACHE_PAYS_FROM_ENTRIES:
            chosen = slopes.take(rows, axis=0)
            return (chosen * weight).dot(chosen.T)
        if self._pays(slopes, len(rows), weight):
            return self.current(slopes, weight).take(rows, axis=0).take(rows, axis=1)
        total, width = np.zeros((len(rows), len(rows))), _width(len(rows))
        for start in range(0, len(weight), width):
            block = slopes[rows, start : start + width]
            block *= np.sqrt(weight[start : start + width])
            total += block.dot(block.T)
        return total

    def hessian(self, directions: Directions, weight: Array) -> tuple[Array, Array]:
        """The directions' inner products, and the ridge that hides their noise."""
        slopes, rows, partners = directions
        if not self._pays(slopes, len(rows), weight):
            blocks = directions.blocks(weight)
            first = next(blocks)
            matrix = first.dot(first.T)
            for block in blocks:
                matrix += block @ block.T
            return matrix, PRODUCT_NOISE * matrix.diagonal()
        products = self.current(slopes, weight)
        paired = partners >= 0
        half = products[rows]
        squares = products.diagonal()
        if paired.all() and (partners == partners[0]).all():
            half -= products[partners[0]]
            matrix = half.take(rows, axis=1)
            matrix -= half[:, partners[:1]]
        else:
            half -= products[partners] * paired[:, None]
            matrix = half.take(rows, axis=1) - half.take(partners, axis=1) * paired
        return matrix, PRODUCT_NOISE * np.abs(squares[rows] + squares[partners] * paired)


def _width(rows: int) -> int:
    return max(_BLOCK_ENTRIES // rows, 256)


def _weighted_products(slopes: Array, columns: Array, weight: Array) -> Array:
    width = _width(len(slopes))
    total = np.zeros((len(slopes), len(slopes)))
    for start in range(0, len(columns), width):
        chosen = columns[start : start + width]
        block, share = slopes.take(chosen, axis=1), weight[chosen]
        if share.min() >= 0:
            block *= np.sqrt(share)
            total += block @ block.T
        else:
            total += (block * share) @ block.T
    return total
