"""Where the run was a while ago, which tells its pace better than any one step."""

from .point import Point

_EARLIER = 0.7  # of the calls so far: long enough ago to average over the null steps
_SPACING = 1.15  # between the call counts of the points kept, so that they are few


class Trail:
    def __init__(self, origin: Point) -> None:
        self._calls, self._marks = 0, [(1, origin)]

    @property
    def earlier(self) -> Point:
        """The best point before the last third or so of the calls."""
        return self._marks[0][1]

    def observe(self, best: Point) -> None:
        self._calls += 1
        if self._calls >= _SPACING * self._marks[-1][0]:
            self._marks.append((self._calls, best))
            while self._marks[1][0] <= _EARLIER * self._calls:
                del self._marks[0]
