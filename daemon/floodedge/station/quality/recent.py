"""The recent past of each series, against which quality control judges a new reading."""

from bisect import bisect_left, bisect_right
from operator import sub

from floodedge.times import DAY, HOUR

MOST_KEPT = 3000  # readings of one series


def recent_span(step: int) -> int:
    """How far quality control looks back. A restart reads this much from the log."""
    return min(DAY, 288 * step)


class Recent:
    """One series' believed readings, in time order. For rain, only those above 0."""

    def __init__(self, span: int) -> None:
        self._span = span
        self.times: list[int] = []
        self.values: list[float] = []

    def add(self, time: int, value: float) -> None:
        place = bisect_right(self.times, time)
        self.times.insert(place, time)
        self.values.insert(place, value)
        # A few readings stay however old they are, since a slow gauge has no others.
        while len(self.times) > 4 and (
            self.times[0] < self.times[-1] - self._span or len(self.times) > MOST_KEPT
        ):
            del self.times[0], self.values[0]

    def between(self, start: int, end: int) -> list[float]:
        """The values from `start` up to, and not at, `end`. So the order within one time does not matter."""
        return self.values[bisect_left(self.times, start) : bisect_left(self.times, end)]

    def slope(self, span: int) -> float | None:
        """The change in an hour, from the last reading that is `span` or more before the newest."""
        if len(self.times) < 2:
            return None
        start = max(bisect_right(self.times, self.times[-1] - span) - 1, 0)
        elapsed = self.times[-1] - self.times[start]
        return (self.values[-1] - self.values[start]) * HOUR / elapsed if elapsed <= self._span else None

    def movement(self, place: int, direction: int = -1) -> float:
        """The largest of the three changes before the reading at `place`, or after it."""
        near = self.values[max(place - 3, 0) : place + 1] if direction < 0 else self.values[place : place + 4]
        return max(map(abs, map(sub, near[1:], near)), default=0.0)
