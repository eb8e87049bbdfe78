"""Checking and copying what an oracle returns."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._inputs.arrays import real_array
from .._inputs.objective import HOW_TO_SUPPLY, value_outside_domain
from .._types import Array


class Pieces(NamedTuple):
    """K values, their subgradients as dense or sparse rows, and any primal items."""

    values: Array
    slopes: Any
    primals: list[Any] | None


def call_piece(
    function: Callable[..., Any], x: Array, args: tuple[Any, ...]
) -> tuple[float, Array, Any]:
    """The value, subgradient and primal item, sharing no memory with `function`."""
    answer, n = function(x.copy(), *args), len(x)
    if (outside := value_outside_domain(answer)) is not None:
        return outside, np.full(n, math.nan), None
    value, slope, primal = _unpacked(answer)
    slope = real_array(slope, "The subgradient")
    if not isinstance(value, float) or slope.shape != x.shape:
        values = real_array(value, "The function value")
        _check_shapes(values, slope, n)
        value, slope = values.item(), slope.reshape(n)
    return float(value), slope, _copied_primal(primal)


def call_pieces(functions: list[Any], args: tuple[Any, ...], x: Array) -> list[Any]:
    return [call_piece(function, x, args) for function in functions]


def call_stacked(
    function: Callable[..., Any], x: Array, args: tuple[Any, ...]
) -> Pieces | float:
    """The answer of one oracle for all pieces, or its one value outside the domain."""
    answer = function(x.copy(), *args)
    if (outside := value_outside_domain(answer)) is not None:
        return outside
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
    if primal is None:
        return Pieces(values.ravel(), slopes, None)
    if sparse.issparse(primal):
        primal = sparse.csr_matrix(primal)
    items = list(primal) if np.iterable(primal) else [primal]
    if len(items) != values.size:
        raise ValueError(
            f"With combine, primal needs one item per piece: {values.size}, "
            f"not {len(items)}."
        )
    return Pieces(values.ravel(), slopes, [_copied_primal(item) for item in items])


def _unpacked(answer: Any) -> tuple[Any, Any, Any]:
    if not isinstance(answer, tuple | list) or len(answer) < 2 or answer[1] is None:
        raise TypeError(f"The function returned no subgradient. {HOW_TO_SUPPLY}")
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
    if values.size != 1:
        raise ValueError(
            f"The function value must be a scalar, but has shape {values.shape}. "
            "If these are pieces, pass combine='sum' or 'max'."
        )
    if slope.size != n or slope.squeeze().ndim > 1:
        raise ValueError(
            f"The subgradient has shape {slope.shape}, but must have length {n}, like x0."
        )


def _copied_primal(item: Any) -> Any:
    if item is None:
        return None
    if sparse.issparse(item):
        return sparse.csr_array(item, dtype=float, copy=True)
    return real_array(item, "The oracle's third item, primal,")
