"""A diagonal scaling that evens out the units of the variables.

Units that are far apart show in the first subgradients, and are taken from them at once.
Finer differences are learnt: the scaling is sought in which each nonzero entry of a
subgradient carries an equal share of its length. That is the diagonal of Tyler's scatter
estimate, updated online. Shares ignore a subgradient's length, so one wild cut cannot
spoil it.
"""

import math

import numpy as np

from .._types import Array
from .protocol import Memory

# Chance does not make a variable this much flatter than the steepest in every subgradient.
_FAR_APART = 1e4
_RATE = 0.14
_FORGETTING = 0.995
# Evenly scaled problems show this variance of the logarithms by chance alone.
_CHANCE_VARIANCE = 2.0
_LARGEST_LOG = 20.0
# A new metric costs a new Gram matrix, so smaller changes wait.
_WORTH_APPLYING = 0.1


class Units:
    """`diagonal` holds the squared length of a unit step in each variable."""

    def __init__(self, euclidean: Array, memory: Memory) -> None:
        self._memory = memory
        self.diagonal: Array = memory.get("metric", euclidean)
        self._coarse: Array = memory.get("metric_units", euclidean)
        self._applied = np.log(self.diagonal / self._coarse)
        self._logs: Array = memory.get("metric_logs", self._applied)

    @property
    def far_apart(self) -> bool:
        return "metric_units" in self._memory

    def jump(self, shares: Array) -> bool:
        """Start anew from the largest `shares` so far, if they are far from even."""
        if not self.far_apart and shares.item(shares.argmin()) * _FAR_APART > 1:
            return False
        seen = shares > 1e-100
        scaled = (shares * shares * self._coarse)[seen]
        if not scaled.max(initial=0.0) > _FAR_APART**2 * scaled.min(initial=math.inf):
            return False
        logs = np.log(shares[seen])
        logs -= np.median(logs)
        # Among many variables, some are this much flatter than the typical one by chance.
        chance = math.log(len(logs) / 2) / 2
        logs -= np.clip(logs, -chance, chance)
        self.diagonal = self._coarse = np.ones(len(shares))
        self._coarse[seen] = np.exp(2 * (logs.max() - logs))
        self._applied = self._logs = np.zeros(len(shares))
        self._memory.update(
            metric=self.diagonal, metric_units=self._coarse, metric_logs=self._logs
        )
        return True

    def learn(self, jac: Array) -> None:
        n, nonzero = len(jac), int(np.count_nonzero(jac))
        shares = jac * jac * np.exp(self._logs) * self._coarse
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
            self.diagonal = self._memory["metric"] = np.exp(logs) * self._coarse
