"""The numbers that put a station's alerts and statuses in order.

They must go on rising when the database is restored or lost, and the clock may be wrong just then. So three
sources are used, and the highest counts: the saved number, the clock, and what the broker retains.
"""

from dataclasses import dataclass

# A status is published without a commit, so subscribers have seen more numbers than were saved or retained.
MARGIN = 100_000
# Microseconds up to the year 2112. As many numbers again are exact in JSON, so none can run out.
HIGHEST_START = 2**52


@dataclass(frozen=True)
class SequenceState:
    last: int = 0


def is_plausible(number: int | None) -> bool:
    return number is not None and 0 <= number < 1.5 * HIGHEST_START


class MessageSequence:
    """One for each run of a station. It outlives a change of configuration."""

    def __init__(self, saved: SequenceState, wall: float) -> None:
        self._start = self._last = max(saved.last + MARGIN, min(int(wall * 1e6), HIGHEST_START))

    def next(self) -> int:
        self._last += 1
        return self._last

    def move_beyond(self, retained: int | None) -> None:
        """Take the number of a message that the broker retains."""
        if retained is not None and is_plausible(retained) and retained > self._last:
            self._last = retained + MARGIN

    def is_of_this_run(self, number: int | None) -> bool:
        return number is not None and number > self._start

    def state(self) -> SequenceState:
        return SequenceState(self._last)
