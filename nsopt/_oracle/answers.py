"""Checking and copying what an oracle returns."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._arrays import real_array
from .._inexact import is_single
from .._inputs.objective import HOW_TO_SUPPLY, Objective, value_outside_domain
from .._types import Array
from .._values import FeasibilityCut

_IF_SEVERAL = (
    " If its values are residuals, pass a loss such as 'l1' or 'squares'. If they are "
    "pieces, pass combine='sum' or 'max'."
)


class Pieces(NamedTuple):
    """K values, their subgradients as dense or sparse rows, and any primal items."""

    values: Array
    slopes: Any
    primals: list[Any] | None
    typed_single: Any


class Outside(NamedTuple):
    """A value that is not finite, or the violation of a feasibility cut with a `slope`."""

    value: float
    slope: Array | None = None
    ray: Any = None


class Values(NamedTuple):
    """The values of the pieces alone, and by index those that put the point `outside`."""

    values: Array
    typed_single: Any
    outside: dict[int, Outside]

    @classmethod
    def of(cls, values: Array, typed_single: Any, highest: bool = False) -> "Values":
        """Where the `highest` counts, a piece at -inf is just not it, unless all are."""
        faulty = ~np.isfinite(values)
        if highest and values.max() > -math.inf:
            faulty &= values != -math.inf
        outside = {int(k): Outside(float(values[k])) for k in np.flatnonzero(faulty)}
        return cls(values, typed_single, outside)


def call_for_values(objective: Objective, x: Array) -> Values:
    functions, args, combine, listed = objective[:4]
    stacked = combine is not None and not listed
    read_ray = _items_by_piece if stacked and combine == "sum" else _copied_primal
    values, typed, cuts = [], [], {}
    for k, function in enumerate(functions):
        answer = function(x.copy(), *args)
        if isinstance(answer, FeasibilityCut):
            cuts[k], answer = feasibility_cut(answer, len(x), read_ray), math.inf
        values.append(_bare_values(answer, stacked))
        typed.append(is_single(answer))
    found = Values.of(
        np.concatenate(values), np.array(typed) if listed else typed[0], combine == "max"
    )
    return found._replace(outside=found.outside | cuts)


def _bare_values(answer: Any, stacked: bool) -> Array:
    paired = isinstance(answer, tuple | list) and len(answer) > 1
    if paired and (np.ndim(answer[1]) or (isinstance(answer, tuple) and not stacked)):
        raise TypeError(
            "Without jac the function must return f alone. If it returns (f, g), pass "
            "jac=True."
        )
    values = real_array(answer, "The function value")
    if not stacked:
        _require_scalar(values)
    elif not values.size or values.squeeze().ndim > 1:
        raise ValueError(
            "With combine, the function must return values of shape (K,), "
            f"not {values.shape}."
        )
    return values.ravel()


def require_same_count(before: int, now: int) -> None:
    if now != before:
        raise ValueError(
            f"The function returned {before} pieces at one point and {now} at another. "
            "Their number must not change."
        )


def call_piece(
    function: Callable[..., Any], x: Array, args: tuple[Any, ...]
) -> tuple[float, Array, Any, bool] | Outside:
    """The value, subgradient and primal item, sharing no memory with `function`.

    The flag says whether the value came as a float32.
    """
    answer, n = function(x.copy(), *args), len(x)
    if (outside := _outside(answer, len(x), _copied_primal)) is not None:
        return outside
    value, slope, primal = _unpacked(answer)
    slope, single = real_array(slope, "The subgradient"), False
    if not isinstance(value, float) or slope.shape != x.shape:
        values, single = real_array(value, "The function value"), is_single(value)
        _check_shapes(values, slope, n)
        value, slope = values.item(), slope.reshape(n)
    return float(value), slope, _copied_primal(primal), single


def call_pieces(functions: list[Any], args: tuple[Any, ...], x: Array) -> list[Any]:
    return [call_piece(function, x, args) for function in functions]


def stacked_answers(answers: list[Any], n: int) -> tuple[Pieces, dict[int, Outside]]:
    """The answers of `call_pieces` as one, and by index those that are not finite."""
    outside = {k: item for k, item in enumerate(answers) if isinstance(item, Outside)}
    filled = list(answers)
    for k, item in outside.items():
        filled[k] = item.value if item.slope is None else math.inf, np.zeros(n), None, False
    values, slopes, primals, typed = zip(*filled, strict=True)
    items = list(primals) if any(item is not None for item in primals) else None
    return Pieces(np.array(values), np.array(slopes), items, np.array(typed)), outside


def call_stacked(
    function: Callable[..., Any], x: Array, args: tuple[Any, ...], combine: str
) -> Pieces | Outside:
    """The answer of one oracle for all pieces. The ray of a sum is a list, by piece."""
    answer = function(x.copy(), *args)
    read_ray = _items_by_piece if combine == "sum" else _copied_primal
    if (outside := _outside(answer, len(x), read_ray)) is not None:
        return outside
    if isinstance(answer, tuple | list) and len(answer) > 1 and answer[1] is None:
        values = real_array(answer[0], "The function values")
        if not values.max(initial=0.0) < math.inf:
            return Outside(float(values.max()))
    value, slope, primal = _unpacked(answer)
    values = real_array(value, "The function values")
    shape = (values.size, len(x))
    if sparse.issparse(slope) and slope.shape == shape:
        slopes = sparse.csr_array(slope, dtype=float)
    else:
        slopes = real_array(slope, "The subgradients")
        if 1 in shape and slopes.size == max(shape):
            slopes = slopes.reshape(shape)
    if slopes.shape != shape or not values.size or values.squeeze().ndim > 1:
        raise ValueError(
            "With combine, the function must return values of shape (K,) and subgradients "
            f"of shape (K, {len(x)}), not {values.shape} and {slopes.shape}."
        )
    items = _items_by_piece(primal)
    require_one_per_piece(items, values.size)
    return Pieces(values.ravel(), slopes, items, is_single(value))


def _items_by_piece(primal: Any) -> list[Any] | None:
    if primal is None:
        return None
    if sparse.issparse(primal):
        primal = sparse.csr_matrix(primal)  # whose rows keep two dimensions
    return [_copied_primal(item) for item in (primal if np.iterable(primal) else [primal])]


def require_one_per_piece(items: list[Any] | None, count: int) -> None:
    if items is not None and len(items) != count:
        raise ValueError(
            f"With combine, primal needs one item per piece: {count}, not {len(items)}."
        )


def _outside(answer: Any, n: int, read_ray: Callable[[Any], Any]) -> Outside | None:
    if isinstance(answer, FeasibilityCut):
        return feasibility_cut(answer, n, read_ray)
    value = value_outside_domain(answer)
    return None if value is None else Outside(value)


def feasibility_cut(
    answer: FeasibilityCut, n: int, read_ray: Callable[[Any], Any]
) -> Outside:
    slope = real_array(answer.subgradient, "The subgradient of a FeasibilityCut")
    if slope.size != n or slope.squeeze().ndim > 1 or not np.isfinite(slope).all():
        raise ValueError(
            f"The subgradient of a FeasibilityCut must be finite and have length {n}, like "
            f"x0, but is {np.array2string(slope, threshold=8)}."
        )
    return Outside(max(answer.violation, 0.0), slope.reshape(n), read_ray(answer.primal))


def _unpacked(answer: Any) -> tuple[Any, Any, Any]:
    if (
        isinstance(answer, tuple | list)
        and answer
        and isinstance(answer[0], FeasibilityCut)
    ):
        raise TypeError(
            "Return a FeasibilityCut alone, in place of (f, g), not in a tuple."
        )
    if not isinstance(answer, tuple | list) or len(answer) < 2 or answer[1] is None:
        several = math.prod(getattr(answer, "shape", ())) > 1
        raise TypeError(
            f"The function returned no subgradient. {HOW_TO_SUPPLY}" + several * _IF_SEVERAL
        )
    if len(answer) > 3:
        raise ValueError(
            f"The function must return (f, g) or (f, g, primal), not {len(answer)} items."
        )
    return answer[0], answer[1], answer[2] if len(answer) == 3 else None


def _check_shapes(values: Array, slope: Array, n: int) -> None:
    if values.size == n > 1 and slope.size == 1:
        raise ValueError(
            "The function seems to return (g, f), in swapped order. Return (f, g): the "
            "scalar value first, then the subgradient."
        )
    _require_scalar(values)
    if slope.size != n or slope.squeeze().ndim > 1:
        raise ValueError(
            f"The subgradient has shape {slope.shape}, but must have length {n}, like x0."
        )


def _require_scalar(values: Array) -> None:
    if values.size != 1:
        raise ValueError(
            f"The function value must be a scalar, but has shape {values.shape}."
            + _IF_SEVERAL
        )


def _copied_primal(item: Any) -> Any:
    if item is None:
        return None
    if sparse.issparse(item):
        return sparse.csr_array(item, dtype=float, copy=True)
    if isinstance(item, tuple | dict) and (
        isinstance(item, dict) or len({np.shape(part) for part in item}) > 1
    ):
        raise TypeError(
            f"The oracle's third item, primal, must be one array, not a "
            f"{type(item).__name__} of several. Join them with np.concatenate, and split "
            "result.primal afterwards."
        )
    return real_array(item, "The oracle's third item, primal,")
