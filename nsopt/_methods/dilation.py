"""Shor's space dilation: steps get shorter along each change of the subgradient.

Repeated, that makes the changes equally large in every direction. It is applied only as
far as it exceeds what an even problem shows by chance.
"""

import math

import numpy as np

from .._master.basis import FullBasis, LowRankBasis
from .._master.solvers.lapack import (
    add_outer,
    inverse_cholesky,
    left_singular,
    singular_values,
)
from .._model.whitening import principal_moves
from .._types import Array
from .protocol import Memory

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
# Against the median direction, in all the cuts. Dilation copes with what is less flat.
_VALLEY = 1e-4
# More flat directions than this share mean that the cuts have not looked everywhere yet.
_MOST_VALLEYS = 0.125
# Of its terms: such a slope may be the rounding of the oracle's long sums, and a metric
# stretched along it would carry x far off.
_LEVEL = 1e-11
_RANK = 16
_RANK_ENTRIES = 2**22
# Among many variables, a direction counts once it is shortened this much: five hits at
# least, and enough to pay for the change of variables.
_STEEP = 1e3
_FADING = 1.2


def _shortening(n: int) -> float:
    return (1 + _RATE * min(n, _RATE_CAP)) ** -0.5


class FullDilation:
    """The step is ``shape @ z``, and costs n^2; finding its axes costs n^3, so is rare."""

    def __init__(self, n: int, memory: Memory, local: bool) -> None:
        self._range = _LOCAL_LOG_RANGE if local else _LOG_RANGE
        self._memory, self._n = memory, n
        self._shape: Array | None = memory.get("metric_shape")
        self._factor, self._chance = _shortening(n), _CHANCE + _CHANCE_FEW / n
        self._axes: tuple[Array, Array] | None = None
        self._changes: list[Array] = []
        self._patience = max(n // _LOOKS, 1)
        self._schedule(0.0)
        if self._shape is not None:
            self._refresh()

    def reset(self) -> None:
        self._shape = self._axes = None
        self._memory.pop("metric_shape", None)
        self._schedule(0.0)

    def observe(self, change: Array) -> bool:
        """Whether the basis is new. Changes wait until they could make a difference."""
        self._changes.append(change)
        return len(self._changes) >= self._due and self._refresh()

    def widen(self, slopes: Array, first_slope: Array) -> bool:
        """If `slopes` are all nearly flat in some direction, make them even in every one.

        Dilation could do that only by shortening every other direction, many times each.
        """
        shape, found = np.eye(self._n) if self._shape is None else self._shape, False
        for _ in range(2):  # the cuts' lengths are right only in the new metric
            if not np.isfinite(slopes @ shape).all():
                break
            moves, sizes = principal_moves(slopes, shape, first_slope, _LEVEL)
            sizes = np.where(sizes > 0, sizes / (sizes[self._n // 2] or sizes[0]), 1.0)
            found |= 0 < int(np.count_nonzero(sizes < _VALLEY)) <= _MOST_VALLEYS * self._n
            if not found:
                break
            shape = self._shape = moves / sizes
        return found and self._refresh()

    def basis(self, units: Array) -> FullBasis | None:
        if self._axes is None:
            return None
        axes, lengths = self._axes
        return FullBasis(units[:, None] * axes * lengths, axes / lengths / units[:, None])

    def _refresh(self) -> bool:
        n, steps = self._n, len(self._changes)
        shape = np.eye(n) if self._shape is None else self._shape.copy()
        for change in self._changes:
            direction = change.dot(shape)
            if 0 < (square := direction.dot(direction)) < math.inf:
                add_outer(
                    shape, (self._factor - 1) / square, shape.dot(direction), direction
                )
        self._shape = self._memory["metric_shape"] = shape
        if self._axes is None:
            logs = _centred_logs(singular_values(shape), self._range)
            if (square := logs.dot(logs)) <= n * self._chance:
                even = square < _CLEARLY_EVEN * n * self._chance
                self._patience = min(2 * self._patience, n) if even else max(n // _LOOKS, 1)
                self._schedule(math.sqrt(square))
                return False
        axes, lengths = left_singular(shape)
        logs = _centred_logs(lengths, self._range) * (1 - _FORGETTING / max(n, 20)) ** steps
        self._shape = self._memory["metric_shape"] = axes * np.exp(logs / 2)
        variance, self._axes = logs.dot(logs) / n, None
        if variance > self._chance:
            # A few outlying axes must not lend weight to the chance spread of the rest.
            logs -= logs[n // 2]
            width = _BULK * math.sqrt(self._chance)
            bulk = np.minimum(np.maximum(logs, -width), width)
            by_chance = min(self._chance * n / (bulk.dot(bulk) + 1e-9), 1.0) ** _RELEASE
            logs = (logs - by_chance * bulk) * min(2 * (variance / self._chance - 1), 1.0)
            self._axes = axes, np.exp((logs - np.add.reduce(logs) / n) / 2)
        self._schedule(math.inf)
        return True

    def _schedule(self, spread: float) -> None:
        """Wait for as many dilations as cannot take the `spread` beyond chance."""
        safe = (math.sqrt(self._n * self._chance) - spread) / (-2 * math.log(self._factor))
        self._changes = []
        self._due = max(safe, self._patience) if self._axes is None else self._n // _UPDATES


class LowRankDilation:
    """Keeps only the steepest few axes, so that time and memory stay linear in n."""

    def __init__(self, n: int, memory: Memory) -> None:
        self._memory, self._n = memory, n
        self._rank = max(min(_RANK, _RANK_ENTRIES // n), 2)
        self._axes: Array = memory.get("metric_axes", np.empty((0, n)))
        self._lengths: Array = memory.get("metric_lengths", np.empty(0))
        self._changes: list[Array] = []

    def reset(self) -> None:
        self._adopt(np.empty((0, self._n)), np.empty(0))

    def observe(self, change: Array) -> bool:
        """Whether the basis is new. Changes are dilated in batches, within their span."""
        if 0 < (square := change.dot(change)) < math.inf:
            self._changes.append(change / math.sqrt(square))
        if len(self._changes) < self._rank // 2:
            return False
        was_applied, held = self._steep().any(), len(self._lengths)
        vectors = np.vstack([self._axes, *self._changes])
        # Coordinates in their span, from inner products, as a QR costs ten times more.
        squares, mixes = np.linalg.eigh(vectors @ vectors.T)
        spanned = squares > 1e-14 * squares[-1]
        mixes, roots = mixes[:, spanned], np.sqrt(squares[spanned])
        places = (mixes * roots).T
        shape = (
            np.eye(len(roots)) + (places[:, :held] * (self._lengths - 1)) @ places.T[:held]
        )
        for place in places.T[held:]:
            direction = place.dot(shape)
            direction /= np.linalg.norm(direction)
            shape += np.outer(shape.dot(direction) * (_shortening(self._n) - 1), direction)
        axes, lengths, _ = np.linalg.svd(shape)
        kept = slice(-self._rank, None)
        # Among so many directions only a steep one keeps being hit, so the rest fade fast.
        lengths = np.clip(lengths[kept] * _FADING, 1e-12, 1.0)
        axes = (mixes / roots @ axes[:, kept]).T[::-1] @ vectors  # the steepest first
        tidy = inverse_cholesky(axes @ axes.T)
        if tidy is None:
            self.reset()
        else:
            self._adopt(tidy @ axes, lengths[::-1])
        return bool(was_applied or self._steep().any())

    def basis(self, units: Array) -> LowRankBasis | None:
        steep = self._steep()
        if not steep.any():
            return None
        logs = np.log(self._lengths[steep])  # applied smoothly from the threshold on
        return LowRankBasis(
            units, self._axes[steep].T, np.exp(logs - math.log(_STEEP) ** 2 / logs)
        )

    def _steep(self) -> Array:
        return self._lengths < 1 / _STEEP

    def _adopt(self, axes: Array, lengths: Array) -> None:
        self._axes, self._lengths, self._changes = axes, lengths, []
        self._memory.update(metric_axes=axes, metric_lengths=lengths)


def _centred_logs(lengths: Array, log_range: float) -> Array:
    logs = 2 * np.log(np.maximum(lengths, lengths[0] * math.exp(-log_range / 2)))
    return logs - np.add.reduce(logs) / len(logs)
