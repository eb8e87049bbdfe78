"""A constraint given as a function, and the test of whether it is affine."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._arrays import real_array, require_dense_fit
from .._inexact import worst
from .._master.data import Box
from .._types import Array

_MAX_DIFFERENCED_VARIABLES = 20_000
# Coefficients from differences are good to about this share of their terms.
_PROBED = 1e-10


class ConstraintFunction(NamedTuple):
    """``lower <= fun(x, *args) <= upper``, with its rows numbered from `first`.

    The objective may not be called where a `kept` row is violated.
    """

    name: str
    fun: Callable[..., Any]
    jac: Callable[..., Any] | None
    args: tuple[Any, ...]
    lower: Array
    upper: Array
    kept: Array
    first: int

    def values(self, x: Array) -> Array:
        return self.read(self.call(x))

    def bars(self, x: Array) -> bool:
        """Whether a kept row is violated. As in scipy, an equality cannot be kept."""
        values, kept = self.values(x), self.kept & (self.lower < self.upper)
        return not ((self.lower <= values) & (values <= self.upper))[kept].all()

    def call(self, x: Array) -> Any:
        return self.fun(x.copy(), *self.args)

    def read(self, answer: Any) -> Array:
        values = real_array(answer, f"The value of {self.name}").ravel()
        if values.shape != self.lower.shape:
            raise ValueError(
                f"{self.name} returned {len(self.lower)} values at one point and "
                f"{len(values)} at another."
            )
        return values

    def jacobian(self, x: Array, rows: Array) -> Array:
        assert self.jac is not None
        answer = self.jac(x.copy(), *self.args)
        name, shape = f"The Jacobian of {self.name}", (len(self.lower), len(x))
        require_dense_fit(len(rows), len(x), self.name)
        if sparse.issparse(answer) and answer.shape == shape:
            return real_array(sparse.csr_array(answer)[rows, :], name)
        matrix = real_array(answer, name)
        if matrix.shape != shape and not (1 in shape and matrix.size == max(shape)):
            raise ValueError(f"{name} has shape {matrix.shape}; it must be {shape}.")
        return matrix.reshape(shape)[rows]


class Together:
    """A function that returns its value and its Jacobian, called once per point."""

    def __init__(self, fun: Callable[..., Any], name: str) -> None:
        self._fun, self._name = fun, name
        self._point, self._answer = b"", (None, None)

    def value(self, x: Array, *args: Any) -> Any:
        point = x.tobytes()
        if point != self._point:
            answer = self._fun(x, *args)
            if not isinstance(answer, tuple | list) or len(answer) != 2:
                raise TypeError(
                    f"With jac=True, {self._name} must return (value, Jacobian)."
                )
            self._point, self._answer = point, (answer[0], answer[1])
        return self._answer[0]

    def jacobian(self, x: Array, *args: Any) -> Any:
        self.value(x, *args)
        return self._answer[1]


class AffineRows(NamedTuple):
    """The `rows` of a constraint function, taken to be ``matrix @ x + constant``.

    The columns of the `unprobed` variables are unknown, and their terms in `constant`.
    """

    function: ConstraintFunction
    rows: Array
    matrix: Array
    constant: Array
    magnitude: Array
    unprobed: Array

    def compare(self, x: Array) -> tuple[float, Array]:
        """The violation at `x`, and the rows that are bent there.

        No probe proves a function affine, so each call is one more.
        """
        actual = self.function.values(x)[self.rows]
        error = np.abs(self.matrix @ x + self.constant - actual)
        size = self.magnitude + np.abs(self.matrix) @ np.abs(x)
        # float32 leaves the last digits empty, even if a constant is then taken off.
        single = np.isfinite(actual).all() and not (np.frexp(actual)[0] * 2**40 % 1).any()
        wrong = self.rows[~(error <= worst(size, single) + _PROBED * size)]
        lower, upper = self.function.lower[self.rows], self.function.upper[self.rows]
        return float(np.maximum(actual - upper, lower - actual).max(initial=0.0)), wrong

    def verify(self, x: Array) -> float:
        """The violation at `x`, for rows that must be affine."""
        violation, wrong = self.compare(x)
        if not len(wrong):
            return violation
        name = self.function.name
        if (self.function.lower == self.function.upper)[wrong].any():
            raise ValueError(
                f"{name} is an equality that is not affine, or whose jac is wrong. Only "
                "affine equalities describe a convex set; relax it to an inequality, or "
                "pass convex=False."
            )
        raise ValueError(
            f"{name} is not affine, so it needs a Jacobian: pass a callable jac that "
            "returns a subgradient of each row, or pass convex=False for differences."
        )


def affine_rows(
    function: ConstraintFunction, rows: Array, x: Array, box: Box | None
) -> AffineRows:
    """Read off the coefficients and try them near and far, always within `box`."""
    n = len(x)
    lower, upper = (-np.inf, np.inf) if box is None else box
    reach = 2.0 ** np.ceil(np.log2(np.maximum(np.abs(x), 1.0)))
    at_x = function.values(x)[rows]
    with np.errstate(all="ignore"):
        if function.jac is not None:
            matrix = function.jacobian(x, rows)
        else:
            # Steps must be long enough to outweigh the constant term's rounding.
            stride = 64 * reach
            for _ in range(3):
                far = np.where(upper - x >= x - lower, x + stride, x - stride)
                matrix = _differences(function, rows, x, np.clip(far, lower, upper), at_x)
                change = np.abs(matrix) @ stride
                shortfall = (np.abs(at_x) / change)[change > 0].max(initial=0.0)
                if not shortfall > 1:
                    break
                stride = stride * 2.0 ** np.ceil(np.log2(4 * shortfall))
        magnitude = np.abs(at_x) + np.abs(matrix) @ reach
        # The constant is exact only where the terms are small, so not at a far start.
        near = np.clip(0.0 * x, lower, upper)
        unprobed = np.full(n, function.jac is None) & (lower == upper)
        affine = AffineRows(function, rows, matrix, at_x - matrix @ x, magnitude, unprobed)
        affine.verify(near)
        affine = affine._replace(constant=function.values(near)[rows] - matrix @ near)
        rng = np.random.default_rng(0)
        for distance in (0.1, 1.0, 10.0):
            offset = distance * reach * rng.normal(size=n)
            affine.verify(np.clip(x + offset, lower, upper))
            affine.verify(np.clip(x - offset, lower, upper))
    return affine


def _differences(
    function: ConstraintFunction, rows: Array, x: Array, far: Array, at_x: Array
) -> Array:
    if len(x) > _MAX_DIFFERENCED_VARIABLES:
        raise ValueError(
            f"{function.name} has no Jacobian, and the limit for finding one is "
            f"{_MAX_DIFFERENCED_VARIABLES:,} variables. Pass jac or a LinearConstraint."
        )
    require_dense_fit(len(rows), len(x), function.name)
    matrix = np.zeros((len(rows), len(x)))
    probe = x.copy()
    for i in np.flatnonzero(far != x):
        probe[i] = far[i]
        matrix[:, i] = (function.values(probe)[rows] - at_x) / (far[i] - x[i])
        probe[i] = x[i]
    return matrix
