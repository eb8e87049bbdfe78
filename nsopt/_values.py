"""The plain values that users pass in or return."""

import math
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from scipy import sparse

from ._arrays import real_array, spread
from ._types import Array

# A solver's tolerances may leave a phase-one value this far below zero.
_SOLVER_TOLERANCE = 1e-4


class _Value:
    """Equal if the fields are, and pickled as a call of the public class."""

    def _fields(self) -> tuple[Any, ...]:
        return tuple(getattr(self, field.name) for field in fields(self))  # type: ignore[arg-type]

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self._fields()

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, _Value) or type(other) is not type(self):
            return NotImplemented
        return all(map(_same, self._fields(), other._fields()))

    def __hash__(self) -> int:
        return hash((type(self), *map(np.shape, self._fields())))


@dataclass(frozen=True, eq=False)
class L1(_Value):
    """The penalty ``sum(weight * abs(matrix @ x - offset))``. Call it for its value.

    Parameters
    ----------
    weight : float or array_like, optional
        At least 0, one for all rows or one for each. A zero leaves that row free.
    matrix : array_like or sparse array, shape (m, n), optional
        By default the identity, and the solution then has exact zeros. A large matrix
        needs the extra ``sparse``.
    offset : float or array_like, optional
        One for all rows or one for each.

    Examples
    --------
    >>> import nsopt
    >>> def loss(x):
    ...     return (x - [3, 0.5]) @ (x - [3, 0.5]) / 2, x - [3, 0.5]
    >>> nsopt.minimize_nonsmooth(loss, [0, 0], penalty=nsopt.L1(1.0)).x.round(4)
    array([2., 0.])
    """

    __module__ = "nsopt"
    weight: Any = 1.0
    matrix: Any = None
    offset: Any = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "weight", _weights(self.weight, "The weight of L1"))
        object.__setattr__(self, "offset", _vector(self.offset, "The offset of L1"))
        if self.matrix is not None:
            object.__setattr__(self, "matrix", _matrix(self.matrix))

    def __call__(self, x: Any) -> float:
        """The penalty's value at `x`."""
        image = _point(x)
        if self.matrix is not None:
            if (columns := self.matrix.shape[1]) != len(image):
                raise ValueError(
                    f"The matrix of L1 has {columns} columns, not {len(image)} like x."
                )
            image = self.matrix @ image
        weight = spread(self.weight, len(image), "The weight of L1")
        offset = spread(self.offset, len(image), "The offset of L1")
        return float(weight @ np.abs(image - offset))


@dataclass(frozen=True, eq=False)
class Ridge(_Value):
    """The penalty ``sum(weight * x**2) / 2``. Call it for its value.

    Parameters
    ----------
    weight : float or array_like, optional
        At least 0, one for all variables or one for each. A zero leaves that one free.
    """

    __module__ = "nsopt"
    weight: Any = 1.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "weight", _weights(self.weight, "The weight of Ridge"))

    def __call__(self, x: Any) -> float:
        """The penalty's value at `x`."""
        point = _point(x)
        return float(spread(self.weight, len(point), "The weight of Ridge") @ point**2) / 2


@dataclass(frozen=True, eq=False)
class Quantile(_Value):
    """The loss ``sum(maximum(tau * r, (tau - 1) * r))``. Call it for its value.

    With residuals ``r = y - model``, it fits the `tau`-quantile of ``y``.

    Parameters
    ----------
    tau : float or array_like
        From 0 to 1, one for all residuals or one for each. 1 gives the hinge loss.

    Examples
    --------
    >>> import numpy as np
    >>> import nsopt
    >>> y, upper = np.arange(1.0, 12.0), nsopt.Quantile(0.75)
    >>> nsopt.minimize_nonsmooth(lambda q: y - q, 0, jac="2-point", loss=upper).x.round(4)
    array([9.])
    """

    __module__ = "nsopt"
    tau: Any

    def __post_init__(self) -> None:
        tau = _vector(self.tau, "The tau of Quantile")
        if np.any(tau < 0) or np.any(tau > 1):
            raise ValueError(
                f"The tau of Quantile must be from 0 to 1, not {self.tau!r}. For the 90th "
                "percentile, it is 0.9."
            )
        object.__setattr__(self, "tau", tau)

    def __call__(self, residuals: Any) -> float:
        """The loss of these `residuals`."""
        r = real_array(residuals, "The residuals").ravel()
        tau = spread(self.tau, len(r), "The tau of Quantile")
        return float((tau - (r < 0)) @ r)


@dataclass(frozen=True, eq=False)
class Huber(_Value):
    """The loss ``sum(scipy.special.huber(delta, r))``. Call it for its value.

    Each term is ``r**2 / 2`` up to ``abs(r) = delta``, and goes on straight from there.
    It is the cost of ``least_squares(..., loss="huber", f_scale=delta)``.

    Parameters
    ----------
    delta : float or array_like
        Positive, in the residuals' units: one for all or one for each.
    """

    __module__ = "nsopt"
    delta: Any

    def __post_init__(self) -> None:
        delta = _vector(self.delta, "The delta of Huber")
        if np.any(delta <= 0):
            raise ValueError(f"The delta of Huber must be positive, not {self.delta!r}.")
        object.__setattr__(self, "delta", delta)

    def __call__(self, residuals: Any) -> float:
        """The loss of these `residuals`."""
        r = real_array(residuals, "The residuals").ravel()
        delta = spread(self.delta, len(r), "The delta of Huber")
        slope = np.clip(r, -delta, delta)
        return float(slope @ (r - slope / 2))


@dataclass(frozen=True, eq=False)
class FeasibilityCut(_Value):
    """What an oracle or a piece returns, in place of ``(f, g)``, outside its domain.

    It says that every ``z`` in the domain has ``violation + subgradient @ (z - x) <= 0``,
    where ``x`` is the point of the call.

    Parameters
    ----------
    violation : float
        Positive: for example, the value of a phase-one problem. On the edge of the
        domain, rounding may leave it zero or slightly negative.
    subgradient : array_like, shape (n,)
        A subgradient of that violation at ``x``.
    primal : array_like or sparse array, optional
        For a Lagrangian dual, the ray of the unbounded subproblem. It is added to
        ``result.primal`` by its multiplier.
    """

    __module__ = "nsopt"
    violation: float
    subgradient: Any
    primal: Any = None

    def __post_init__(self) -> None:
        violation = real_array(self.violation, "The violation of a FeasibilityCut")
        if violation.size != 1 or not -_SOLVER_TOLERANCE <= violation.item() < math.inf:
            raise ValueError(
                "The violation of a FeasibilityCut must be one positive finite number, "
                f"up to rounding, not {self.violation!r}. Inside the domain, return (f, g)."
            )
        object.__setattr__(self, "violation", violation.item())


def _point(x: Any) -> Array:
    return np.atleast_1d(_vector(x, "x"))


def _vector(value: Any, name: str) -> Any:
    array = real_array(value, name)
    if array.ndim > 1:
        raise ValueError(
            f"{name} must be a number or a vector, not of shape {array.shape}."
        )
    if not np.isfinite(array).all():
        raise ValueError(f"{name} contains NaN or infinity.")
    array.flags.writeable = False
    return array if array.ndim else array.item()


def _weights(value: Any, name: str) -> Any:
    weights = _vector(value, name)
    if np.any(weights < 0):
        raise ValueError(f"{name} is negative, which is not convex. It must be at least 0.")
    return weights


def _matrix(value: Any) -> Any:
    name = "The matrix of L1"
    if sparse.issparse(value):
        matrix = sparse.csr_array(value, copy=True)
        matrix.data = real_array(matrix.data, name)
        matrix.sum_duplicates()
        entries = matrix.data
    else:
        matrix = entries = real_array(value, name)
    entries.flags.writeable = False
    if len(matrix.shape) != 2:
        raise ValueError(f"{name} must have two dimensions, not the shape {matrix.shape}.")
    if not np.isfinite(entries).all():
        raise ValueError(f"{name} contains NaN or infinity.")
    return matrix


def _same(first: Any, second: Any) -> bool:
    if sparse.issparse(first) and sparse.issparse(second):
        return first.shape == second.shape and not (first != second).nnz
    return bool(np.array_equal(first, second))
