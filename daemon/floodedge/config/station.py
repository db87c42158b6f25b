"""The [station] table."""

import re
from dataclasses import dataclass
from datetime import UTC, timedelta, timezone, tzinfo
from typing import Annotated
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from floodedge.config.schema import BadKey, Duration, Period, topic_level, within
from floodedge.times import DAY, HOUR, MINUTE, format_duration

MAX_LEADS = 288


def parse_zone(name: str) -> tzinfo:
    """An IANA name, or a fixed offset for a logger that ignores daylight saving."""
    if name == "UTC":
        return UTC
    if offset := re.fullmatch(r"([+-])([01]\d):([0-5]\d)", name):
        sign, hours, minutes = offset.groups()
        ahead = timedelta(hours=int(hours), minutes=int(minutes))
        return timezone(-ahead if sign == "-" else ahead)
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError('use a name like "Asia/Taipei" or an offset like "+08:00"') from None


def _zone_name(name: str) -> str:
    parse_zone(name)
    return name


ZoneName = Annotated[str, _zone_name]


@dataclass(frozen=True, kw_only=True)
class Site:
    id: Annotated[str, topic_level]
    name: str = ""
    timezone: ZoneName = "UTC"
    step: Period = 10 * MINUTE
    horizon: Period = 3 * HOUR
    latitude: Annotated[float, within(-90, 90)] | None = None
    longitude: Annotated[float, within(-180, 180)] | None = None
    grace: Duration | None = None
    simulated: bool = False
    built_in: bool = True

    def __post_init__(self) -> None:
        if DAY % self.step:
            raise BadKey("step", 'it must divide a day evenly, like "10min" or "1h"')
        if self.horizon % self.step:
            raise BadKey("horizon", f"it must be a multiple of the step, {format_duration(self.step)}")
        if self.leads > MAX_LEADS:
            raise BadKey("horizon", f"that is over {MAX_LEADS} steps; shorten it or lengthen the step")

    @property
    def zone(self) -> tzinfo:
        return parse_zone(self.timezone)

    @property
    def leads(self) -> int:
        return self.horizon // self.step

    @property
    def title(self) -> str:
        name = self.name or self.id
        return f"{name} (simulated)" if self.simulated and "simulated" not in name.lower() else name

    @property
    def patience(self) -> int:
        """How long a forecast waits for a silent input."""
        return min(2 * MINUTE, max(self.step // 2, 1)) if self.grace is None else self.grace
