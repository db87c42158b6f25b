"""The facts that are told of a river, and what counts as a change in it."""

from dataclasses import dataclass
from enum import Enum

from floodedge.events import Crest
from floodedge.messages.alert import AlertMessage
from floodedge.units import metres_in

STEADY_METRES, STEADY_SHARE = 0.02, 0.02  # the change in an hour: of a level, and of anything else


class Direction(Enum):
    RISING = "rising"
    FALLING = "falling"
    STEADY = "steady"


@dataclass(frozen=True, kw_only=True)
class River:
    """How a river stands, and where it goes next. Any fact may be unknown."""

    unit: str = ""
    over: int | None = None  # if `level` is a sum of rain, its seconds
    rise: int | None = None  # if `level` is a rise, its seconds
    is_rain: bool = False
    level: float | str | None = None
    time: int | None = None
    is_current: bool = True
    trend: float | None = None  # units an hour
    crest: Crest | None = None
    final_level: float | None = None  # at the end of the horizon
    final_time: int | None = None

    @classmethod
    def of_alert(cls, alert: AlertMessage) -> "River":
        return cls(
            unit=alert.unit,
            over=alert.over,
            rise=alert.rise,
            is_rain=alert.kind == "rain" or bool(alert.over),
            level=alert.observed,
            time=alert.observed_time or alert.sent,
            trend=alert.trend if alert.is_plain else None,
            crest=alert.crest,
        )

    @property
    def least_change(self) -> float:
        """Anything less is steady."""
        metres = metres_in(self.unit)
        if metres and not self.is_rain:
            return STEADY_METRES / metres
        return STEADY_SHARE * abs(self.level) if isinstance(self.level, float) else 0.0

    @property
    def direction(self) -> Direction | None:
        if self.trend is None or self.is_rain or not isinstance(self.level, float):
            return None
        if abs(self.trend) <= self.least_change:
            return Direction.STEADY
        return Direction.RISING if self.trend > 0 else Direction.FALLING

    @property
    def will_rise(self) -> bool:
        if self.crest is None:
            return False
        if self.is_current and isinstance(self.level, float):
            return self.crest.value > self.level + self.least_change
        return True
