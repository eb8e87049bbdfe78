"""A foreign penalty: the only caller of its value and its prox, whose answers it checks."""

import math
from typing import Any

import numpy as np

from .._arrays import real_array
from .._types import Array

# Of its terms. Many proxes are iterative, and some values come from square roots of
# rounding errors, so only a gross contradiction counts.
_INEXACT = 1e-3


class ForeignPenalty:
    def __init__(self, penalty: Any, user_errors: dict[str, Any]) -> None:
        self._penalty, self._user_errors = penalty, user_errors
        self._name = f"penalty {type(penalty).__name__}"
        self._tangent: tuple[Array, float, Array, float] | None = None
        self._indicator = True  # for as long as no value but 0 is seen

    def start(self, x: Array) -> Array:
        """`x`, or a point near it if it is outside the penalty's domain."""
        return x if self._stated(x) < math.inf else self.prox(x, 1.0)[0]

    def value(self, x: Array) -> float:
        """At a point of the domain. Rounding may make an indicator reject one."""
        value = self._stated(x)
        return 0.0 if value == math.inf and self._indicator else value

    def prox(self, x: Array, t: float) -> tuple[Array, float]:
        with np.errstate(**self._user_errors):
            answer = self._penalty.prox(x.copy(), t)
        point = real_array(answer, f"The prox of the {self._name}")
        if point.size != len(x) or point.squeeze().ndim > 1:
            raise ValueError(
                f"The prox of the {self._name} returned the shape {point.shape}, but must "
                f"return a vector of length {len(x)}, like x0."
            )
        point = point.reshape(len(x))
        if not np.isfinite(point).all():
            raise ValueError(
                f"The prox of the {self._name} returned NaN or infinity, for t={t:.3g}."
            )
        value = self.value(point)
        if value == math.inf:
            raise ValueError(
                f"The {self._name} is infinite at a point that its prox returned."
            )
        self._check(point, value, (x - point) / t, 1e-7 * np.linalg.norm(x) / t)
        return point, value

    def _stated(self, x: Array) -> float:
        with np.errstate(**self._user_errors):
            answer = np.asarray(self._penalty(x.copy()))
        if answer.dtype == bool and answer.size == 1:  # PyProximal's indicators
            return 0.0 if answer else math.inf
        values = real_array(answer, f"The value of the {self._name}")
        if values.size != 1 or not values.item() > -math.inf:
            raise ValueError(
                f"The value of the {self._name} must be one number, not NaN or {answer!r}."
            )
        value = float(values.item())
        self._indicator = self._indicator and value in (0, math.inf)
        return value

    def _check(self, point: Array, value: float, slope: Array, blur: float) -> None:
        """Each prox gives a tangent, which must lie below the other's value."""
        if self._tangent is not None:
            old_point, old_value, old_slope, old_blur = self._tangent
            move = point - old_point
            rise = value - old_value
            excess = max(old_slope.dot(move) - rise, rise - slope.dot(move))
            steepness = np.linalg.norm(slope) + np.linalg.norm(old_slope)
            extent = np.linalg.norm(point) + np.linalg.norm(old_point)
            allowed = _INEXACT * (abs(value) + abs(old_value) + steepness * extent)
            allowed += (blur + old_blur) * np.linalg.norm(move) + 1e-7 * steepness
            if excess > allowed:
                raise ValueError(
                    f"The prox of the {self._name} contradicts its values by {excess:.3g}. "
                    "h must be convex, and h.prox(x, t) must minimise "
                    "h(z) + |z - x|^2 / (2 t)."
                )
        self._tangent = point, value, slope, blur
