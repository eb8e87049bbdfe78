"""The bundle during a run: the fixed rows first, then the cuts in reused slots."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._inexact import cut_margin
from .._master.data import Rows
from .._master.problem import Workspace
from .._types import EPS, Array
from .point import Cuts, Walls
from .primal import added, combined
from .sizing import MEMORY_BUDGET, Sizing

Key = tuple[int, int]
# A cut used within so many calls, or this part of the bundle's size, may be wanted again.
_RECENT_CALLS, _RECENT_SHARE = 20, 3
_COLUMNS = (
    "offsets",
    "stated",
    "norms",
    "sizes",
    "weights",
    "far_weights",
    "proof",
    "owner",
    "last_used",
)


class CutStore:
    """Each cut belongs to one of the oracle's `groups`, or is a wall (owner `pieces`).

    `stated` are the offsets as the oracle gave them, and `offsets` are lower by their
    error, which `sizes` bound. `weights` are the last step's multipliers,
    `far_weights` those of the last search, and `proof` those of the best bound. `pulls`
    are the multipliers of the sparse rows that go with them. A `local` run keeps the
    `points` that the cuts are from, and has `elastic` constraints as its last piece.
    """

    def __init__(
        self,
        fixed: Rows,
        weights: Array,
        sizing: Sizing,
        workspace: Workspace,
        penalty_slope: float,
        elastic: bool,
    ) -> None:
        self.fixed = self.size = len(fixed.offsets)
        self.groups, self.pieces = sizing.groups, fixed.pieces
        self.constrained = bool((fixed.owner == fixed.pieces).any())
        self._workspace, self._penalty_slope = workspace, penalty_slope
        self._limit, self._most = self.fixed + sizing.usual, self.fixed + sizing.capacity
        self._clock, self._reweighed = 0, True
        n = fixed.slopes.shape[1]
        room = self.fixed + min(sizing.capacity, 1024, max(MEMORY_BUDGET // (8 * n), 4))
        self.slopes = np.empty((room, n))  # untouched pages cost no memory
        local = self.local = sizing.local
        self.elastic = elastic
        self.points, self._x = np.empty((room, n * local)), np.empty(n * local)
        self.offsets, self.stated, self.norms, self.sizes = np.zeros((4, room))
        self.weights, self.far_weights, self.proof = np.zeros((3, room))
        self.owner, self.last_used = np.zeros((2, room), dtype=np.intp)
        self.pulls: Array | None = None
        self.proof_pulls: Array | None = None
        self.riders: dict[int, Any] = {}
        self._keys: dict[int, Key] = {}
        self._by_slope: dict[Key | None, int] = {}
        self._single = [False] * sizing.groups
        self._best_extent = np.zeros(n)
        if self.fixed:
            first = slice(self.fixed)
            self.slopes[first], self.offsets[first] = fixed.slopes, fixed.offsets
            self.norms[first], self.owner[first] = fixed.norms, fixed.owner
            self.weights[first] = self.far_weights[first] = weights

    @property
    def count(self) -> int:
        """The cuts, without the fixed rows."""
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

    def of_oracle(self) -> Array:
        """The slots of the objective's cuts."""
        return np.flatnonzero(self.owner[: self.size] < self.groups)

    def learnt_walls(self) -> Array:
        return self.fixed + np.flatnonzero(
            self.owner[self.fixed : self.size] == self.pieces
        )

    def next_call(self) -> None:
        """Cuts added from now until the next call cannot displace each other."""
        self.last_used[self.weights[: self.size].nonzero()] = self._clock
        self._clock += 1

    def keep_cuts_from(self, x: Array) -> None:
        """Count the cuts of the call at `x` as in use, so that they are not dropped."""
        used = slice(self.fixed, self.size)
        self.last_used[used][(self.points[used] == x).all(axis=1)] = self._clock + 1

    def lower_cuts_from(self, x: Array, by: float, slots: Array) -> None:
        """Lower those of the cuts in `slots` that are of the call at `x`."""
        slots = slots[(self.points[slots] == x).all(axis=1)]
        self.offsets[slots] -= by
        self.stated[slots] -= by

    def keep_weights(self, weights: Array, pulls: Array | None) -> None:
        self.weights[: self.size], self.pulls = weights, pulls
        self._reweighed = self.pieces > 1 or self.constrained

    def keep_far_weights(self, weights: Array) -> None:
        self.far_weights[: self.size] = weights
        self.last_used[weights.nonzero()] = self._clock

    def keep_proof(self, weights: Array, pulls: Array | None) -> None:
        self.proof[: self.size], self.proof_pulls = weights, pulls
        self.last_used[weights.nonzero()] = self._clock

    def widen(self, give: float) -> None:
        self.offsets[: self.size] -= give * (self.owner[: self.size] == self.pieces)

    def reassess(self, best: Array, single: list[bool]) -> None:
        """Lower the cuts anew, for this `best` point and these groups in float32."""
        self._best_extent, self._single = np.abs(best), single
        slots = self.of_oracle()
        for start in range(0, len(slots), block := max(2**18 // len(best), 1)):
            part = slots[start : start + block]
            terms = np.abs(self.slopes[part]).dot(self._best_extent)
            precision = np.array(single)[self.owner[part]]
            margins = cut_margin(self.sizes[part], self.stated[part], terms, precision)
            self.offsets[part] = self.stated[part] - margins

    def add_tangents(self, x: Array, cuts: Cuts) -> None:
        values, slopes, owners, items = cuts
        self._x = x if self.local else self._x
        if len(values) == 1:  # as below, without the cost of making arrays
            steep, value, slope = np.abs(slopes[0]), values[0], slopes[0]
            size, stated = (
                abs(value) + float(steep.dot(np.abs(x))),
                value - float(slope.dot(x)),
            )
            terms, single = (
                float(steep.dot(self._best_extent)),
                owners[0] < self.groups and self._single[owners[0]],
            )
            offset = stated - cut_margin(size, stated, terms, single)
            self._add([(slope, offset, stated, size, owners[0], items[0])])
        elif len(values):
            matrix = np.asarray(slopes)
            steep, offsets = np.abs(matrix), values - matrix.dot(x)
            sizes = np.abs(values) + steep.dot(np.abs(x))
            precision = np.append(self._single, [False] * self.pieces)[owners]
            lowered = offsets - cut_margin(
                sizes, offsets, steep.dot(self._best_extent), precision
            )
            columns = lowered.tolist(), offsets.tolist(), sizes.tolist()
            self._add(list(zip(matrix, *columns, owners, items, strict=True)))

    def add_walls(self, walls: Walls) -> None:
        self.constrained = True
        each = zip(walls.normals, walls.offsets.tolist(), walls.sources, strict=True)
        self._add([(a, b, b, abs(b), self.pieces, sources) for a, b, sources in each])

    def add_stored(
        self,
        slope: Array,
        stated: float,
        size: float,
        owner: int,
        rider: Any,
        weight: float,
        point: Array,
    ) -> None:
        """A cut of an earlier run. It is lowered by the next `reassess`."""
        (slot,) = self._slots(1)
        self._write(slot, _key(slope, owner), slope, stated, stated, size, rider)
        self.weights[slot], self.points[slot] = weight, point
        self.constrained = self.constrained or owner == self.pieces

    def _add(self, cuts: list[tuple[Array, float, float, float, int, Any]]) -> None:
        fresh: dict[Key, Any] = {}
        for slope, offset, stated, size, owner, rider in cuts:
            # Parallel cuts would share a multiplier, and so swell every later QP.
            # In a local run they differ by where they are from.
            placed = self.local and owner < self.pieces
            key = _key(np.append(slope, self._x) if placed else slope, owner)
            twin, cut = self._by_slope.get(key), (key, slope, offset, stated, size, rider)
            if twin is None or self.slopes[twin].tobytes() != slope.tobytes():
                if key not in fresh or offset > fresh[key][2]:
                    fresh[key] = cut
            elif offset > self.offsets[twin]:
                self._write(twin, *cut)
            else:
                self.last_used[twin] = self._clock
        for slot, cut in zip(self._slots(len(fresh)), fresh.values(), strict=True):
            self._write(slot, *cut)

    def _write(
        self,
        slot: int,
        key: Key,
        slope: Array,
        offset: float,
        stated: float,
        size: float,
        rider: Any,
    ) -> None:
        self.offsets[slot] = -math.inf  # so that Ctrl-C cannot leave half a cut
        self._by_slope.pop(self._keys.get(slot), None)
        self._keys[slot], self._by_slope[key] = key, slot
        self.slopes[slot], self.points[slot] = slope, self._x
        self.norms[slot] = math.sqrt(slope.dot(slope))
        self.stated[slot], self.sizes[slot] = stated, size
        self.owner[slot], self.last_used[slot] = key[0], self._clock
        self.riders[slot] = rider
        self.offsets[slot] = offset
        if slot >= self.size:
            self.size = slot + 1

    def _slots(self, count: int) -> Sequence[int]:
        """Empty slots, long unused cuts, more room, other unused cuts, and last merging."""
        end = self.size + count
        if self._limit < min(end, self._most):
            recent = max(_RECENT_CALLS, self.count // (_RECENT_SHARE * self.groups))
            stale = self.last_used[self.fixed : self.size] < self._clock - recent
            needed = end - int(np.count_nonzero(stale))
            self._limit = min(max(needed, self._limit), self._most)
        if end > len(self.offsets):
            self._reserve(min(end, self._limit))
        if end <= self._limit:
            return range(self.size, end)
        own = slice(self.fixed, self.size)
        ages = (self._clock - self.last_used[own]) * (self.weights[own] == 0)
        oldest = [int(ages.argmax())] if count == 1 else (-ages).argsort(kind="stable")
        idle = [self.fixed + int(k) for k in oldest[:count] if ages[k] > 0]
        slots = [*range(self.size, self._limit), *idle][:count]
        while len(slots) < count:
            cuts = np.arange(self.fixed, self.size)
            slots.append(self._freed(np.setdiff1d(cuts, slots, assume_unique=True)))
        reused = np.array(slots)
        self.far_weights[reused] = 0.0
        self._workspace.forget(reused)
        return slots

    def _reserve(self, size: int) -> None:
        room = len(self.offsets)
        if size > room:
            growth = min(max(size, 2 * room), self._most) - room
            self.slopes = np.pad(self.slopes, [(0, growth), (0, 0)])
            self.points = np.pad(self.points, [(0, growth), (0, 0)])
            for name in _COLUMNS:
                setattr(self, name, np.pad(getattr(self, name), (0, growth)))

    def _freed(self, cuts: Array) -> int:
        """Merge the two lightest of the fullest piece. The last step stays optimal."""
        owner = int(np.bincount(self.owner[cuts], 1e-9 + (self.weights[cuts] > 0)).argmax())
        members = cuts[self.owner[cuts] == owner]
        active = members[self.weights[members] > 0]
        if len(active) < 2:
            crowded = cuts[np.bincount(self.owner[cuts])[self.owner[cuts]] > 1]
            spare = crowded if len(crowded) else cuts[self.owner[cuts] == self.pieces]
            lightest = int(spare[self.weights[spare].argmin()])
            self.weights[lightest], self._reweighed = 0.0, True
            return lightest
        pair = active[self.weights[active].argsort()[:2]]
        freed, kept = pair.tolist()
        total = self.weights[pair].sum()
        shares = self.weights[pair] / total
        if owner == self.pieces:
            length = max(float(np.linalg.norm(shares @ self.slopes[pair])), EPS)
            shares, total = shares / length, total * length
        combine: Any = added if owner >= self.groups else combined
        rider = combine(shares.tolist(), [self.riders[freed], self.riders[kept]])
        slope, stamp = shares @ self.slopes[pair], self.last_used[kept]
        offset, stated, size = (
            shares @ c[pair] for c in (self.offsets, self.stated, self.sizes)
        )
        # The merged cut is as remote as the further of the two.
        points = self.points[pair]
        further = points[np.abs(points - self._x).sum(axis=1).argmax()]
        self._write(kept, _key(slope, owner), slope, offset, stated, size, rider)
        self.points[kept] = further
        self.last_used[kept] = stamp
        self.weights[freed], self.weights[kept] = 0.0, total
        self._workspace.forget(pair)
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

    def starting_weights(self, far: bool = False) -> Array:
        """`normalised`, less any walls' multipliers that only cancel each other."""
        weights = self.far_weights if far else self.weights
        # A step leaves them normalised, and new cuts have no weight.
        weights = (
            self.normalised(weights)
            if far or self._reweighed
            else weights[: self.size].copy()
        )
        if self.constrained:
            walls = self.owner[: self.size] == self.pieces
            pushes = weights * self.norms[: self.size]
            if pushes[walls].sum() > 1e4 * (pushes[~walls].sum() + self._penalty_slope):
                weights[walls] = 0.0
        return weights


def _key(slope: Array, owner: int) -> Key:
    return int(owner), hash(slope.tobytes())
