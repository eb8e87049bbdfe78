"""Where the run was a while ago, which tells its pace better than any one step."""

from .point import Point

_EARLIER = 0.7  # of the calls so far: long enough ago to average over the null steps
_SPACING = 1.15  # between the call counts of the points kept, so that they are few


class Trail:
    def __init__(self, origin: Point) -> None:
        self.calls, self._marks, self._values = 0, [(1, origin)], [origin.fun]

    @property
    def earlier(self) -> Point:
        """The best point before the last third or so of the calls."""
        return self._marks[0][1]

    @property
    def late_change(self) -> float:
        """Of the best value, over the last half of the calls."""
        return abs(self._values[self.calls // 2] - self._values[-1])

    def observe(self, best: Point) -> None:
        self.calls += 1
        self._values.append(best.fun)
        if self.calls >= _SPACING * self._marks[-1][0]:
            self._marks.append((self.calls, best))
            while self._marks[1][0] <= _EARLIER * self.calls:
                del self._marks[0]
