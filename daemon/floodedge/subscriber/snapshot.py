"""What is known of one station at one moment."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, tzinfo
from functools import lru_cache

from floodedge.config.station import parse_zone
from floodedge.config.words import Words
from floodedge.messages.alert import AlertMessage
from floodedge.messages.forecast import ForecastMessage
from floodedge.messages.status import InputStatus, Status
from floodedge.messages.thresholds import rank
from floodedge.subscriber.thresholds import ThresholdState
from floodedge.wording.voice import Voice

RECENT_ALERTS = 8
NO_STATUS = Status(state="offline")


@dataclass(frozen=True, kw_only=True)
class Snapshot:
    id: str
    title: str
    now: int
    zone: tzinfo = UTC
    words: Words = field(default_factory=Words)
    status: Status = NO_STATUS  # for a station that is offline, the last that it said
    down: str = ""  # why nothing here can be taken as current
    last_heard: int | None = None
    exercise: bool = False
    faults: Sequence[str] = ()
    inputs: Sequence[InputStatus] = ()  # the quality is "idle" for a bulletin between storms
    forecasts: Sequence[ForecastMessage] = ()
    thresholds: Sequence[ThresholdState] = ()
    recent_alerts: Sequence[AlertMessage] = ()  # the oldest first
    recent_levels: Mapping[str, Mapping[int, float]] = field(default_factory=dict)  # by series and time
    cap: Mapping[str, str] = field(default_factory=dict)  # by threshold; "" is the station's own topic

    @property
    def voice(self) -> Voice:
        return Voice(self.words, self.zone, self.now)

    def input(self, series: str) -> InputStatus | None:
        """The input called `series`, or the one whose total is."""
        by_name = {entry.name: entry for entry in self.inputs}
        return by_name.get(series) or by_name.get(series.removesuffix("_total"))

    def label(self, series: str) -> str:
        """What people call a series."""
        return next((entry.title for entry in self.inputs if entry.name == series), series)

    @property
    def gauges(self) -> list[InputStatus]:
        """The inputs that are forecast or have a threshold. Where that is not known, any may be one."""
        names = [threshold.series for threshold in self.thresholds]
        names += [forecast.series for forecast in self.forecasts if not forecast.is_total]
        if names and all(names):
            return list(dict.fromkeys(filter(None, map(self.input, names))))
        rivers = [entry for entry in self.inputs if entry.kind in ("level", "flow")]
        if rivers and not names:
            return rivers
        return [entry for entry in self.inputs if entry.quality != "idle"]

    @property
    def standing_alerts(self) -> list[ThresholdState]:
        """The most severe first."""
        standing = [threshold for threshold in self.thresholds if threshold.state != "clear"]
        return sorted(standing, key=lambda alert: rank(alert, alert.state), reverse=True)

    @property
    def fresh_forecasts(self) -> list[ForecastMessage]:
        return [] if self.down else [forecast for forecast in self.forecasts if self.now <= forecast.expires]

    def is_current(self, reading: InputStatus | None) -> bool:
        return not self.down and reading is not None and reading.quality not in ("missing", "failed")


def inputs_of(status: Status) -> list[InputStatus]:
    """A storm's bulletin is idle between storms, and not missing. Only those can be absent in good health."""
    inputs = []
    for entry in status.inputs.values():
        is_idle = entry.quality == "missing" and (entry.kind.startswith("storm") or status.health == "ok")
        inputs.append(replace(entry, quality="idle") if is_idle else entry)
    return inputs


@lru_cache
def zone_named(name: str) -> tzinfo | None:
    try:
        return parse_zone(name) if name else None
    except ValueError:
        return None
