"""The `loss` argument."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._master.composite.terms import MAXIMUM, SQUARES, Shape, Terms
from .._types import Array
from .._values import Huber, Quantile


class Loss(NamedTuple):
    """The `shape` of the residuals, and if `mirrored` of their negatives with them.

    `parameter` names the one that may have an entry for each residual.
    """

    shape: Shape
    mirrored: bool = False
    parameter: str = ""

    def rows(self, residuals: Array) -> Array:
        return np.append(residuals, -residuals) if self.mirrored else residuals

    def by_residual(self, multipliers: Array) -> Array:
        """From those of the `rows`."""
        return np.subtract(*np.split(multipliers, 2)) if self.mirrored else multipliers

    def value(self, residuals: Array) -> float:
        return self.shape.value(self.rows(residuals))

    def slope(self, residuals: Array) -> Array:
        return self.by_residual(self.shape.slope(self.rows(residuals)))

    @property
    def signed(self) -> bool:
        """Whether it can be negative, so that its value says nothing of its scale."""
        return bool(self.shape.total) and not self.mirrored

    def residual_worth(self, value: float) -> float:
        """About how large one residual is that has this `value`."""
        lower, upper, softness, total = self.shape
        steepest = total or float(np.max(upper - lower))
        return max(value / steepest, math.sqrt(softness * value))

    def terms(self, residuals: Array, jacobian: Any) -> Terms:
        if self.mirrored and sparse.issparse(jacobian):
            jacobian = sparse.csr_array(sparse.vstack([jacobian, -jacobian]))
        elif self.mirrored:
            jacobian = np.vstack([jacobian, -jacobian])
        return Terms(self.shape, jacobian, self.rows(residuals))

    def require_fit(self, count: int) -> None:
        if np.ndim(self.shape.upper) and len(self.shape.upper) != count:
            raise ValueError(
                f"{self.parameter} has {len(self.shape.upper)} entries, but the function "
                f"returned {count} residuals. Give one number, or one for each."
            )


_NAMED = {
    "l1": Loss(Shape(-1.0, 1.0)),
    "linf": Loss(MAXIMUM, mirrored=True),
    "max": Loss(MAXIMUM),
    "squares": Loss(SQUARES),
}
# Names from least_squares and elsewhere, and what stands for them here.
_ELSEWHERE = {
    "linear": "'squares'",
    "l2": "'squares'",
    "huber": "nsopt.Huber(delta), with f_scale for delta",
    "soft_l1": "nsopt.Huber(delta), with f_scale for delta, or 'l1'",
    "quantile": "nsopt.Quantile(tau)",
    "minimax": "'linf'",
}


def read_loss(loss: Any) -> Loss | None:
    if loss is None:
        return None
    if isinstance(loss, Quantile):
        tau = _number_if_one(loss.tau)
        return Loss(Shape(tau - 1, tau), parameter="The tau of Quantile")
    if isinstance(loss, Huber):
        delta = _number_if_one(loss.delta)
        return Loss(Shape(-delta, delta, softness=1.0), parameter="The delta of Huber")
    name = loss.lower() if isinstance(loss, str) else ""
    if name in _NAMED:
        return _NAMED[name]
    hint = f" Use {_ELSEWHERE[name]}." if name in _ELSEWHERE else ""
    raise ValueError(
        f"loss must be {', '.join(map(repr, _NAMED))}, an nsopt.Quantile(tau), an "
        f"nsopt.Huber(delta) or None, not {loss!r}.{hint}"
    )


def _number_if_one(parameter: Any) -> Any:
    return np.asarray(parameter).item() if np.size(parameter) == 1 else parameter
