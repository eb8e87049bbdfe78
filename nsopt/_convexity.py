"""Evidence against convexity: a cut that lies above a value of the function."""

import numpy as np

from ._model import Point
from ._types import EPS, SINGLE_EPS, Array

# An oracle's sums round many times, in terms that we cannot see.
_DOUBLE_ROUNDING = 1e3 * EPS
_SINGLE_ROUNDING = 16 * SINGLE_EPS


class ConvexityWatch:
    """Keeps the worst contradiction that `noise` and rounding do not explain."""

    def __init__(self, noise: float, first: Point) -> None:
        self._allowed = 2 * noise  # one value too high, and one too low
        self._first_size = abs(first.fun)
        self._worst = {_DOUBLE_ROUNDING: 0.0, _SINGLE_ROUNDING: 0.0}
        self._values: list[float] = []

    def observe(self, point: Point, model_value: float, witnesses: tuple[Point, ...]) -> None:
        """Hold the old cuts against the new value, and the new cut against old ones."""
        self._values.append(point.fun)
        if model_value > point.fun:
            self._record(model_value - point.fun, point, witnesses[0])
        for witness in witnesses:
            excess = point.fun + point.jac.dot(witness.x - point.x) - witness.fun
            if excess > 0:
                self._record(float(excess), point, witness)

    def _record(self, excess: float, new: Point, old: Point) -> None:
        terms = (np.abs(new.jac) + np.abs(old.jac)).dot(np.abs(new.x) + np.abs(old.x))
        size = self._first_size + abs(new.fun) + abs(old.fun) + terms
        for rounding, worst in self._worst.items():
            if excess > max(worst, self._allowed + rounding * size):
                self._worst[rounding] = excess

    def inherit(self, contradiction: float) -> None:
        """Take over an earlier run's finding, unless `noise` now explains it."""
        if contradiction > self._allowed * (1 + 1e-9):
            self._worst = dict.fromkeys(self._worst, contradiction)

    def uncertainty(self, point: Point, size: float) -> float:
        """How far too high a cut with terms of `size` may be, though no fault is reported."""
        rounding = _SINGLE_ROUNDING * size if self._single_precision(point) else 0.0
        return rounding + self._worst[_DOUBLE_ROUNDING]

    def _single_precision(self, point: Point) -> bool:
        return looks_single(np.array(self._values[-50:])) or looks_single(point.jac)

    def contradiction(self, point: Point, tolerance: float) -> float:
        """The size of the worst one, or 0 if none matters at `tolerance`."""
        single = self._single_precision(point)
        worst = self._worst[_SINGLE_ROUNDING if single else _DOUBLE_ROUNDING]
        return worst if worst > tolerance else 0.0


def looks_single(numbers: Array) -> bool:
    """Whether the digits are float32's, whatever type they came in.

    Small integers and halves fit float32 too, but leave its last bits empty.
    """
    mantissas = np.frexp(numbers)[0]
    return bool((mantissas * 2**18 % 1).any() and not (mantissas * 2**24 % 1).any())


def contradiction_message(size: float) -> str:
    return (
        f"The cuts contradict convexity by {size:.3g}. Either the function is not convex "
        "or its subgradient is wrong (nsopt.check_subgradient can tell), or its values "
        "carry noise (then set the option noise)."
    )
