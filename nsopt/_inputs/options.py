"""The options: their defaults, the methods they belong to, and their checks."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from .._arrays import has_masked, real_array, spread
from .warn import warn_user

DEFAULT_MAXFEV = 20_000


class Options(NamedTuple):
    tol: float = 1e-6
    maxiter: float = math.inf
    maxfev: float = math.inf
    maxtime: float = math.inf
    f_target: float = -math.inf
    f_lower: float = -math.inf
    noise: float = 0.0
    max_cuts: float | None = None
    disp: bool = False
    workers: Any = 1
    warm_start: Any = None
    x_scale: Any = None
    mu: float | None = None
    kappa: float = 0.8
    momentum: str = "nesterov"
    sigma: float = 0.5
    convex: bool = True


_METHOD_SPECIFIC = {"mu", "kappa", "momentum", "sigma"}
_BY_TOL = "tol, which bounds the error in f"
_BY_SCALES = "x_scale and noise, from which the lengths of differences follow"
_INSTEAD_OF_SCIPYS = {
    "maxfun": "maxfev",
    **dict.fromkeys(["ftol", "fatol", "xtol", "xatol", "gtol"], _BY_TOL),
    **dict.fromkeys(["eps", "finite_diff_rel_step"], _BY_SCALES),
}


def _whole_from(least: int) -> tuple[Callable[[float], bool], str]:
    return (
        lambda v: v >= least and (v == math.inf or v.is_integer()),
        f"a whole number, at least {least}",
    )


_FINITE_NONNEGATIVE = (lambda v: 0 <= v < math.inf, "a finite number, at least 0")
_FRACTION = (lambda v: 0 < v < 1, "a number strictly between 0 and 1")
_VALUE = (lambda v: v < math.inf, "a number below infinity")
_NUMBERS: dict[str, tuple[Callable[[float], bool], str]] = {
    "tol": _FINITE_NONNEGATIVE,
    "maxiter": _whole_from(0),
    "maxfev": _whole_from(1),
    "maxtime": (lambda v: v >= 0, "a number of seconds, at least 0"),
    "f_target": _VALUE,
    "f_lower": _VALUE,
    "noise": _FINITE_NONNEGATIVE,
    "max_cuts": _whole_from(2),
    "mu": (lambda v: 0 < v < math.inf, "a positive finite number"),
    "kappa": _FRACTION,
    "sigma": _FRACTION,
}


def read_options(given: Mapping[str, Any], specific: frozenset[str]) -> Options:
    """Check `given`, for a method that takes the `specific` options."""
    known = (set(Options._fields) - _METHOD_SPECIFIC) | specific
    unknown = [str(name) for name in given if name not in known]
    if unknown:
        hints = [
            f"In place of {name}, use {_INSTEAD_OF_SCIPYS[name]}"
            for name in unknown
            if name in _INSTEAD_OF_SCIPYS
        ]
        warn_user(". ".join([f"Unknown solver options: {', '.join(unknown)}", *hints]))
    values = {
        name: _checked(name, value)
        for name, value in given.items()
        if name in known and value is not None
    }
    if "maxiter" not in values:
        values.setdefault("maxfev", DEFAULT_MAXFEV)
    return Options(**values)


def _checked(name: str, value: Any) -> Any:
    if name in _NUMBERS:
        accepts, wanted = _NUMBERS[name]
        number = _as_number(value)
        if accepts(number):
            return number
    elif name == "momentum":
        wanted = "'nesterov' or 'guler'"
        if isinstance(value, str) and value.lower() in ("nesterov", "guler"):
            return value.lower()
    elif name == "workers":
        wanted = "a positive integer, -1 for all cores, or a map-like callable"
        if callable(value):
            return value
        number = _as_number(value)
        if number.is_integer() and (number >= 1 or number == -1):
            return int(number)
    elif name in ("disp", "convex"):
        wanted = "True or False"
        if isinstance(value, int | np.integer | np.bool_):
            return bool(value)
    else:
        return value
    raise ValueError(f"The option {name} must be {wanted}, not {value!r}.")


def with_x_scale(options: Options, n: int) -> Options:
    """With an entry for each of the `n` variables. 'jac' asks for what is done anyway."""
    given = options.x_scale
    if given is None or (isinstance(given, str) and given == "jac"):
        return options._replace(x_scale=None)
    scale = spread(real_array(given, "The option x_scale").ravel(), n, "The option x_scale")
    if not ((scale > 1e-150) & (scale < 1e150)).all():
        raise ValueError(f"The option x_scale must be positive and finite, not {given!r}.")
    return options._replace(x_scale=scale)


def _as_number(value: Any) -> float:
    """NaN, which no check accepts, unless `value` is one real number."""
    if isinstance(value, str | bytes | bool | complex) or has_masked(value):
        return math.nan
    try:
        return float(np.asarray(value).item())
    except (TypeError, ValueError, OverflowError):
        return math.nan
