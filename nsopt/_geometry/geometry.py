"""The one owner of what a run knows about the scales and directions of its variables.

It has three layers, each within the last:

- the `Units`, a diagonal;
- a frame, which stretches the valleys that the cuts show;
- a `Dilation`, which follows the correlations that steps run into.
"""

import math
from typing import Any

import numpy as np

from .._master.basis import Basis, diagonal_basis
from .._types import Array
from .dilation import Dilation
from .units import Units
from .whitening import along_valleys, whitened

# Kinks steepen against the smooth directions as any run converges. An unapplied dilation
# is therefore forgotten each time the promised decrease has fallen this much.
_PROGRESS = 26.0
_SURPRISE = 0.05  # of the promised decrease: a step that missed less was not too long
# Of a stored run's memory. The last two are of a low-rank metric, and are passed over.
STORED_KEYS = frozenset(
    f"metric{key}"
    for key in ("", "_units", "_logs", "_frame", "_shape", "_axes", "_lengths")
)


class Geometry:
    """Steps are taken in the `metric`. `lengths` are those of a unit step in each variable.

    Only if it `turns` may the metric become a basis.
    """

    def __init__(self, lengths: Array, turns: bool, dilates: bool, local: bool) -> None:
        self._units, self.turns = Units(lengths), turns
        self._valleys: Basis | None = None
        self._dilation = Dilation(len(lengths), local) if dilates else None
        self._first_slope = self._last_slope = np.zeros(len(lengths))
        self._milestone, self._unexamined = 0.0, 0
        self._update()

    @property
    def diagonal(self) -> Array:
        return self._units.diagonal

    @property
    def shares(self) -> Array:
        """The largest share that each variable has had in the slopes."""
        return self._units.shares

    @property
    def frame(self) -> Array | Basis:
        """The metric without the dilation, which comes and goes. Claims are made in it."""
        return self._valleys or self.diagonal

    @property
    def valleys_are_due(self) -> bool:
        """A look costs n^3, and so n^2 a call if it waits for n / 2 new slopes."""
        return self.turns and 2 * self._unexamined >= len(self.lengths)

    def distance(self, move: Array) -> float:
        """In the norm of the `frame`."""
        move = (
            move / self.lengths if self._valleys is None else move.dot(self._valleys.dual)
        )
        return math.sqrt(move.dot(move))

    def steepness(self, slope: Array) -> float:
        slope = self._in_frame(slope)
        return math.sqrt(slope.dot(slope))

    def whitened(self, slopes: Array, errors: Array) -> Basis | None:
        """A basis for probes in which these cuts are even, or None if the frame is one."""
        return whitened(slopes, errors, _as_basis(self.frame), self._first_slope)

    def begin(self, lengths: Array, slope: Array, steepness: Array) -> None:
        """Start from the first `slope`. Penalties and rows add to its `steepness`."""
        self._units = Units(lengths)
        self._units.observe(steepness)
        self._first_slope = self._last_slope = slope
        self._update()

    def observe(self, slope: Array) -> None:
        """Of any call."""
        self._units.observe(slope)
        self._unexamined += 1

    def learn(self, slope: Array, promised: float, missed: float, smooth: bool) -> None:
        """From a step that `missed` so much of what it `promised`, and ended at `slope`."""
        change, self._last_slope = slope - self._last_slope, slope
        if smooth:
            self._units.note_smooth_step()
        self.review_units()
        # New units would turn the valleys learnt. A smooth slope vanishes in any units.
        turned, dilation = isinstance(self.metric, Basis), self._dilation
        if not turned and self._units.learn(change if smooth else slope):
            self._update()
        if dilation is None:
            return
        self._milestone = max(self._milestone, promised)
        if not dilation.applied and promised < self._milestone / _PROGRESS:
            self._milestone = promised
            dilation.reset()
        if missed > _SURPRISE * promised and dilation.observe(self._in_frame(change)):
            self._update()

    def review_units(self) -> None:
        """Start anew if the slopes so far show that the units are far off."""
        if self._units.jump():
            self._reframe(None)

    def stretch_valleys(self, slopes: Array) -> None:
        """`slopes` must outnumber the variables."""
        self._unexamined = 0
        if valleys := along_valleys(slopes, _as_basis(self.metric), self._first_slope):
            self._reframe(valleys)

    def saved(self) -> dict[str, Any]:
        arrays = self._units.saved()
        if self._valleys is not None:
            arrays |= {"metric_frame": np.array(self._valleys)}
        if self._dilation is not None and self._dilation.shape is not None:
            arrays |= {"metric_shape": self._dilation.shape}
        return arrays

    def restore(self, saved: dict[str, Any], shares: Array) -> None:
        self._units.restore(saved, shares)
        if self.turns and "metric_frame" in saved:
            self._valleys = Basis(*saved["metric_frame"])
        if self._dilation is not None and "metric_shape" in saved:
            self._dilation.resume(saved["metric_shape"])
        self._update()

    def _in_frame(self, slope: Array) -> Array:
        return (
            slope * self.lengths
            if self._valleys is None
            else self._valleys.slopes_in(slope)
        )

    def _reframe(self, valleys: Basis | None) -> None:
        self._valleys = valleys
        if self._dilation is not None:
            self._dilation.reset()
        self._update()

    def _update(self) -> None:
        self.lengths = np.sqrt(self.diagonal)
        self.metric = self.frame
        if self._dilation is not None and self._dilation.applied:
            axes, lengths = self._dilation.applied
            self.metric = _as_basis(self.frame).times(Basis(axes * lengths, axes / lengths))


def _as_basis(metric: Array | Basis) -> Basis:
    return metric if isinstance(metric, Basis) else diagonal_basis(metric)
