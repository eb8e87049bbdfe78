"""Checking and copying the residuals and the Jacobian that a fit's function returns."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._arrays import real_array
from .._inexact import is_single
from .._inputs.objective import Objective
from .._types import Array
from .._values import FeasibilityCut
from .answers import Outside, Values, feasibility_cut


class Residuals(NamedTuple):
    """`jacobian` is as the function returned it, unread, or None."""

    values: Values
    jacobian: Any = None


def call_for_residuals(
    function: Callable[..., Any], x: Array, args: tuple[Any, ...], paired: bool
) -> Residuals:
    """A `paired` function returns ``(r, J)``, though outside its domain r will do."""
    answer, jacobian = function(x.copy(), *args), None
    if isinstance(answer, FeasibilityCut):
        return _outside(feasibility_cut(answer, len(x), lambda ray: None))
    if _is_pair(answer, paired):
        if not paired:
            raise TypeError(
                "With loss and this jac, the function must return the residuals alone, as "
                "one array. If it returns (r, J), pass jac=True."
            )
        answer, jacobian = answer
    residuals = real_array(answer, "The residuals")
    if not np.isfinite(residuals).all():
        return _outside(Outside(np.nan if np.isnan(residuals).any() else np.inf))
    if paired and jacobian is None:
        raise TypeError(
            "With loss and jac=True, which is the default, the function must return "
            "(r, J): the residuals and their Jacobian. If it returns the residuals alone, "
            "pass jac='2-point', or a callable jac."
        )
    return Residuals(Values(_vector(residuals), is_single(answer), {}), jacobian)


def residuals_alone(objective: Objective, x: Array) -> Values:
    return call_for_residuals(objective.functions[0], x, objective.args, False).values


def read_jacobian(answer: Any, m: int, n: int, last: Any = None) -> Any:
    """A dense or CSR copy, of shape (m, n). Linear residuals share the `last` one."""
    if type(answer) is type(last) is np.ndarray and np.array_equal(answer, last):
        return last
    name = "The Jacobian"
    if sparse.issparse(answer) and len(answer.shape) == 2:
        jacobian = sparse.csr_array(answer, copy=True)
        jacobian.data = real_array(jacobian.data, name)
        jacobian.sum_duplicates()
    else:
        jacobian = real_array(answer, name)
        if 1 in (m, n) and jacobian.ndim < 2 and jacobian.size == m * n:
            jacobian = jacobian.reshape(m, n)
    if jacobian.shape != (m, n):
        hint = {
            (n, m): " It seems to be transposed.",
            (n,): " With loss, it is that of the residuals, not the slope of their loss.",
        }
        raise ValueError(
            f"{name} has shape {jacobian.shape}, but must have shape {(m, n)}: a row for "
            f"each residual, and a column for each variable.{hint.get(jacobian.shape, '')}"
        )
    return jacobian


def require_same_residuals(before: int, now: int) -> None:
    if now != before:
        raise ValueError(
            f"The function returned {before} residuals at one point and {now} at another. "
            "Their number must not change: return 0 for one that does not count."
        )


def _outside(outside: Outside) -> Residuals:
    return Residuals(Values(np.empty(0), False, {0: outside}))


def _is_pair(answer: Any, expected: bool) -> bool:
    """Two numbers may also be two residuals."""
    if not isinstance(answer, tuple | list) or len(answer) != 2:
        return False
    first, second = answer
    if second is None or sparse.issparse(second) or np.ndim(second) > np.ndim(first):
        return True
    return expected and (isinstance(answer, tuple) and np.ndim(second) > 0)


def _vector(residuals: Array) -> Array:
    if not residuals.ndim:
        raise ValueError(
            "With loss, the function must return a vector of residuals, but it returned a "
            "scalar. Return them before they are added up, or leave out loss."
        )
    if not residuals.size or residuals.squeeze().ndim > 1:
        raise ValueError(
            f"The residuals have shape {residuals.shape}, but must be a vector with at "
            "least one entry. Check how the data broadcast, or flatten them with ravel()."
        )
    return residuals.ravel()
