"""The message on `alert/<threshold>`."""

from dataclasses import dataclass
from typing import Annotated
from urllib.parse import quote

from floodedge.codec import Key
from floodedge.events import AlertState, Crest
from floodedge.messages.thresholds import ThresholdDescription
from floodedge.messages.wire import SequenceNumber, Time
from floodedge.times import format_time


@dataclass(frozen=True, kw_only=True)
class AlertMessage(ThresholdDescription):
    """Only the threshold's name and state are required, so that an alert is never lost over a detail."""

    name: Annotated[str, Key("threshold")]
    station: str = ""

    # The change. A renewal repeats it.
    id: str = ""
    time: Time | None = None
    state: AlertState
    previous: AlertState | None = None

    # This message.
    sequence: SequenceNumber = None
    updated: Time | None = None
    expires: Time | None = None

    # The river.
    observed: float | None = None
    observed_time: Time | None = None
    trend: float | None = None  # units an hour
    blind: bool = False

    # The outlook.
    probability: float | None = None
    crossing_time: Time | None = None
    peak: float | None = None
    peak_time: Time | None = None
    still_rising: bool = False
    model: str | None = None

    confirmed: bool = True
    cancelled: bool = False
    late: bool = False
    exercise: bool = False
    text: str = ""
    own_words: bool = False  # `text` uses sentences from the station's [alerts], so others should quote it

    @property
    def number(self) -> int | None:
        """The count of the threshold's changes, with which the id ends."""
        digits = self.id.rpartition(".")[2]
        return int(digits) if digits.isdecimal() else None

    @property
    def sent(self) -> int | None:
        return self.updated or self.time

    @property
    def crest(self) -> Crest | None:
        if self.peak is None or self.peak_time is None:
            return None
        return Crest(self.peak, self.peak_time, self.still_rising)


def alert_id(station: str, threshold: str, number: int, time: int) -> str:
    """The same change always has the same id. It holds no character that CAP forbids."""
    stamp = format_time(time).replace("-", "").replace(":", "")
    return f"{quote(station, safe='')}.{quote(threshold, safe='')}.{stamp}.{number}"
