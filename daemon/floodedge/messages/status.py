"""The messages on `status` and `last_seen`."""

from dataclasses import dataclass, field, fields
from typing import Annotated

from floodedge import codec
from floodedge.codec import ESSENTIAL, Json, Key
from floodedge.events import AlertState
from floodedge.messages.thresholds import ThresholdDescription
from floodedge.messages.wire import SequenceNumber, Time
from floodedge.station.forecast.account import LearningAccount

_SHORT_STATUS = ("state", "station", "name", "exercise", "sequence", "time", "health", "faults", "model")
_SHORT_THRESHOLD = ("series", "value", "unknown")


@dataclass(frozen=True, kw_only=True)
class LastReading:
    name: str
    time: Time | None = None
    value: float | str | None = None
    unit: str = ""
    quality: str  # good, suspect, failed or missing
    label: str = ""

    @property
    def title(self) -> str:
        return self.label or self.name


@dataclass(frozen=True)
class Highest:
    """A gauge's highest reading on record."""

    value: float
    time: Time


@dataclass(frozen=True, kw_only=True)
class InputStatus(LastReading):
    age: Annotated[int | None, Key("age_s")] = None
    flag: int | None = None
    check: str = ""
    kind: str = ""
    trend: float | None = None  # units an hour
    missing_after: Annotated[int | None, Key("missing_after_s")] = None
    highest: Highest | None = None

    def last_reading(self) -> LastReading:
        return LastReading(**{key.name: getattr(self, key.name) for key in fields(LastReading)})


@dataclass(frozen=True, kw_only=True)
class ThresholdStatus(ThresholdDescription):
    unknown: Annotated[str | None, ESSENTIAL] = None  # why the station does not trust its own `clear`


@dataclass(frozen=True, kw_only=True)
class LastSeen:
    """The last readings. They outlive the status, which the last will replaces."""

    sequence: SequenceNumber = None
    time: Time
    inputs: dict[str, LastReading] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Presence:
    """All that the last will says, and the beginning of every status."""

    state: str  # online or offline
    station: str = ""
    name: str = ""
    exercise: bool = False

    @property
    def is_online(self) -> bool:
        return self.state == "online"


@dataclass(frozen=True, kw_only=True)
class Status(Presence):
    """Damage to an ESSENTIAL field makes the status unreadable, since its default would look calm."""

    sequence: SequenceNumber = None
    time: Time | None = None
    version: str = ""
    timezone: str = ""
    health: str = ""
    faults: Annotated[tuple[str, ...], ESSENTIAL] = ()
    model: str | None = None
    inputs: Annotated[dict[str, InputStatus], ESSENTIAL] = field(default_factory=dict)
    alerts: Annotated[dict[str, AlertState], ESSENTIAL] = field(default_factory=dict)
    thresholds: Annotated[dict[str, ThresholdStatus], ESSENTIAL] = field(default_factory=dict)
    learning: LearningAccount | None = None
    counters: dict[str, int] = field(default_factory=dict)
    last_rejection: str | None = None
    held: int = 0
    outbox: int = 0

    def last_seen(self) -> LastSeen:
        assert self.time is not None
        readings = {name: entry.last_reading() for name, entry in self.inputs.items()}
        return LastSeen(sequence=self.sequence, time=self.time, inputs=readings)

    def news(self) -> object:
        """The part whose change is worth telling at once."""
        qualities = [entry.quality for entry in self.inputs.values()]
        return self.health, self.faults, self.model, self.alerts, self.thresholds, qualities


def write_short(status: Status) -> str:
    """For a broker that takes only small messages. It is read like any status."""
    whole = codec.encode(status)
    short = {key: whole[key] for key in _SHORT_STATUS if key in whole}
    short["inputs"] = codec.encode(status.last_seen())["inputs"]
    short["alerts"] = whole["alerts"]
    short["thresholds"] = {name: _short_threshold(entry) for name, entry in whole["thresholds"].items()}
    return codec.dumps(short)


def _short_threshold(entry: Json) -> Json:
    spans = {key: entry[key] for key in ("over_s", "rise_s") if entry[key]}
    return {key: entry[key] for key in _SHORT_THRESHOLD} | spans
