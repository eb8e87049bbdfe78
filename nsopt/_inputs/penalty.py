"""The `penalty` argument, sorted by how the master problem takes each part."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._arrays import spread
from .._master.data import Bands
from .._types import Array
from .._values import L1, Ridge


class Penalty(NamedTuple):
    """An L1 term is a row of `weights` and `kinks`, or with a matrix, some `bands`."""

    weights: Array
    kinks: Array
    ridge: Array | None
    bands: Bands
    foreign: Any

    @property
    def given(self) -> bool:
        kinked = len(self.weights) or len(self.bands.weights)
        return bool(kinked) or self.ridge is not None or self.foreign is not None


def read_penalty(penalty: Any, n: int, restricted: bool) -> Penalty:
    """`restricted` says that there are bounds or constraints."""
    listed = isinstance(penalty, list | tuple)
    terms = list(penalty) if listed else [] if penalty is None else [penalty]
    weights, kinks, blocks = [np.empty((0, n))], [np.empty((0, n))], []
    ridge, foreign = np.zeros(n), None
    for term in terms:
        if isinstance(term, Ridge):
            ridge += spread(term.weight, n, "The weight of Ridge")
        elif not isinstance(term, L1):
            foreign = _foreign(term, alone=len(terms) == 1 and not restricted)
        elif term.matrix is None:
            weight, offset = _weight_and_offset(term, n)
            if weight.any():
                weights.append(weight[None])
                kinks.append(offset[None])
        else:
            count, columns = term.matrix.shape
            if columns != n:
                raise ValueError(
                    f"The matrix of L1 has {columns} columns, but x0 has {n} entries."
                )
            weight, offset = _weight_and_offset(term, count)
            blocks.append(Bands(term.matrix, offset, offset, weight).where(weight > 0))
    separable = (
        np.concatenate(weights),
        np.concatenate(kinks),
        ridge if ridge.any() else None,
    )
    return Penalty(*separable, stacked(blocks, n), foreign)


def stacked(blocks: list[Bands], n: int) -> Bands:
    """One after another, and sparse if any of them is."""
    if not blocks:
        return Bands(np.empty((0, n)), *np.empty((3, 0)))
    matrices, *columns, _ = zip(*blocks, strict=True)
    if any(map(sparse.issparse, matrices)):
        matrix = sparse.csr_array(sparse.vstack([sparse.csr_array(m) for m in matrices]))
    else:
        matrix = np.concatenate(matrices)
    return Bands(matrix, *map(np.concatenate, columns))


def _weight_and_offset(term: L1, size: int) -> tuple[Array, Array]:
    weight = spread(term.weight, size, "The weight of L1")
    return weight, spread(term.offset, size, "The offset of L1")


def _foreign(term: Any, alone: bool) -> Any:
    if isinstance(term, type) or not (
        callable(term) and callable(getattr(term, "prox", 0))
    ):
        raise TypeError(
            "penalty must be an nsopt.L1, an nsopt.Ridge, a list of those, or an object h "
            f"with h(x) and h.prox(x, t), not {term!r}."
        )
    if not alone:
        raise ValueError(
            f"The penalty {type(term).__name__} is known only by its prox, so it cannot be "
            "combined with bounds, constraints or another penalty: the prox of a sum is "
            "not a composition of proxes. Pass one object for the sum, or move a part into "
            "the function."
        )
    return term
