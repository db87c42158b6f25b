"""What a threshold's monitor is told. These are plain values, so they can wait in a queue."""

from dataclasses import dataclass
from typing import NamedTuple

from floodedge.events import Outlook


class Measurement(NamedTuple):
    """What a threshold is compared with: a reading, a rise, or a total of rain."""

    value: float
    time: int
    trend: float | None = None  # a river's change in an hour
    missed: float = 0.0  # the rain that a total's missing steps could hold
    unconfirmed: float = 0.0  # the part of a total that rests on one reading


class ReadingEvidence(NamedTuple):
    """What one reading shows about one threshold."""

    threshold: str
    now: int  # the time of the station's newest reading
    measurement: Measurement
    is_believed: bool
    is_newest: bool  # of its series
    check: str = ""  # that the reading failed
    ends_dry_spell: bool = False  # a rain gauge's long silence has turned out to mean dry weather


class Trust(NamedTuple):
    """What quality control says of the newest readings."""

    convincing: bool = True  # the threshold's reading is one that may end an alert
    jumped: bool = False  # an input's newest reading is an abrupt rise, or a burst of rain
    jumped_back: bool = False  # and the next one showed that it was a spike


class StepEvidence(NamedTuple):
    """What a step shows about one threshold."""

    measurement: Measurement | None  # None without a believed reading
    outlook: Outlook | None = None
    degraded: bool = False  # an input of the forecast is missing
    default_chance: float | None = None  # that raises an alert, for this kind of forecast
    trust: Trust = Trust()


@dataclass(frozen=True, slots=True)
class Doubt:
    """A reading over the threshold that was not believed, or not current."""

    time: int
    value: float
    reason: str  # the check that it failed, or "time"
