"""Bounds, linear constraints and penalties, as terms of a fit's subproblem."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._inexact import row_error
from .._inputs.problem import Problem
from .._master.composite.terms import SQUARES, Shape, Terms, limited_sides
from .._types import Array

_DENSE_AXES = 200  # variables, up to which a sparse identity is mostly overhead
# Of a variable's range: the interior-point method ends far nearer to a kink that holds it.
_SNAP = 1e-6


class _Block(NamedTuple):
    """The `shape` of ``sign * (matrix @ x - limits)``, with the sign in both already.

    `places` number the rows among those of their `source`: the linear "rows", the
    "bounds", the "kinks" of single variables, or other "costs".
    """

    shape: Shape
    matrix: Any
    limits: Array
    source: str
    places: Array
    sign: float = 1.0


class KnownTerms:
    """Rows that the `start` violates are taken to be as well met as they can be."""

    def __init__(self, problem: Problem, start: Array) -> None:
        self._problem, self._blocks = problem, list(_blocks(problem))
        self._sizes = [abs(block.matrix) for block in self._blocks]
        self._excused = [_violation(block, start) for block in self._blocks]

    def __len__(self) -> int:
        return len(self._blocks)

    def at(self, x: Array) -> list[Terms]:
        """Staying at `x` is feasible, unless it is outside by more than rounding."""
        terms = []
        for block, offsets, allowed in self._offsets(x):
            if block.shape.hard:
                offsets -= np.clip(
                    offsets, np.maximum(block.shape.lower, -allowed), allowed
                )
            terms.append(Terms(block.shape, block.matrix, offsets))
        return terms

    def allows(self, x: Array) -> bool:
        return all(
            (_violation(block, x) <= allowed).all()
            for block, _, allowed in self._offsets(x)
        )

    def _offsets(self, x: Array) -> Iterator[tuple[_Block, Array, Array]]:
        for block, sizes, excused in zip(
            self._blocks, self._sizes, self._excused, strict=True
        ):
            allowed = excused + row_error(sizes @ np.abs(x))
            yield block, block.matrix @ x - block.limits, allowed

    def snapped(self, x: Array, held: Sequence[Array], ranges: Array) -> Array:
        """`x` within its bounds, and exactly on those and on the kinks that hold it."""
        x, box = x.copy(), self._problem.box
        for block, on in zip(self._blocks, held, strict=False):
            if block.source in ("bounds", "kinks"):
                places, kinks = block.places[on], block.sign * block.limits[on]
                near = np.abs(x[places] - kinks) <= _SNAP * ranges[places]
                x[places[near]] = kinks[near]
        return x if box is None else box.clip(x)

    def multipliers(self, by_block: Sequence[Array]) -> tuple[Array, Array]:
        """Of all the user's constraint rows, and of the bounds."""
        constraints, n = self._problem.constraints, len(self._problem.x0)
        linear, of_bounds = np.zeros(len(constraints.places)), np.zeros(n)
        for block, weights in zip(self._blocks, by_block, strict=False):
            if block.shape.hard:
                total = linear if block.source == "rows" else of_bounds
                total[block.places] += block.sign * weights
        of_rows = np.zeros(sum(constraints.sizes))
        of_rows[constraints.places] = linear
        return of_rows, of_bounds


def _blocks(problem: Problem) -> Iterator[_Block]:
    n, penalty = len(problem.x0), problem.penalty
    axes = np.eye(n) if n <= _DENSE_AXES else sparse.csr_array(sparse.identity(n))
    yield from _sides(*problem.constraints.linear[:3], "rows")
    if problem.box is not None:
        yield from _sides(axes, *problem.box, "bounds")
    for weights, kinks in zip(penalty.weights, penalty.kinks, strict=True):
        used = np.flatnonzero(weights)
        shape = Shape(-weights[used], weights[used])
        yield _Block(shape, axes[used, :], kinks[used], "kinks", used)
    matrix, kinks, _, weights, _ = penalty.bands
    if len(weights):
        yield _Block(Shape(-weights, weights), matrix, kinks, "costs", np.empty(0))
    if penalty.ridge is not None:
        used = np.flatnonzero(penalty.ridge)
        roots = (sparse.diags(np.sqrt(penalty.ridge)) @ axes)[used, :]
        roots = sparse.csr_array(roots) if sparse.issparse(roots) else roots
        yield _Block(SQUARES, roots, np.zeros(len(used)), "costs", used)


def _sides(matrix: Any, lower: Array, upper: Array, source: str) -> Iterator[_Block]:
    for shape, sign, limits, rows in limited_sides(lower, upper):
        yield _Block(shape, sign * matrix[rows, :], sign * limits, source, rows, sign)


def _violation(block: _Block, x: Array) -> Array:
    rows = block.matrix @ x - block.limits
    return np.abs(np.clip(rows, block.shape.lower, np.inf)) * block.shape.hard
