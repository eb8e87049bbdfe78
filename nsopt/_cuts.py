"""The bundle during a run: linear constraints first, then the cuts in reused slots."""

import numpy as np

from ._master.curvature import Gram
from ._master.data import Rows
from ._primal import Items, combined
from ._sizing import MEMORY_BUDGET
from ._types import EPS, Array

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
        self._write(slice(0, self.fixed), linear.slopes, linear.offsets, 0.0, pieces)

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
        self.last_used[self.weights.nonzero()] = self._clock
        self._clock += 1

    def add_at(
        self, x: Array, values: Array, slopes: Array, owner: Array | int,
        primals: list[Items] | None = None,
    ) -> None:
        """Add tangents at `x`, lowered by their rounding so that they stay valid."""
        sizes = np.abs(values) + np.abs(slopes).dot(np.abs(x))
        self.add(slopes, values - slopes.dot(x) - 2 * EPS * sizes, sizes, owner, primals)

    def add(
        self, slopes: Array, offsets: Array, sizes: Array, owner: Array | int,
        primals: list[Items] | None,
    ) -> None:
        count = len(offsets)
        slots: slice | Array
        if self.size + count <= self._limit:
            self._reserve(self.size + count)
            slots = slice(self.size, self.size + count)
            numbers, size = range(self.size, self.size + count), self.size + count
        else:
            self._reserve(self._limit)
            slots = self._free_slots(count)
            numbers, size = slots.tolist(), self._limit
            self.gram.forget(slots)
        self._write(slots, slopes, offsets, sizes, owner)
        self.primals.update(zip(numbers, primals or [None] * count, strict=True))
        self.size = size

    def _write(
        self, slots: slice | Array, slopes: Array, offsets: Array, sizes: Array | float,
        owner: Array | int,
    ) -> None:
        self.offsets[slots] = -np.inf  # so that Ctrl-C cannot leave half a cut
        self.slopes[slots] = slopes
        self.norms[slots] = np.sqrt(np.einsum("ij,ij->i", slopes, slopes))
        self.sizes[slots] = sizes
        self.owner[slots] = owner
        self.last_used[slots] = self._clock
        self.weights[slots] = self.lp_weights[slots] = 0.0
        self.offsets[slots] = offsets

    def _reserve(self, size: int) -> None:
        room = len(self.offsets)
        if size > room:
            growth = min(max(size, 2 * room), self._limit) - room
            self.slopes = np.pad(self.slopes, [(0, growth), (0, 0)])
            for name in _COLUMNS:
                setattr(self, name, np.pad(getattr(self, name), (0, growth)))

    def _free_slots(self, count: int) -> Array:
        """Empty slots, then the cuts unused for longest, then slots won by merging."""
        old = np.flatnonzero(self.last_used[self.fixed : self.size] < self._clock)
        old += self.fixed
        idle = old[self.weights[old] == 0]
        idle = idle[self.last_used[idle].argsort(kind="stable")]
        slots = [*range(self.size, self._limit), *idle[:count].tolist()][:count]
        while len(slots) < count:
            slots.append(self._merge_lightest(old[self.weights[old] > 0]))
        return np.array(slots)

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
        self._write(pair[1:], slope[None], offset, shares @ self.sizes[pair], owner)
        self.primals[kept], self.last_used[kept] = items, stamp
        self.weights[freed], self.weights[kept] = 0.0, total
        self.gram.forget(pair)
        return freed

    def normalised(self, weights: Array) -> Array:
        """Multipliers that sum to one in each piece, from any nonnegative ones."""
        weights, owner = weights[: self.size], self.owner[: self.size]
        totals = np.bincount(owner, weights, self.pieces + 1)
        totals[-1] = 1.0
        if not totals.all():
            weights = weights.copy()
            for piece in np.flatnonzero(totals == 0):
                members = np.flatnonzero(owner == piece)
                weights[members[self.last_used[members].argmax()]] = totals[piece] = 1.0
        return weights / totals[owner]

    def primal(self) -> list[Items]:
        """For each piece, its cuts' items combined by the multipliers."""
        weights = self.normalised(self.weights)
        used = np.flatnonzero(weights)
        groups = [used[self.owner[used] == piece] for piece in range(self.pieces)]
        return [
            combined(weights[group].tolist(), [self.primals[slot] for slot in group])
            for group in groups
        ]
