"""The one gateway to the user's objective: it turns a point into cuts."""

import math
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._inputs.arrays import looks_single
from .._inputs.options import Options
from .._inputs.problem import Problem
from .._model.cuts import Cuts
from .._model.primal import Items
from .._model.sizing import Sizing, sizing
from .._types import Array
from .answers import Pieces, call_piece, call_stacked
from .workers import Evaluator

# Beyond this, squares overflow in the master problem.
_LARGEST = 1e140


class Evaluation(NamedTuple):
    """The objective at a point, and its cuts as values, slopes, owners and items."""

    fun: float
    jac: Array
    cuts: Cuts
    fault: str
    single: bool = False  # whether pieces that were added up came in float32


class Oracle:
    def __init__(self, problem: Problem, options: Options, groups: int | None) -> None:
        """A warm start brings the number of `groups` that its cuts were made for."""
        self._objective = problem.objective
        max_calls = min(options.maxfev, options.maxiter + 1)
        self._limits = options.max_cuts, max_calls, bool(problem.constraints.convex), groups
        self._primal_shapes: dict[int, tuple[int, ...]] = {}
        self.sizing: Sizing | None = None

    def use(self, evaluator: Evaluator) -> None:
        self._evaluator = evaluator

    def __call__(self, x: Array) -> Evaluation:
        functions, args, combine, listed = self._objective
        if combine is None:
            fun, jac, primal = call_piece(functions[0], x, args)
            if self.sizing is None:
                self._size(len(x), 1)
            items = None if primal is None else self._checked([primal])
            return Evaluation(fun, jac, ([fun], [jac], [0], [items]), _fault(fun, jac))
        if listed:
            values, slopes, primals = zip(*self._evaluator(x), strict=True)
            given = any(item is not None for item in primals)
            pieces = Pieces(
                np.array(values), np.array(slopes), list(primals) if given else None
            )
        else:
            answer = call_stacked(functions[0], x, args)
            if isinstance(answer, float):
                slope = np.full(len(x), math.nan)
                return Evaluation(answer, slope, ([], [], [], []), _fault(answer, slope))
            pieces = answer
        if pieces.primals is not None:
            self._checked(pieces.primals)
        rows = self._size(len(x), len(pieces.values)).rows_per_call
        with np.errstate(all="ignore"):
            return (_grouped_sum if combine == "sum" else _highest)(pieces, rows)

    def _size(self, n: int, pieces: int) -> Sizing:
        if self.sizing is None:
            self.sizing = sizing(n, pieces, self._objective.combine, *self._limits)
        if pieces != self.sizing.pieces:
            raise ValueError(
                f"The function returned {self.sizing.pieces} pieces at one point and "
                f"{pieces} at another. Their number must not change."
            )
        return self.sizing

    def _checked(self, primals: list[Any]) -> list[Any]:
        """Items that will be averaged must agree in shape."""
        separate = self._objective.combine == "sum"
        for piece, item in enumerate(primals):
            if item is not None:
                shape = self._primal_shapes.setdefault(piece * separate, item.shape)
                if item.shape != shape:
                    raise ValueError(
                        f"The primal items have shapes {shape} and {item.shape}, so they "
                        "cannot be averaged. Return the same shape each time."
                    )
        return primals


def _grouped_sum(pieces: Pieces, groups: int) -> Evaluation:
    """Add up runs of neighbouring pieces, so that the master problem stays small."""
    values, slopes, primals = pieces
    count, single = len(values), looks_single(values)
    edges = np.arange(groups + 1) * count // groups
    if sparse.issparse(slopes):
        adder = sparse.csr_array((np.ones(count), np.arange(count), edges))
        slopes = (adder @ slopes).toarray()
    elif groups < count:
        slopes = np.add.reduceat(slopes, edges[:-1])
    items: list[Items] = [primals and primals[a:b] for a, b in pairwise(edges)]
    fun, jac = float(values.sum()), slopes.sum(axis=0)
    totals = np.add.reduceat(values, edges[:-1])
    cuts = totals.tolist(), list(slopes), range(groups), items
    return Evaluation(fun, jac, cuts, _fault(fun, slopes.ravel()), single)


def _highest(pieces: Pieces, rows: int) -> Evaluation:
    values, slopes, primals = pieces
    fun = float(values.max())
    order = np.argsort(-values, kind="stable")[:rows]
    slopes = slopes[order, :].toarray() if sparse.issparse(slopes) else slopes[order]
    jac = slopes[0].copy()
    # A piece below the top may be -inf or have no subgradient here.
    usable = (np.abs(values[order]) < _LARGEST) & (np.abs(slopes).max(axis=1) < _LARGEST)
    items: list[Items] = [primals and [primals[piece]] for piece in order[usable]]
    cuts = values[order[usable]].tolist(), list(slopes[usable]), [0] * len(items), items
    return Evaluation(fun, jac, cuts, _fault(fun, jac))


def _fault(fun: float, slope: Array) -> str:
    """What makes an answer unusable, or the empty string."""
    if not abs(fun) < _LARGEST:
        return f"the function value {'NaN' if math.isnan(fun) else fun}"
    sizes = np.abs(slope)
    steepest = sizes.item(sizes.argmax())
    if not steepest < _LARGEST:
        return f"a subgradient containing {'NaN' if math.isnan(steepest) else steepest}"
    return ""
