"""The directions in which the slopes met so far are flattest, in units of the frame."""

from collections.abc import Iterator

import numpy as np

from .._model.locality import Locality
from .._model.state import State
from .._types import TINY, Array
from .survey import Survey

_MOST_DIRECTIONS = 5
FLAT = 1e-4  # of a slope's length
_SAME = 1e-3  # radians
# Times the slope that a smooth f keeps where it is within the tolerance of its minimum.
_GENTLE = 10.0


class Directions:
    """A ladder may just hit a kink. Its cut then makes the next direction avoid it."""

    def __init__(self, state: State, locality: Locality, survey: Survey) -> None:
        self._state, self._locality, self._busy = state, locality, ~survey.idle
        sloped = [end.jac for end in survey.ends if np.isfinite(end.jac).all()]
        self._beside = np.reshape(sloped, (-1, len(survey.idle)))
        self._seeded = np.random.default_rng(0).normal(size=len(survey.idle))
        # Orthonormal rows, over the busy axes: where f has sloped, and where ways may lie.
        self._steep = np.empty((0, self._busy.sum()))
        self._within: Array | None = None

    def __iter__(self) -> Iterator[Array]:
        last = None
        for _ in range(_MOST_DIRECTIONS):
            way, unexplored = self._next()
            if last is not None and (not unexplored or np.linalg.norm(way - last) < _SAME):
                break
            if way.any():
                yield way
            last = way
        # Off a line of symmetry by a hair, as differences are, the cuts do slope across it.
        quiet, idle = self._locality.quiet() | ~self._busy, not self._busy.all()
        if quiet.any() and (idle or not quiet.all()):
            way = self._seeded * quiet
            way[self._busy] = self._confined(way[self._busy])
            if np.abs(way).max() > FLAT:
                yield way

    def pass_over(self, way: Array) -> None:
        """f has proved idle along it. If it was a random flat one, so are all of those."""
        if self._leaves_room(self._steep):
            self._within = self._steep
        elif len(self._steep):
            turn = np.linalg.qr(self._steep.dot(way[self._busy])[:, None], "complete")[0]
            self._within = turn[:, 1:].T.dot(self._steep)

    def _next(self) -> tuple[Array, bool]:
        """A way that is flat for all cuts, and else the flattest along the kinks."""
        cuts = self._state.model.cuts
        owned = cuts.owner[: cuts.size] < cuts.groups
        slopes = self._evened(cuts.slopes[: cuts.size], owned)
        every = np.vstack([slopes, self._evened(self._beside, True)])
        self._steep = barred = _steep_axes(every)
        if not (unexplored := self._leaves_room(barred)):
            sharp = np.linalg.norm(slopes, axis=1) > 0.5  # or else gentle, and of no kink
            kinks = _steep_axes(slopes[sharp & (cuts.weights[: cuts.size] > 0)])
            barred = _steep_axes(np.vstack([every, kinks / FLAT]))[:-1]
        way, start = 0 * self._seeded, self._confined(self._seeded[self._busy])
        way[self._busy] = start - barred.dot(start).dot(barred)
        return way / (np.linalg.norm(way) + TINY), unexplored

    def _leaves_room(self, steep: Array) -> bool:
        room = self._busy.sum() if self._within is None else len(self._within)
        return bool(len(steep) < room)

    def _evened(self, slopes: Array, of_objective: Array | bool) -> Array:
        """Of length 1, unless gentle: such a slope may point along a valley."""
        _, _, yardstick, _, geometry = self._state
        slopes = geometry.frame.slopes_in(slopes)
        gentle = of_objective * _GENTLE * (yardstick.tolerance * yardstick.variation) ** 0.5
        lengths = np.maximum(np.linalg.norm(slopes, axis=1), gentle) + TINY
        return self._confined(slopes[:, self._busy] / lengths[:, None])

    def _confined(self, rows: Array) -> Array:
        within = self._within
        return rows if within is None else rows.dot(within.T).dot(within)


def _steep_axes(slopes: Array) -> Array:
    """Orthonormal rows along which the `slopes` are not flat, the steepest first."""
    if not slopes.size:
        return slopes[:0]
    _, sizes, axes = np.linalg.svd(slopes, full_matrices=False)
    return axes[sizes > FLAT]
