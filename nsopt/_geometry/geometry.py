"""The one owner of what a run knows about the scales and directions of its variables.

It has three layers, each within the last:

- the `Units`, a diagonal;
- a `Frame`, which stretches the valleys that the cuts show, or that a local run measures;
- a `Dilation`, which follows the correlations that steps run into.
"""

import math
from typing import Any

import numpy as np

from .._master.basis import Basis
from .._types import Array
from .dilation import Dilation
from .frame import Frame
from .units import Units
from .whitening import along_valleys, whitened

# Kinks steepen against the smooth directions as any run converges. An unapplied dilation
# is therefore forgotten each time the promised decrease has fallen this much.
_PROGRESS = 26.0
_UNEVEN = 10.0  # units that are closer differ by chance, or by how often a variable is used
_SURPRISE = 0.05  # of the promised decrease: a step that missed less was not too long
_FEWEST_NEW_SLOPES = 6  # even the smallest look for valleys costs a third of a step
# Of a stored run's memory. The last two are of a low-rank metric, and are passed over.
STORED_KEYS = frozenset(
    f"metric{key}"
    for key in ("", "_units", "_logs", "_frame", "_shape", "_axes", "_lengths")
)


class Geometry:
    """Steps are taken in the `metric`. `lengths` are those of a unit step in each variable.

    Only if it `turns` may the metric become a basis.
    """

    frame: Frame
    metric: Array | Basis

    def __init__(self, frame: Frame, turns: bool, dilates: bool, local: bool) -> None:
        n = len(frame.lengths)
        self.turns, self._local = turns, local
        self._dilation = Dilation(n, local) if dilates else None
        self._first_slope = self._last_slope = np.zeros(n)
        self._milestone, self._unexamined = 0.0, 0
        self._units = Units(frame.lengths)
        self._learnt = frame.lengths, frame  # a diagonal, and its frame
        self.adopt(frame)

    @property
    def lengths(self) -> Array:
        return self.frame.lengths

    @property
    def uneven(self) -> bool:
        """Whether the variables have shown units of their own."""
        return bool(self.lengths.max() > _UNEVEN * self.lengths.min())

    @property
    def diagonal(self) -> Array:
        return self._units.diagonal

    @property
    def shares(self) -> Array:
        """The largest share that each variable has had in the slopes."""
        return self._units.shares

    @property
    def valleys_are_due(self) -> bool:
        """A look costs n^3, and so n^2 a call if it waits for n / 2 new slopes."""
        wanted = max(len(self.lengths) / 2, _FEWEST_NEW_SLOPES)
        return self.turns and self._unexamined >= wanted

    def distance(self, move: Array) -> float:
        """In the norm of the `frame`."""
        move = self.frame.moves_in(move)
        return math.sqrt(move.dot(move))

    def steepness(self, slope: Array) -> float:
        slope = self.frame.slopes_in(slope)
        return math.sqrt(slope.dot(slope))

    def whitened(self, slopes: Array, errors: Array) -> Basis | None:
        """A basis for probes in which these cuts are even, or None if the frame is one."""
        return whitened(slopes, errors, self.frame.as_basis(), self._first_slope)

    def begin(self, slope: Array, steepness: Array) -> None:
        """With the first `slope`. Penalties and rows add to its `steepness`."""
        self._units.observe(steepness)
        self._first_slope = self._last_slope = slope

    def adopt(self, frame: Frame) -> None:
        """What was learnt within the last frame does not hold in this one."""
        self._units.begin_at(frame.lengths)
        self._reframe(frame)

    def observe(self, slope: Array) -> None:
        """Of any call."""
        self._units.observe(slope)
        self._unexamined += 1

    def learn(
        self, slope: Array, promised: float, missed: float, smooth: bool, cuts_in_use: int
    ) -> None:
        """From a step that `missed` so much of what it `promised`, and ended at `slope`."""
        change, self._last_slope = slope - self._last_slope, slope
        if smooth:
            self._units.note_smooth_step()
        self.review_units()
        # New units would turn the valleys learnt. A smooth slope vanishes in any units.
        turned, dilation = isinstance(self.metric, Basis), self._dilation
        if not turned and self._units.learn(change if smooth else slope, cuts_in_use):
            self.frame = self.frame if self._local else self._within()  # measured ones stay
            self._update()
        if dilation is None:
            return
        self._milestone = max(self._milestone, promised)
        if not dilation.applied and promised < self._milestone / _PROGRESS:
            self._milestone = promised
            dilation.reset()
        if missed > _SURPRISE * promised and dilation.observe(
            self._within().slopes_in(change)
        ):
            self._update()

    def review_units(self) -> None:
        """Start anew if the slopes so far show that unmeasured units are far off."""
        if not self._local and self._units.jump():
            self._reframe(Frame(np.sqrt(self.diagonal), self.frame.anchor))

    def stretch_valleys(self, slopes: Array) -> None:
        """`slopes` must outnumber the variables."""
        self._unexamined = 0
        basis = self.metric if isinstance(self.metric, Basis) else self.frame.as_basis()
        if valleys := along_valleys(slopes, basis, self._first_slope):
            self._reframe(Frame(valleys, self.frame.anchor))

    def saved(self) -> dict[str, Any]:
        arrays = self._units.saved()
        if self.frame.basis is not None:
            arrays |= {"metric_frame": np.array(self.frame.basis)}
        if self._dilation is not None and self._dilation.shape is not None:
            arrays |= {"metric_shape": self._dilation.shape}
        return arrays

    def restore(self, saved: dict[str, Any], shares: Array) -> None:
        self._units.restore(saved, shares)
        axes = np.sqrt(self._units.coarse if self._local else self.diagonal)
        if self.turns and "metric_frame" in saved:
            axes = Basis(*saved["metric_frame"])
        self._reframe(Frame(axes, self.frame.anchor))
        if self._dilation is not None and "metric_shape" in saved:
            self._dilation.resume(saved["metric_shape"])
            self._update()

    def _reframe(self, frame: Frame) -> None:
        self.frame = frame
        if self._dilation is not None:
            self._dilation.reset()
        self._update()

    def _within(self) -> Frame:
        """The frame with the units learnt in it, in which the dilation acts."""
        if self.frame.basis is None and self._learnt[0] is not self.diagonal:
            self._learnt = self.diagonal, Frame(np.sqrt(self.diagonal), self.frame.anchor)
        return self.frame if self.frame.basis else self._learnt[1]

    def _update(self) -> None:
        self.metric = self.frame.basis or self.diagonal
        if self._dilation is not None and self._dilation.applied:
            axes, lengths = self._dilation.applied
            self.metric = (
                self._within().as_basis().times(Basis(axes * lengths, axes / lengths))
            )
