"""The gateway to a function that returns residuals. Its Jacobian is asked for apart."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from .._geometry.geometry import Geometry
from .._inexact import Precision
from .._inputs.options import Options
from .._inputs.problem import Problem
from .._model.linearisation import Linearisation
from .._model.point import NO_CUTS, Cuts
from .._types import Array
from .objective import Evaluation, Oracle, fault_in
from .residual_differences import ResidualValues
from .residuals import Residuals, call_for_residuals, read_jacobian, require_same_residuals

_SAMPLE = 100  # residuals are enough to tell whether most are in float32


class FitOracle(Oracle):
    """To the bundle, the loss is one function. `njev` counts the Jacobians."""

    def __init__(
        self,
        problem: Problem,
        options: Options,
        geometry: Geometry,
        groups: int | None,
        deadline: float,
    ) -> None:
        super().__init__(problem, options, geometry, groups, deadline)
        assert problem.objective.loss is not None
        self._loss, self._count, self.njev = problem.objective.loss, 0, 0
        self._matrix: Any = None
        self._differenced_by = None
        if problem.values_only:
            self.values_only = ResidualValues(problem, options, geometry, deadline)
            self._differenced_by = self.values_only
        self._size(self._n, 1)

    def glance(self, x: Array, wanted: Callable[[Evaluation], bool]) -> Evaluation:
        """The Jacobian is left out unless it is `wanted`."""
        bare = self._bare(x)
        with np.errstate(all="ignore"):
            enough = bare.fault or not wanted(bare)
        return bare if enough else self._sloped(x, bare, smooth=True)

    def __call__(self, x: Array) -> Evaluation:
        bare = self._bare(x)
        return bare if bare.fault else self._sloped(x, bare, smooth=not self.njev)

    def _bare(self, x: Array) -> Evaluation:
        objective = self._objective
        if self._differenced_by is not None:
            self._last = Residuals(self._differenced_by.at(x))
        else:
            paired = objective.jacobian is None
            self._last = call_for_residuals(
                objective.functions[0], x, objective.args, paired
            )
        residuals, typed_single, outside = self._last.values
        if outside:
            return self._outside(x, outside)
        sample = residuals[:: 1 + len(residuals) // _SAMPLE]
        if not self._count:
            self._count, self._digits = len(residuals), Precision(len(sample))
            self._loss.require_fit(self._count)
        require_same_residuals(self._count, len(residuals))
        with np.errstate(all="ignore"):
            if not self._digits.settled:
                self._digits.observe(sample, x, typed_single)
                self.single = [bool(self._digits.single.mean() > 0.5)]
            fun = self._loss.value(residuals)
        fault = fault_in(fun, 0.0) or fault_in(float(np.abs(residuals).max()), 0.0)
        fit = Linearisation(residuals, None, self.single[0])
        return Evaluation(fun, np.full(len(x), math.nan), NO_CUTS, fault, fit=fit)

    def _sloped(self, x: Array, evaluation: Evaluation, smooth: bool) -> Evaluation:
        """The last `evaluation` with its Jacobian. A bundle step's may not be `smooth`."""
        assert evaluation.fit is not None
        answer, jacobian = self._last.jacobian, self._objective.jacobian
        slope_error, lowering = None, 0.0
        if self._differenced_by is not None:
            answer, slope_error, lowering = self._differenced_by.jacobian(
                x, self._last.values, smooth
            )
        elif jacobian is not None:
            answer = jacobian(x.copy(), *self._objective.args)
        matrix = read_jacobian(answer, self._count, len(x), self._matrix)
        self._matrix = matrix
        self.njev += 1
        with np.errstate(all="ignore"):
            slope = self._loss.slope(evaluation.fit.residuals) @ matrix
            entries = matrix.data if sparse.issparse(matrix) else matrix
            steepest = np.max(
                [entries.max(initial=0), -entries.min(initial=0), *abs(slope)]
            )
        if fault := fault_in(0.0, steepest):
            return evaluation._replace(fault=fault.replace("subgradient", "Jacobian"))
        cuts = Cuts([evaluation.fun], [slope], [0], [None])
        return evaluation._replace(
            jac=slope,
            cuts=cuts,
            slope_error=slope_error,
            lowered=cuts._replace(values=[evaluation.fun - lowering]),
            fit=evaluation.fit._replace(jacobian=matrix),
        )
