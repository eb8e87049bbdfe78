"""Building the `OptimizeResult`."""

import math
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from ._bundle import Bundle
from ._convexity import contradiction_message
from ._lower_bound import proven_lower_bound
from ._model import Point
from ._run import Run
from ._state import State
from ._status import Finished, Status
from ._types import Array
from ._warm_start import save


def intermediate_result(run: Run, state: State) -> OptimizeResult:
    state.convexity.audit(state.best, thorough=False)
    return _at_best(run, state)


def _at_best(run: Run, state: State) -> OptimizeResult:
    result = _at_point(run, state.best)
    combine = run.problem.objective.combine
    result.update(
        gap=float(state.stopping.gap),
        bundle=save(state, run.method, combine, run.options.noise),
    )
    return result


def final_result(run: Run, end: Finished, search: bool) -> OptimizeResult:
    """Only with `search` is time spent on improving the lower bound."""
    state = run.state
    if state is not None:
        state.convexity.audit(state.best, thorough=True)
    doubt, lower_bound = _doubt(run), -math.inf
    if state is None:
        result = _at_point(run, run.first or _unevaluated(run))
        result.update(gap=math.inf, bundle=run.saved and Bundle(run.saved))
    else:
        if not doubt and end.status != Status.UNBOUNDED:
            lower_bound = _lower_bound(run, state, search)
        result = _at_best(run, state)
        if state.best.feasible:
            result.gap = math.inf if doubt else min(result.gap, result.fun - lower_bound)
        primal = _primal(run, state)
        if primal is not None:
            result.primal = primal
    result.update(lower_bound=lower_bound, history=run.history.arrays())
    status, message = _verdict(run, end, result, doubt)
    result.update(success=status == Status.CONVERGED, status=int(status), message=message)
    return result


def _verdict(
    run: Run, end: Finished, result: OptimizeResult, doubt: str
) -> tuple[Status, str]:
    """The loop's ending, corrected by what the final checks found."""
    status, message = end.status, end.message
    if doubt:
        if run.converged or status == Status.INFEASIBLE:
            return Status.STALLED, f"No further progress. {doubt}"
        return status, f"{message} {doubt}"
    if run.stalled and run.state is not None and run.state.best.feasible:
        proven_gap = result.fun - result.lower_bound
        if proven_gap <= run.state.stopping.requested:
            status, message = Status.CONVERGED, "Converged: the lower bound proves it."
    if status == Status.CONVERGED and _misses_linear_rows(run, result.x):
        return Status.STALLED, (
            "No further progress: rounding leaves the constraints violated by "
            f"{result.maxcv:.1e}. Check that they are consistent, and rescale them."
        )
    return status, message


def _unevaluated(run: Run) -> Point:
    x0, box = run.problem.x0, run.problem.box
    x = run.start if run.start is not None else x0 if box is None else np.clip(x0, *box)
    return Point(
        x, math.nan, np.full(len(x), math.nan), run.separator.violation, 0.0, False
    )


def _at_point(run: Run, point: Point) -> OptimizeResult:
    constraints, calls = run.problem.constraints, len(run.history)
    linear = constraints.matrix @ point.x - constraints.limits
    return OptimizeResult(
        x=point.x.copy(),
        fun=point.fun,
        jac=point.jac.copy(),
        nit=run.nit,
        nfev=calls,
        njev=calls,
        maxcv=float(linear.max(initial=point.violation)),
    )


def _misses_linear_rows(run: Run, x: Array) -> bool:
    matrix, limits = run.problem.constraints[:2]
    rounding = 1e-12 * np.abs(matrix).dot(np.abs(x))
    return bool((matrix.dot(x) - limits > max(run.options.tol, 1e-9) + rounding).any())


def _doubt(run: Run) -> str:
    """Why the cuts cannot be trusted, or the empty string."""
    if run.separator.nonconvex:
        return (
            f"The values of {run.separator.nonconvex} contradict convexity. Check its "
            "jac, and that it is convex if bounded above and concave if bounded below."
        )
    if run.state is None:
        return ""
    size = run.state.convexity.contradiction(run.state.best, run.state.model.tolerance)
    if not size:
        return ""
    stale = (
        " The cuts of warm_start may also be from another function." if run.saved else ""
    )
    return contradiction_message(size) + stale


def _lower_bound(run: Run, state: State, search: bool) -> float:
    options, best, cuts = run.options, state.best, state.cuts
    bound, weights = proven_lower_bound(state.model, state.stopping.scale, search)
    size = float(weights.dot(cuts.sizes[: cuts.size]))
    bound -= options.noise + state.convexity.uncertainty(best, size)
    if best.feasible and bound > best.fun + options.noise + 2 * state.model.tolerance:
        bound = -math.inf  # the cuts are wrong, though by no more than their rounding
    if not best.feasible:
        return max(bound, options.f_lower)
    if options.f_lower <= best.fun + options.noise + state.model.tolerance:
        bound = max(bound, options.f_lower)
    return min(bound, best.fun)


def _primal(run: Run, state: State) -> Any:
    if not any(state.cuts.primals.values()):
        return None
    groups = state.cuts.primal()
    if not all(groups):
        return None
    items = [item for group in groups for item in group or ()]
    return items if run.problem.objective.combine == "sum" else items[0]
