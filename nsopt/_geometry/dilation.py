"""Shor's space dilation: steps get shorter along each change of the subgradient.

Repeated, that makes the changes equally large in every direction. It is applied only as
far as it exceeds what an even problem shows by chance.
"""

import math

import numpy as np

from .._master.solvers.lapack import add_outer, left_singular, singular_values
from .._types import Array

# One dilation shortens a direction by sqrt(1 + rate * min(n, cap)).
_RATE = 1.0
_RATE_CAP = 24
# The variance of the log squared lengths in an even problem: a + b / n.
_CHANCE = 2.8
_CHANCE_FEW = 35.0
# Beyond chance, the share that is held back falls with this power of the variance.
_RELEASE = 1.5
_BULK = 2.1  # standard deviations of chance, beyond which an axis is applied in full
# The share of the logarithms that is forgotten in n steps, so that the metric can move on.
_FORGETTING = 0.05
# Of a log squared length, below the longest: further, a direction is lost to rounding.
_LOG_RANGE = 62.0
# A nonconvex f bends where no slope has shown it yet, so a flat direction is trusted less.
_LOCAL_LOG_RANGE = 18.0
# In n steps, so many looks at an unapplied dilation, or updates of an applied one.
_LOOKS, _UPDATES = 4, 10
_CLEARLY_EVEN = 0.5  # of the chance variance: the looks then get rarer


class Dilation:
    """The step is ``shape @ z``, and costs n^2; finding its axes costs n^3, so is rare.

    `applied` holds the axes and their lengths, as far as they exceed chance.
    """

    def __init__(self, n: int, local: bool) -> None:
        self._n, self._range = n, _LOCAL_LOG_RANGE if local else _LOG_RANGE
        self._factor = (1 + _RATE * min(n, _RATE_CAP)) ** -0.5
        self._chance, self._patience = _CHANCE + _CHANCE_FEW / n, max(n // _LOOKS, 1)
        self.reset()

    def reset(self) -> None:
        self.shape: Array | None = None
        self.applied: tuple[Array, Array] | None = None
        self._schedule(0.0)

    def resume(self, shape: Array) -> None:
        self.shape = shape
        self._refresh()

    def observe(self, change: Array) -> bool:
        """Whether `applied` is new. Changes wait until they could make a difference."""
        self._changes.append(change)
        return len(self._changes) >= self._due and self._refresh()

    def _refresh(self) -> bool:
        n, steps = self._n, len(self._changes)
        shape = np.eye(n) if self.shape is None else self.shape.copy()
        for change in self._changes:
            direction = change.dot(shape)
            if 0 < (square := direction.dot(direction)) < math.inf:
                add_outer(
                    shape, (self._factor - 1) / square, shape.dot(direction), direction
                )
        self.shape = shape
        if self.applied is None:
            logs = _centred_logs(singular_values(shape), self._range)
            if (square := logs.dot(logs)) <= n * self._chance:
                even = square < _CLEARLY_EVEN * n * self._chance
                self._patience = min(2 * self._patience, n) if even else max(n // _LOOKS, 1)
                self._schedule(math.sqrt(square))
                return False
        axes, lengths = left_singular(shape)
        logs = _centred_logs(lengths, self._range) * (1 - _FORGETTING / max(n, 20)) ** steps
        self.shape = axes * np.exp(logs / 2)
        variance, self.applied = logs.dot(logs) / n, None
        if variance > self._chance:
            # A few outlying axes must not lend weight to the chance spread of the rest.
            logs -= logs[n // 2]
            width = _BULK * math.sqrt(self._chance)
            bulk = np.minimum(np.maximum(logs, -width), width)
            by_chance = min(self._chance * n / (bulk.dot(bulk) + 1e-9), 1.0) ** _RELEASE
            logs = (logs - by_chance * bulk) * min(2 * (variance / self._chance - 1), 1.0)
            self.applied = axes, np.exp((logs - np.add.reduce(logs) / n) / 2)
        self._schedule(math.inf)
        return True

    def _schedule(self, spread: float) -> None:
        """Wait for as many dilations as cannot take the `spread` beyond chance."""
        safe = (math.sqrt(self._n * self._chance) - spread) / (-2 * math.log(self._factor))
        self._changes: list[Array] = []
        self._due = (
            max(safe, self._patience) if self.applied is None else self._n // _UPDATES
        )


def _centred_logs(lengths: Array, log_range: float) -> Array:
    logs = 2 * np.log(np.maximum(lengths, lengths[0] * math.exp(-log_range / 2)))
    return logs - np.add.reduce(logs) / len(logs)
