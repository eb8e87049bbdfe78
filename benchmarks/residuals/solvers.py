"""Solvers that are given a problem's residuals. Each result's `nfev` counts their calls."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import (
    Bounds,
    LinearConstraint,
    NonlinearConstraint,
    OptimizeResult,
    least_squares,
    minimize,
)

from nsopt import minimize_nonsmooth

from ..harness.solvers import Limits, Solver
from ..problems.models.forms import loss_argument, loss_of
from ..problems.problem import Array, Fit, Problem, is_linear

_MAX_EPIGRAPH = 400  # unknowns, beyond which one of SLSQP's iterations takes seconds
_SMOOTHING = 0.01  # soft_l1's scale, as a share of the median residual at the start


def _fit(problem: Problem) -> Fit:
    assert problem.fit is not None
    return problem.fit


def _with_loss(problem: Problem, limits: Limits) -> OptimizeResult:
    fit = _fit(problem)
    return minimize_nonsmooth(
        fit.residuals,
        problem.x0,
        jac=problem.keywords.get("jac", fit.jacobian),
        loss=loss_argument(fit),
        bounds=problem.bounds,
        constraints=problem.constraints,
        options={"maxtime": limits.seconds},
    )


class _Counted:
    """A Jacobian from differences costs a call for each variable."""

    def __init__(self, problem: Problem, limits: Limits) -> None:
        self._fit, self._deadline = _fit(problem), time.perf_counter() + limits.seconds
        self._per_jacobian = len(problem.x0) * ("jac" in problem.keywords)
        self.calls, self._last = 0, (problem.x0 * np.nan, np.empty(0))

    def residuals(self, x: Array) -> Array:
        if time.perf_counter() > self._deadline:
            raise TimeoutError
        if not np.array_equal(x, self._last[0]):
            self.calls, self._last = self.calls + 1, (x.copy(), self._fit.residuals(x))
        return self._last[1].copy()

    def jacobian(self, x: Array) -> Any:
        self.calls += self._per_jacobian
        return self._fit.jacobian(x)

    def result_of(self, solve: Callable[[], OptimizeResult]) -> OptimizeResult:
        try:
            result = solve()
        except TimeoutError:
            result = OptimizeResult(x=self._last[0], success=False, message="Out of time.")
        return OptimizeResult(result, nfev=self.calls, x=result.x[: len(self._last[0])])


def _least_squares(problem: Problem, limits: Limits) -> OptimizeResult:
    fit, counted = _fit(problem), _Counted(problem, limits)
    typical = float(np.median(np.abs(fit.residuals(problem.x0))))
    robust: dict[str, Any] = {
        "squares": {},
        "huber": {"loss": "huber", "f_scale": fit.parameter, "x_scale": "jac"},
        "l1": {"loss": "soft_l1", "f_scale": _SMOOTHING * typical, "x_scale": "jac"},
    }
    box = problem.bounds or (-np.inf, np.inf)
    return counted.result_of(
        lambda: least_squares(
            counted.residuals, problem.x0, counted.jacobian, box, **robust[fit.loss]
        )
    )


def _heights(problem: Problem) -> int:
    """How many unknowns the epigraph adds."""
    fit = _fit(problem)
    return 1 if fit.loss in ("max", "linf") else len(fit.residuals(problem.x0))


def _on_epigraph(problem: Problem, limits: Limits) -> OptimizeResult:
    """Minimise the sum of heights that lie above both sides of each residual's loss."""
    fit, counted = _fit(problem), _Counted(problem, limits)
    n, count, first = len(problem.x0), _heights(problem), fit.residuals(problem.x0)
    sides = {"max": [1.0], "quantile": [fit.parameter, fit.parameter - 1]}.get(
        fit.loss, [1.0, -1.0]
    )
    lifts = np.eye(count) if count > 1 else np.ones((len(first), 1))

    def above(z: Array) -> Array:
        residuals = counted.residuals(z[:n])
        return np.concatenate([lifts @ z[n:] - side * residuals for side in sides])

    def above_slopes(z: Array) -> Array:
        jacobian = counted.jacobian(z[:n])
        jacobian = jacobian.toarray() if sparse.issparse(jacobian) else jacobian
        return np.vstack([np.hstack([-side * jacobian, lifts]) for side in sides])

    heights = np.outer(sides, first).max(axis=0) if count > 1 else loss_of(fit, first)[0]
    box, free = problem.bounds or Bounds(), np.full(count, np.inf)
    cost = np.append(np.zeros(n), np.ones(count))
    return counted.result_of(
        lambda: minimize(
            lambda z: (cost @ z, cost),
            np.append(problem.x0, heights),
            jac=True,
            method="SLSQP",
            bounds=Bounds(
                np.append(cost[:n] + box.lb, -free), np.append(cost[:n] + box.ub, free)
            ),
            constraints=[
                NonlinearConstraint(above, 0, np.inf, above_slopes),
                *(_widened(rows, n, count) for rows in problem.constraints),
            ],
            options={"maxiter": 1000, "ftol": 1e-9},
        )
    )


def _widened(rows: Any, n: int, count: int) -> Any:
    def padded(matrix: Array) -> Array:
        return np.pad(matrix, ((0, 0), (0, count)))

    if is_linear(rows):
        return LinearConstraint(padded(rows.A), rows.lb, rows.ub)
    return NonlinearConstraint(
        lambda z: rows.fun(z[:n]), rows.lb, rows.ub, lambda z: padded(rows.jac(z[:n]))
    )


WITH_LOSS = Solver("loss", _with_loss, is_peer=False)
LEAST_SQUARES = Solver(
    "least_squares",
    _least_squares,
    lambda p: _fit(p).loss in ("squares", "huber", "l1") and not p.constraints,
)
EPIGRAPH = Solver(
    "SLSQP",
    _on_epigraph,
    lambda p: (
        _fit(p).loss not in ("squares", "huber")
        and len(p.x0) + _heights(p) <= _MAX_EPIGRAPH
    ),
)
