"""A diagonal metric that evens out the units of the variables.

It looks for the scaling in which each nonzero entry of a subgradient carries an equal
share of its length: the diagonal of Tyler's scatter estimate, updated online. Shares
ignore a subgradient's length, so one wild cut cannot spoil it.
"""

import math

import numpy as np

from .._types import Array
from .protocol import Memory

_RATE = 0.14
_FORGETTING = 0.995
# Evenly scaled problems show this variance of the logarithms by chance alone.
_CHANCE_VARIANCE = 2.0
_LARGEST_LOG = 20.0
# A new metric costs a new Gram matrix, so smaller changes wait.
_WORTH_APPLYING = 0.1


class Metric:
    def __init__(self, euclidean: Array, memory: Memory) -> None:
        self._memory = memory
        self.diagonal: Array = np.asarray(memory.get("metric", euclidean))
        self._applied = np.log(self.diagonal)
        self._logs: Array = np.asarray(memory.get("metric_logs", self._applied))

    def observe(self, jac: Array) -> None:
        n, nonzero = len(jac), int(np.count_nonzero(jac))
        shares = jac * jac * np.exp(self._logs)
        total = float(np.add.reduce(shares))
        if not 0 < total < math.inf:
            return
        excess = np.log1p(shares * (_RATE * nonzero / total) - _RATE)
        if nonzero < n:
            excess *= jac != 0  # a zero says that a variable is idle, not that it is small
        logs = self._logs - excess
        logs = (logs - float(np.add.reduce(logs)) / n) * _FORGETTING
        variance = float(logs.dot(logs)) / n
        if variance > _CHANCE_VARIANCE or "metric" in self._memory:
            logs = np.minimum(np.maximum(logs, -_LARGEST_LOG), _LARGEST_LOG)
            self._apply(logs * (1 - _CHANCE_VARIANCE / max(variance, _CHANCE_VARIANCE)))
        self._logs = self._memory["metric_logs"] = logs

    def _apply(self, logs: Array) -> None:
        change = logs - self._applied
        if change.dot(change) > len(logs) * _WORTH_APPLYING**2:
            self._applied = logs
            self.diagonal = self._memory["metric"] = np.exp(logs)
