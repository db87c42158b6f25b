"""The [series.NAME] tables."""

from dataclasses import dataclass
from typing import Literal

from floodedge.config.files import FileKeys
from floodedge.config.payload import PayloadKeys
from floodedge.config.schema import BadKey, NotNegative, Period, Topic

Kind = Literal["level", "flow", "rain", "weather", "storm", "storm_name", "storm_latitude", "storm_longitude"]

_RAIN_KEYS = (
    *("measure", "period", "stamped_at", "period_varies", "resets_at"),
    *("stand_in", "dry_when_absent", "forecast_topic", "radar"),
)


@dataclass(frozen=True, kw_only=True)
class Series(PayloadKeys, FileKeys):
    name: str
    kind: Kind
    unit: str = ""
    topic: Topic = ""
    target: bool = False
    column: str = ""
    label: str = ""

    # How the sensor's number is converted to the series' unit.
    scale: float = 1.0
    offset: float = 0.0
    sensor_height: float | None = None
    measure: Literal["depth", "rate", "counter"] = "depth"
    period: Period | None = None
    files_converted: bool = False

    # How readings are placed on the station's regular time steps.
    max_age: Period | None = None
    wait: bool | None = None
    stand_in: str | None = None
    dry_when_absent: bool = False
    bed: float | None = None

    # Quality control.
    minimum: float | None = None
    maximum: float | None = None
    spike: NotNegative | None = None
    max_rise: NotNegative | None = None
    max_fall: NotNegative | None = None
    flat_after: Period | None = None
    missing: tuple[float, ...] = ()

    # A rain forecast from outside.
    forecast_topic: Topic = ""
    forecast_max_age: Period | None = None
    forecast_error: NotNegative = 0.6

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.target and not (self.is_river or self.kind == "rain"):
            raise BadKey("target", "only a level, a flow or rain can be a target; remove it")
        if self.scale == 0:
            raise BadKey("scale", "0 would erase every reading; remove it, or give the sensor's factor")
        if self.minimum is not None and self.maximum is not None and self.minimum >= self.maximum:
            raise BadKey("minimum", "it must be below maximum")
        if self.sensor_height is not None and self.kind != "level":
            raise BadKey("sensor_height", 'it needs kind = "level"; remove it')
        for key in _RAIN_KEYS:
            if self.kind != "rain" and getattr(self, key) != getattr(Series, key):
                raise BadKey(key, 'it needs kind = "rain"; remove it')
        if self.period is None and (self.stamped_at == "start" or self.period_varies):
            raise BadKey("period", 'stamped_at and period_varies need it; add it, as in period = "1h"')
        if self.resets_at is not None and self.measure != "counter":
            raise BadKey("resets_at", 'it needs measure = "counter"; add that, or remove this')

    @property
    def title(self) -> str:
        return self.label or self.name

    @property
    def stamp_delay(self) -> int:
        """The seconds from a reading's timestamp to the end of its period. floodedge always uses the end."""
        return (self.period or 0) if self.stamped_at == "start" else 0

    @property
    def is_river(self) -> bool:
        return self.kind in ("level", "flow")

    @property
    def is_awaited(self) -> bool:
        """Whether a forecast waits for this series. Radar and bulletins come on their own schedules."""
        if self.wait is not None:
            return self.wait
        return self.is_river or (self.kind == "rain" and self.radar is None)

    @property
    def total(self) -> str:
        """The name of a rain series' running total."""
        return f"{self.name}_total"
