"""The entry point."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from scipy.optimize import OptimizeResult

from ._driver import solve
from ._inputs.objective import read_objective
from ._inputs.options import read_options
from ._inputs.problem import read_problem
from ._methods import METHODS

_MOMENTUM_BY_DIGIT = {"1": "nesterov", "2": "guler"}


def minimize_nonsmooth(
    fun_and_subgrad: Callable[..., Any] | Sequence[Callable[..., Any]],
    x0: Any,
    args: Any = (),
    method: str | None = "adaptive",
    *,
    jac: bool | Callable[..., Any] = True,
    bounds: Any = None,
    constraints: Any = (),
    combine: str | None = None,
    tol: float | None = None,
    callback: Callable[..., Any] | None = None,
    options: Mapping[str, Any] | None = None,
) -> OptimizeResult:
    """DOC"""
    if options is not None and not isinstance(options, Mapping):
        raise TypeError(f"options must be a dict, not {type(options).__name__}.")
    name, given = _read_method(method, {"tol": tol, **(options or {})})
    checked = read_options(given, METHODS[name].options)
    objective = read_objective(fun_and_subgrad, args, jac, combine)
    return solve(read_problem(objective, x0, bounds, constraints, callback), name, checked)


def _read_method(method: Any, options: dict[str, Any]) -> tuple[str, dict[str, Any]]:
    """The method's name, and the options with the momentum that a paper name implies."""
    if getattr(method, "__module__", "") == "nsopt":
        method = method.__name__
    name = "adaptive" if method is None else str(method).lower()
    if name in METHODS:
        return name, options
    stem, momentum = name[:-1], _MOMENTUM_BY_DIGIT.get(name[-1:])
    if momentum is None or stem not in METHODS or "momentum" not in METHODS[stem].options:
        raise ValueError(f"Unknown method {method!r}. Choose one of {', '.join(METHODS)}.")
    if str(options.get("momentum") or momentum).lower() != momentum:
        raise ValueError(
            f"The method {name} has momentum={momentum!r}, but the option momentum is "
            f"{options['momentum']!r}. Use the name {stem}, or drop the option."
        )
    return stem, options | {"momentum": momentum}
