"""A sensor that has made an impossible jump, and how it earns trust again.

Its new level is a failure (a lost echo, a probe torn from its mount) or a change of datum. Only its later
readings can show which. It is believed again if it jumps back to a level that the river can have, or if it
moves as a river does after a waiting time. The wait is long in a flood, where a mistake ends a warning.
"""

from dataclasses import dataclass, replace

from floodedge.times import DAY, HOUR

WAIT_IN_CALM, WAIT_IN_FLOOD = HOUR, DAY
CLEARLY = 8  # times the usual change from one reading to the next


@dataclass(frozen=True, slots=True)
class Distrust:
    check: str
    since: int
    wait: int
    is_strict: bool  # whether noise is not enough movement
    first: float  # the readings at the doubtful level
    latest: float
    count: int = 1
    changes: int = 0
    path: float = 0.0  # the sum of the changes' sizes
    jumped_from: float | None = None  # the level at which the sensor first failed, if it has left that

    def covers(self, value: float, believed: float) -> bool:
        """Whether a reading belongs with the doubtful ones, and not with the last believed one."""
        return abs(value - self.first) < abs(value - believed)

    def after(self, value: float, noise: float) -> "Distrust":
        if self.count >= 4 and abs(value - self.latest) > self._clear_move(noise):
            origin = self.first if self.jumped_from is None else self.jumped_from
            return replace(self, first=value, latest=value, count=1, changes=0, path=0.0, jumped_from=origin)
        changes = self.changes if value == self.latest else self.changes + 1
        path = self.path + abs(value - self.latest)
        return replace(self, latest=value, count=self.count + 1, changes=changes, path=path)

    def is_over(self, time: int, low: float, noise: float) -> bool:
        """`low` is the river's low water before the jump."""
        is_alive = self.changes > 0 or (self.count > 1 and abs(self.latest - low) <= noise)  # or dry
        has_returned = self.jumped_from is not None and abs(self.latest - self.jumped_from) > noise
        if has_returned and is_alive and min(self.first, self.latest) >= low - noise:
            return self.check == "fall"
        if time - self.since < self.wait or self.changes < 2:
            return False
        return not self.is_strict or abs(self.latest - self.first) > self._clear_move(noise)

    def _clear_move(self, noise: float) -> float:
        return max(noise, CLEARLY * self.path / max(self.count - 1, 1))
