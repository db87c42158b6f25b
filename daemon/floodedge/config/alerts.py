"""The [thresholds.NAME] and [alerts] tables."""

import re
from dataclasses import dataclass
from string import Formatter
from typing import Annotated, Literal

from floodedge.config.schema import BadKey, Duration, NotNegative, Period, within
from floodedge.errors import suggest
from floodedge.times import DAY

PLACEHOLDERS = (
    *("station", "threshold", "series", "value", "unit", "observed"),
    *("probability", "crossing", "peak", "peak_time", "time", "label", "span"),
)


def _sentence(template: str) -> str:
    for _, name, spec, conversion in Formatter().parse(template):
        if name is not None and name not in PLACEHOLDERS:
            raise ValueError(f"{{{name}}} is not a placeholder; {suggest(name, PLACEHOLDERS)}")
        if spec or conversion:
            raise ValueError(f"write {{{name}}} with nothing after its name")
    return template


def is_language_tag(tag: str) -> bool:
    return bool(re.fullmatch(r"[A-Za-z]{1,8}(-[A-Za-z0-9]{1,8})*", tag))


def _language(tag: str) -> str:
    tag = tag.strip().replace("_", "-")  # as a locale is written
    if tag and not is_language_tag(tag):
        raise ValueError('use a language tag like "en" or "zh-TW"')
    return tag


def _is_on_earth(corner: tuple[float, ...]) -> bool:
    if len(corner) != 2:
        return False
    latitude, longitude = corner
    return abs(latitude) <= 90 and abs(longitude) <= 180


Sentence = Annotated[str, _sentence]
Chance = Annotated[float, within(0.01, 1)]
Severity = Literal["Minor", "Moderate", "Severe", "Extreme"]


@dataclass(frozen=True, kw_only=True)
class Threshold:
    name: str
    series: str
    value: float
    probability: Chance | None = None
    hysteresis: NotNegative | None = None
    hold: Duration | None = None
    over: Period | None = None
    rise_within: Period | None = None  # then `value` is a rise, and not a level
    severity: Severity | None = None
    meaning: str = ""
    instruction: str = ""

    def __post_init__(self) -> None:
        if self.rise_within is not None and self.value <= 0:
            raise BadKey("value", "with rise_within it is the size of a rise; use a number above 0")
        if self.rise_within is not None and self.rise_within > DAY:
            raise BadKey("rise_within", 'use up to "1d"')


@dataclass(frozen=True, kw_only=True)
class Alerts:
    probability: Chance | None = None
    hold: Duration | None = None
    sender: str | None = None
    instruction: str = ""
    area: str = ""
    radius_km: NotNegative = 1.0
    polygon: tuple[tuple[float, ...], ...] = ()

    # Each of these replaces its part of [words], in this station's alerts.
    language: Annotated[str, _language] | None = None
    time_format: str | None = None
    exercise: str | None = None
    forecast: Sentence | None = None
    observed: Sentence | None = None
    outlook: Sentence | None = None
    clear: Sentence | None = None
    withdrawn: Sentence | None = None
    refuted: Sentence | None = None
    cancelled: Sentence | None = None
    rising: Sentence | None = None
    slower: Sentence | None = None
    blind: Sentence | None = None
    unconfirmed: Sentence | None = None

    def __post_init__(self) -> None:
        corners = self.polygon
        if corners and not (len(set(corners)) >= 3 and all(map(_is_on_earth, corners))):
            raise BadKey("polygon", "give three or more corners, as [[latitude, longitude], ...] in degrees")
