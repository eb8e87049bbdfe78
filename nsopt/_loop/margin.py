"""How far to stay inside a domain of which only walls are known.

A step that ends on a wall is still outside if the domain is curved, or if the oracle's
own solver rejects its edge. The walls are then moved inwards for the next point, by about
as much as it would miss. The model, and so every proof, keeps the true walls.
"""

from collections.abc import Iterator

import numpy as np

from .call import Call

_LEAST = 1e-12  # of the point's size
_SECOND_TRY = 1 / 16  # of a margin for which there is no room


class Margin:
    def __init__(self) -> None:
        self._margin = self._used = 0.0
        self._barely = self._engaged = False
        self._misses = 0

    def missed(self, call: Call) -> None:
        if call.answer is None or not call.walled:
            return
        self._barely, self._misses = call.barely_outside, self._misses + 1
        self._margin = 2 * (float(call.answer.walls.depths[0]) + self._used)
        if self._barely:
            size = float(np.abs(call.answer.x).max()) or 1.0
            self._margin = max(2 * self._margin, _LEAST * size)

    def hit(self) -> None:
        self._engaged, self._misses = self._used > 0, 0
        self._margin = self._margin / 4 if self._engaged else 0.0

    def options(self, affordable: float) -> Iterator[float]:
        """The one at which the caller stops is in use. A deep cut is left to learn from."""
        forced = self._barely and self._misses > 0
        wanted = (self._engaged or self._misses > 1) and self._margin <= affordable
        if self._margin and (forced or wanted):
            for share in 1.0, _SECOND_TRY:
                self._used = share * self._margin
                yield self._used
        self._used = 0.0
