"""The bundle during a run: linear constraints first, then the cuts in reused slots."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._master.curvature import Gram
from .._master.data import Rows
from .._types import EPS, Array
from .primal import Items, combined
from .sizing import MEMORY_BUDGET

# The values, slopes, owners and primal items of one call.
Cuts = tuple[Sequence[float], Sequence[Array], Sequence[int], Sequence[Items]]
Key = tuple[int, int]
_COLUMNS = ("offsets", "norms", "sizes", "weights", "lp_weights", "owner", "last_used")


class CutStore:
    """Each cut belongs to one of `pieces`, or to the constraints (owner `pieces`).

    `weights` are the last step's multipliers and `lp_weights` those of the last
    search for the model's minimum. `sizes` bound the terms that made up a cut,
    and so its rounding.
    """

    def __init__(self, linear: Rows, pieces: int, capacity: int) -> None:
        self.fixed = self.size = len(linear.offsets)
        self.pieces = pieces
        self.constrained = self.fixed > 0
        self.gram = Gram()
        self._limit = self.fixed + capacity
        self._clock = 0
        n = linear.slopes.shape[1]
        room = self.fixed + min(capacity, 1024, max(MEMORY_BUDGET // (8 * n), 4))
        self.slopes = np.empty((room, n))  # untouched pages cost no memory
        self.offsets, self.norms, self.sizes = np.zeros((3, room))
        self.weights, self.lp_weights = np.zeros((2, room))
        self.owner, self.last_used = np.zeros((2, room), dtype=np.intp)
        self.primals: dict[int, Items] = {}
        self._keys: dict[int, Any] = {}
        self._by_slope: dict[Any, int] = {}
        if self.fixed:
            first = slice(self.fixed)
            self.slopes[first], self.offsets[first] = linear.slopes, linear.offsets
            self.norms[first], self.owner[first] = 1.0, pieces

    @property
    def count(self) -> int:
        """The cuts, without the linear constraints."""
        return self.size - self.fixed

    def rows(self) -> Rows:
        m = self.size
        return Rows(
            self.slopes[:m],
            self.offsets[:m],
            self.norms[:m],
            self.owner[:m],
            self.pieces,
            self.constrained,
        )

    def next_call(self) -> None:
        """Cuts added from now until the next call cannot displace each other."""
        self.last_used[self.weights[: self.size].nonzero()] = self._clock
        self._clock += 1

    def add_tangents(
        self,
        x: Array,
        values: Sequence[float],
        slopes: Sequence[Array],
        owners: Sequence[int],
        primals: Sequence[Items],
        margin: float = 0.0,
    ) -> None:
        """Add cuts made at `x`, lowered by their rounding and `margin` to stay valid."""
        extent, fresh = np.abs(x), []
        for value, slope, owner, items in zip(values, slopes, owners, primals, strict=True):
            size = abs(value) + float(np.abs(slope).dot(extent))
            offset = value - float(slope.dot(x)) - 2 * EPS * size - margin
            # Parallel cuts would share a multiplier, and so swell every later QP.
            key = _key(slope, owner)
            twin = self._by_slope.get(key)
            if twin is None or self.slopes[twin].tobytes() != slope.tobytes():
                fresh.append((key, slope, offset, size, items))
            elif offset > self.offsets[twin]:
                self._write(twin, key, slope, offset, size, items)
            else:
                self.last_used[twin] = self._clock
        for slot, cut in zip(self._slots(len(fresh)), fresh, strict=True):
            self._write(slot, *cut)

    def append(
        self,
        slope: Array,
        offset: float,
        size: float,
        owner: int,
        items: Items,
        weight: float,
    ) -> None:
        (slot,) = self._slots(1)
        self._write(slot, _key(slope, owner), slope, offset, size, items)
        self.weights[slot] = weight

    def _write(
        self, slot: int, key: Key, slope: Array, offset: float, size: float, items: Items
    ) -> None:
        self.offsets[slot] = -math.inf  # so that Ctrl-C cannot leave half a cut
        self._by_slope.pop(self._keys.get(slot), None)
        self._keys[slot] = key
        self._by_slope[key] = slot
        self.slopes[slot] = slope
        self.norms[slot] = math.sqrt(slope.dot(slope))
        self.sizes[slot] = size
        self.owner[slot] = key[0]
        self.constrained = self.constrained or key[0] == self.pieces
        self.last_used[slot] = self._clock
        self.primals[slot] = items
        self.offsets[slot] = offset
        self.size = max(self.size, slot + 1)

    def _slots(self, count: int) -> Sequence[int]:
        """Empty slots, then the cuts unused for longest, then slots won by merging."""
        end = self.size + count
        if end > len(self.offsets):
            self._reserve(min(end, self._limit))
        if end <= self._limit:
            return range(self.size, end)
        cuts = np.arange(self.fixed, self.size)
        idle = cuts[(self.weights[cuts] == 0) & (self.last_used[cuts] < self._clock)]
        idle = idle[self.last_used[idle].argsort(kind="stable")]
        slots = [*range(self.size, self._limit), *idle[:count].tolist()][:count]
        while len(slots) < count:
            slots.append(self._merge_lightest(cuts[self.weights[cuts] > 0]))
        reused = np.array(slots)
        self.lp_weights[reused] = 0.0
        self.gram.forget(reused)
        return slots

    def _reserve(self, size: int) -> None:
        room = len(self.offsets)
        if size > room:
            growth = min(max(size, 2 * room), self._limit) - room
            self.slopes = np.pad(self.slopes, [(0, growth), (0, 0)])
            for name in _COLUMNS:
                setattr(self, name, np.pad(getattr(self, name), (0, growth)))

    def _merge_lightest(self, active: Array) -> int:
        """Aggregate two cuts of the fullest piece, which keeps the last step optimal."""
        owner = int(np.bincount(self.owner[active]).argmax())
        members = active[self.owner[active] == owner]
        pair = members[self.weights[members].argsort()[:2]]
        freed, kept = pair.tolist()
        total = self.weights[pair].sum()
        shares = self.weights[pair] / total
        if owner == self.pieces:
            length = max(float(np.linalg.norm(shares @ self.slopes[pair])), EPS)
            shares, total = shares / length, total * length
        items = combined(shares.tolist(), [self.primals[freed], self.primals[kept]])
        stamp = self.last_used[kept]
        slope, offset = shares @ self.slopes[pair], shares @ self.offsets[pair]
        self._write(
            kept, _key(slope, owner), slope, offset, shares @ self.sizes[pair], items
        )
        self.last_used[kept] = stamp
        self.weights[freed], self.weights[kept] = 0.0, total
        self.gram.forget(pair)
        return freed

    def normalised(self, weights: Array) -> Array:
        """Multipliers that sum to one in each piece, from any nonnegative ones."""
        weights = weights[: self.size]
        if self.pieces == 1 and not self.constrained and (total := np.add.reduce(weights)):
            return weights / total
        owner = self.owner[: self.size]
        totals = np.bincount(owner, weights, self.pieces + 1)
        totals[-1] = 1.0
        if not totals.all():
            weights = weights.copy()
            for piece in np.flatnonzero(totals == 0):
                members = np.flatnonzero(owner == piece)
                weights[members[self.last_used[members].argmax()]] = totals[piece] = 1.0
        return weights / totals[owner]

    def starting_weights(self, weights: Array) -> Array:
        """`normalised`, less any constraint multipliers that only cancel each other."""
        weights = self.normalised(weights)
        if self.constrained:
            walls = self.owner[: self.size] == self.pieces
            pushes = weights * self.norms[: self.size]
            if pushes[walls].sum() > 1e4 * pushes[~walls].sum():
                weights[walls] = 0.0
        return weights

    def keep_weights(self, weights: Array, of_minimum: bool = False) -> None:
        (self.lp_weights if of_minimum else self.weights)[: self.size] = weights

    def widen(self, walls: Array, give: float) -> None:
        self.offsets[walls] -= give

    def distrust(self, share: float) -> None:
        """Lower each of the objective's cuts by this `share` of its terms."""
        cuts = np.flatnonzero(self.owner[: self.size] < self.pieces)
        self.offsets[cuts] -= share * self.sizes[cuts]

    def primal(self) -> list[Items]:
        """For each piece, its cuts' items combined by the multipliers."""
        weights = self.normalised(self.weights)
        used = np.flatnonzero(weights)
        groups = [used[self.owner[used] == piece] for piece in range(self.pieces)]
        return [
            combined(weights[group].tolist(), [self.primals[slot] for slot in group])
            for group in groups
        ]


def _key(slope: Array, owner: int) -> Key:
    return int(owner), hash(slope.tobytes())
