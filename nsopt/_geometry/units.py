"""A diagonal scaling that evens out the units of the variables.

Units that are far apart show in the first subgradients, and are taken from them at once.
Finer differences are learnt: the scaling is sought in which each nonzero entry of a
subgradient carries an equal share of its length. That is the diagonal of Tyler's scatter
estimate, updated online. Shares ignore a subgradient's length, so one wild cut cannot
spoil it.
"""

import math
from typing import Any

import numpy as np

from .._types import TINY, Array

# Chance does not make a variable this much flatter than the steepest in every subgradient.
_FAR_APART = 1e4
# A share that grows this much in a window is of a variable that the run is only reaching.
_GROWING = 30.0
_RATE = 0.14
_FORGETTING = 0.995
# Evenly scaled problems show this variance of the logarithms by chance alone.
_CHANCE_VARIANCE = 2.0
# Of a squared length: in all, and beyond what the variable's largest share has shown.
_LARGEST_LOG, _BEYOND_SHOWN = 20.0, 2.0
# A new metric costs a new Gram matrix, and upsets the cuts in use, so smaller changes wait.
_WORTH_APPLYING, _WORTH_PER_CUT = 0.1, 0.005


class Units:
    """`diagonal` holds the squared length of a unit step in each variable.

    It is the `coarse` one, times what has been learnt.
    """

    def __init__(self, lengths: Array) -> None:
        self.shares, self._steepest = np.zeros((2, len(lengths)))
        self._slopes, self._total = 0, 0.0
        self._news = self._smooth = False
        self._reached, self._late = np.zeros((2, len(lengths)), dtype=bool)
        self._on_chain = self._misled = False
        self.begin_at(lengths)

    def begin_at(self, lengths: Array) -> None:
        self.diagonal = self.coarse = lengths * lengths
        self._applied = self._logs = np.zeros(len(lengths))
        self._range: Array | None = None

    def observe(self, slope: Array) -> None:
        """Slopes count together, in windows of doubling length. A single one would call
        the others steep where the steepest variable happens to have converged.
        """
        np.maximum(self._steepest, np.abs(slope), out=self._steepest)
        self._slopes += 1
        if self._slopes.bit_count() == 1:
            total = math.sqrt(self._steepest.dot(self._steepest)) + TINY
            self._total = max(total, self._total * self._smooth)
            shares = np.maximum(self.shares, self._steepest / self._total)
            steady = shares < _GROWING * self.shares if self._slopes > 1 else shares > 0
            self._watch_late_variables(shares)
            self.shares, self._reached, self._range = shares, self._reached | steady, None
            self._steepest[:], self._smooth, self._news = 0.0, False, True

    def _watch_late_variables(self, shares: Array) -> None:
        """Those without a first slope may be the front of a chain, where slopes start tiny.

        One that was stretched and then proves far steeper shows that, for all of them.
        """
        if self._slopes == 1:
            self._late = shares == 0
        elif not self._on_chain and self._late.any():
            stretched = self._late & (self.coarse > _FAR_APART**2 * self.coarse.min())
            leapt = self._shown() & (shares > _FAR_APART * self.shares)
            self._on_chain = self._misled = bool((stretched & leapt).any())

    def note_smooth_step(self) -> None:
        """Quasi-Newton steps keep it converged, so the last window's total still holds."""
        self._smooth = True

    def jump(self) -> bool:
        """Start anew from the `shares`, if in these units they are far from even."""
        shares, news, self._news = self.shares, self._news, False
        if not news:
            return False
        seen = self._shown()
        scaled = (shares * shares * self.coarse)[seen]
        uneven = scaled.max(initial=0.0) > _FAR_APART**2 * scaled.min(initial=math.inf)
        misled, self._misled = self._misled and seen.any(), False
        if not (uneven or misled):
            return False
        logs = np.log(shares[seen])
        logs -= np.median(logs)
        # Among many variables, some are this much flatter than the typical one by chance.
        chance = math.log(max(len(logs) / 2, 1)) / 2
        logs -= np.clip(logs, -chance, chance)
        lengths = np.ones(len(shares))
        lengths[seen] = np.exp(logs.max() - logs)
        self.begin_at(lengths)
        return True

    def learn(self, slope: Array, cuts_in_use: int = 1) -> bool:
        """Whether that changed the `diagonal`."""
        n, nonzero = len(slope), int(np.count_nonzero(slope))
        shares = slope * slope * np.exp(self._logs) * self.coarse
        total = float(np.add.reduce(shares))
        if not 0 < total < math.inf:
            return False
        excess = np.log1p(shares * (_RATE * nonzero / total) - _RATE)
        if nonzero < n:
            excess *= (
                slope != 0
            )  # a zero says that a variable is idle, not that it is small
        logs = self._logs - excess
        self._logs = logs = (logs - float(np.add.reduce(logs)) / n) * _FORGETTING
        variance = float(logs.dot(logs)) / n
        if variance <= _CHANCE_VARIANCE and self.diagonal is self.coarse:
            return False
        if self._range is None:
            self._range = self._range_shown()
        self._logs = logs = np.minimum(np.maximum(logs, self._range[0]), self._range[1])
        logs = logs * (1 - _CHANCE_VARIANCE / max(variance, _CHANCE_VARIANCE))
        change = logs - self._applied
        least = max(_WORTH_APPLYING, _WORTH_PER_CUT * cuts_in_use)
        if not change.dot(change) > n * least * least:
            return False
        self._applied, self.diagonal = logs, np.exp(logs) * self.coarse
        return True

    def _range_shown(self) -> Array:
        """The least and the largest logs, from the `shares`.

        A variable that was once steep and now is flat has converged. To stretch it until it
        is steep again would make it as hard as a kink.
        """
        shown, even = self._shown(), np.zeros(len(self.shares))
        logs = np.log(self.shares[shown] ** 2 * self.coarse[shown])
        even[shown] = logs.sum() / max(len(logs), 1) - logs
        room = np.where(shown, _BEYOND_SHOWN, _LARGEST_LOG)
        ends = np.minimum(even, 0.0) - room, np.maximum(even, 0.0) + room
        return np.clip(ends, -_LARGEST_LOG, _LARGEST_LOG)

    def _shown(self) -> Array:
        return self._reached & (self.shares > 1e-100) & ~(self._late & self._on_chain)

    def saved(self) -> dict[str, Any]:
        return {
            "metric": self.diagonal,
            "metric_units": self.coarse,
            "metric_logs": self._logs,
        }

    def restore(self, saved: dict[str, Any], shares: Array) -> None:
        self.shares = np.maximum(self.shares, shares)
        self._reached |= shares > 0
        self.coarse = saved.get("metric_units", self.coarse)
        self.diagonal = saved.get("metric", self.coarse)
        self._applied = np.log(self.diagonal / self.coarse)
        self._logs = saved.get("metric_logs", self._applied)
