"""The one gateway to the user's objective: it turns a point into cuts."""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._geometry.geometry import Geometry
from .._inexact import Precision, likely, without_dust
from .._inputs.options import Options
from .._inputs.problem import Problem
from .._model.linearisation import Linearisation
from .._model.point import NO_CUTS, NO_WALLS, Cuts, SlopeError, Walls, unit_walls
from .._model.primal import Items, Sources
from .._model.sizing import Sizing, sizing
from .._types import Array
from .answers import (
    Outside,
    Pieces,
    Values,
    call_piece,
    call_stacked,
    require_one_per_piece,
    require_same_count,
    stacked_answers,
)
from .differences import Tangents
from .values_only import ValuesOnly
from .workers import piece_evaluator, value_evaluator

# Beyond this, squares overflow in the master problem.
_LARGEST = 1e140


class Evaluation(NamedTuple):
    """The objective at a point. Outside its domain there may be `walls`, and the `cuts`
    of the pieces that are finite. It is `empty` if a violation came without a slope.

    Differences leave a `slope_error`, and give the model `lowered` cuts, from nearby.
    """

    fun: float
    jac: Array
    cuts: Cuts
    fault: str
    walls: Walls = NO_WALLS
    empty: bool = False
    slope_error: SlopeError | None = None
    lowered: Cuts | None = None
    fit: Linearisation | None = None


class Oracle:
    """`single` says for each group of pieces whether it computes in float32."""

    def __init__(
        self,
        problem: Problem,
        options: Options,
        geometry: Geometry,
        groups: int | None,
        deadline: float,
    ) -> None:
        """A warm start brings the number of `groups` that its cuts were made for."""
        self._objective, self._n = problem.objective, len(problem.x0)
        self._workers, self._deadline = options.workers, deadline
        self.values_only = (
            ValuesOnly(problem, options, geometry, deadline)
            if problem.values_only
            else None
        )
        max_calls = min(options.maxfev, options.maxiter + 1)
        self._limits = (
            options.max_cuts,
            max_calls,
            bool(problem.constraints.nonlinear),
            groups,
        )
        self._primal_shapes: dict[int, tuple[int, ...]] = {}
        self._grazed = NO_WALLS
        self.sizing: Sizing | None = None
        self.single = [False]

    @property
    def may_be_single(self) -> bool:
        return not self._precision.settled

    def workers(self) -> AbstractContextManager[Any]:
        """What the oracle must `use` while it is called."""
        if self.values_only is None:
            return piece_evaluator(self._objective, self._workers, self._deadline)
        return value_evaluator(self._objective, self._n, self._workers, self._deadline)

    def use(self, evaluator: Any) -> None:
        self._evaluator = evaluator

    def placed(self, x: Array) -> Array:
        """Where to call for `x`."""
        return self.values_only.placed(x, self._evaluator) if self.values_only else x

    def glance(self, x: Array, wanted: Callable[[Evaluation], bool]) -> Evaluation:
        """With values only, the slope is left out as NaN unless the value is `wanted`."""
        if self.values_only is not None:
            value = self.values_only.value_at(x)
            bare = Evaluation(value, np.full(len(x), math.nan), NO_CUTS, "")
            if math.isfinite(value) and not wanted(bare):
                return bare
        return self(x)

    def __call__(self, x: Array) -> Evaluation:
        if self.values_only is not None:
            return self._differenced(x, *self.values_only(x))
        functions, args, combine, listed = self._objective[:4]
        if listed:
            return self._from_list(x, self._evaluator(x))
        answer = (
            call_stacked(functions[0], x, args, combine)
            if combine
            else call_piece(functions[0], x, args)
        )
        if isinstance(answer, Outside):
            return self._outside(x, {0: answer})
        if isinstance(answer, Pieces):
            return self._combined(x, answer)
        fun, jac, primal, typed_single = answer
        if self.sizing is None:
            self._size(len(x), 1)
        if not self._precision.settled:
            self._note_precision(np.array([fun]), x, typed_single)
        sizes = np.abs(jac)
        steepest = sizes.item(sizes.argmax())
        if fault := fault_in(fun, steepest):
            return Evaluation(fun, jac, NO_CUTS, fault)
        items = None if primal is None else self._checked([primal])
        return Evaluation(
            fun, jac, Cuts([fun], [without_dust(jac, sizes, steepest)], [0], [items]), ""
        )

    def _differenced(self, x: Array, at_x: Values, near: Tangents | None) -> Evaluation:
        if near is None:
            return self._outside(x, at_x.outside)
        pieces = Pieces(at_x.values, near.slopes, None, at_x.typed_single)
        exact = self._combined(x, pieces)
        lowered = self._combined(x, pieces._replace(values=near.values)).cuts
        fault = exact.fault.replace("a subgradient", "values that give a slope")
        return exact._replace(fault=fault, slope_error=near.error, lowered=lowered)

    def _from_list(self, x: Array, answers: list[Any]) -> Evaluation:
        pieces, outside = stacked_answers(answers, len(x))
        if self._objective.combine == "max":
            # A piece at -inf is just not the highest, unless all are.
            outside = {k: item for k, item in outside.items() if item.value != -math.inf}
        evaluation = self._combined(x, pieces)
        return (
            self._outside(x, outside)._replace(cuts=evaluation.cuts)
            if outside
            else evaluation
        )

    def _combined(self, x: Array, pieces: Pieces) -> Evaluation:
        if pieces.primals is not None:
            self._checked(pieces.primals)
        rows = self._size(len(x), len(pieces.values)).rows_per_call
        with np.errstate(all="ignore"):
            if not self._precision.settled:
                self._note_precision(pieces.values, x, pieces.typed_single)
            return (_grouped_sum if self._objective.combine == "sum" else _highest)(
                pieces, rows
            )

    def _outside(self, x: Array, answers: dict[int, Outside]) -> Evaluation:
        nowhere = np.full(len(x), math.nan)
        cuts = {k: cut for k, cut in answers.items() if cut.slope is not None}
        sloped = {k: cut for k, cut in cuts.items() if np.any(cut.slope)}
        if any(cut.value > 0 for k, cut in cuts.items() if k not in sloped):
            return Evaluation(
                math.inf, nowhere, NO_CUTS, fault_in(math.inf, 0.0), empty=True
            )
        if not cuts:
            fun = sum(answer.value for answer in answers.values())
            return Evaluation(fun, nowhere, NO_CUTS, fault_in(fun, 0.0))
        if not sloped:
            # A phase one of value zero may have no marginals: x is on an edge. Any wall
            # at depth zero says as much, and moves the next point inside all of them.
            return Evaluation(math.inf, nowhere, NO_CUTS, "a FeasibilityCut", self._grazed)
        excess = np.array([cut.value for cut in sloped.values()])
        slopes = np.array([cut.slope for cut in sloped.values()])
        errors = likely(excess + np.abs(slopes).dot(np.abs(x)))
        sources = [self._rays(k, cut.ray) for k, cut in sloped.items()]
        walls = unit_walls(x, excess, slopes, errors, sources)
        self._grazed = walls.first(1)._replace(depths=np.zeros(1))
        return Evaluation(math.inf, nowhere, NO_CUTS, "a FeasibilityCut", walls)

    def _rays(self, piece: int, ray: Any) -> Sources:
        if ray is None:
            return {}
        separate = self._objective.combine == "sum"
        if separate and not self._objective.listed:
            rays = ray
            if self.sizing is not None:
                require_one_per_piece(rays, self.sizing.pieces)
        else:
            rays = [None] * (piece * separate) + [ray]
        return {
            ("ray", k): item
            for k, item in enumerate(self._checked(rays))
            if item is not None
        }

    def _size(self, n: int, pieces: int) -> Sizing:
        if self.sizing is None:
            self.sizing = sizing(n, pieces, self._objective.combine, *self._limits)
            self._precision = Precision(pieces)
            self.single = [False] * self.sizing.groups
        require_same_count(self.sizing.pieces, pieces)
        return self.sizing

    def _note_precision(self, values: Array, x: Array, typed_single: Any) -> None:
        self._precision.observe(values, x, typed_single)
        single, groups = self._precision.single, len(self.single)
        if groups < len(values):
            single = np.logical_or.reduceat(single, _edges(len(values), groups)[:-1])
        self.single = single.tolist()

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


def _edges(count: int, groups: int) -> Array:
    return np.arange(groups + 1) * count // groups


def _grouped_sum(pieces: Pieces, groups: int) -> Evaluation:
    """Add up runs of neighbouring pieces, so that the master problem stays small."""
    values, slopes, primals, _ = pieces
    count = len(values)
    edges = _edges(count, groups)
    if sparse.issparse(slopes):
        adder = sparse.csr_array((np.ones(count), np.arange(count), edges))
        slopes = (adder @ slopes).toarray()
    elif groups < count:
        slopes = np.add.reduceat(slopes, edges[:-1])
    items: list[Items] = [primals and primals[a:b] for a, b in pairwise(edges)]
    totals = np.add.reduceat(values, edges[:-1])
    cuts, steepest = _usable(totals, slopes, np.arange(groups), items)
    fun = float(values.sum())
    fault = fault_in(fun, steepest.max()) or fault_in(float(np.abs(totals).max()), 0.0)
    return Evaluation(fun, slopes.sum(axis=0), cuts, fault)


def _highest(pieces: Pieces, rows: int) -> Evaluation:
    values, slopes, primals, _ = pieces
    order = np.argsort(-values, kind="stable")[:rows]
    slopes = slopes[order, :].toarray() if sparse.issparse(slopes) else slopes[order]
    items: list[Items] = [primals and [primals[piece]] for piece in order]
    cuts, steepest = _usable(values[order], slopes, np.zeros(len(order), np.intp), items)
    fun = float(values.max())
    return Evaluation(fun, slopes[0].copy(), cuts, fault_in(fun, steepest[0]))


def _usable(
    values: Array, slopes: Array, owners: Array, items: list[Items]
) -> tuple[Cuts, Array]:
    """The finite cuts, and the steepness of all. A low piece of a maximum may have none."""
    sizes = np.abs(slopes)
    steepest = sizes.max(axis=1)
    kept = np.flatnonzero((np.abs(values) < _LARGEST) & (steepest < _LARGEST))
    clean = without_dust(slopes.ravel(), sizes.ravel(), steepest[kept].max(initial=0.0))
    cuts = Cuts(
        values[kept].tolist(),
        clean.reshape(slopes.shape)[kept],
        owners[kept].tolist(),
        [items[k] for k in kept],
    )
    return cuts, steepest


def fault_in(fun: float, steepest: float) -> str:
    """What makes an answer unusable, or the empty string."""
    if not abs(fun) < _LARGEST:
        return f"the function value {'NaN' if math.isnan(fun) else fun}"
    if not steepest < _LARGEST:
        return f"a subgradient containing {'NaN' if math.isnan(steepest) else steepest}"
    return ""
