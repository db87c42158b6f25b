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


def _language(tag: str) -> str:
    tag = tag.strip().replace("_", "-")  # as a locale is written
    if tag and not re.fullmatch(r"[A-Za-z]{1,8}(-[A-Za-z0-9]{1,8})*", tag):
        raise ValueError('use a language tag like "en" or "zh-TW"')
    return tag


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
    language: Annotated[str, _language] = "en"
    sender: str | None = None
    instruction: str = ""
    area: str = ""
    radius_km: NotNegative = 1.0
    polygon: tuple[tuple[float, ...], ...] = ()
    time_format: str = "%H:%M"
    forecast: Sentence = (
        "{station}: {threshold} ({value} {unit}) may be reached at about {crossing} "
        "({probability} % chance). Most likely peak {peak} {unit} at {peak_time}."
    )
    observed: Sentence = "{station}: {threshold} ({value} {unit}) has been reached. Now {observed} {unit}."
    outlook: Sentence = "Most likely peak {peak} {unit} at {peak_time}."
    clear: Sentence = "{station}: {threshold} ({value} {unit}) is over. Now {observed} {unit}."
    withdrawn: Sentence = (
        "{station}: {threshold} ({value} {unit}) is no longer expected. Now {observed} {unit}."
    )
    exercise: str = "EXERCISE."
    blind: Sentence = "The gauge is not reporting."
    unconfirmed: Sentence = "This rests on one reading, and is not yet confirmed."
    refuted: Sentence = "{station}: {threshold} ({value} {unit}) was not confirmed. Now {observed} {unit}."
    rising: Sentence = "{station}: {threshold}: the water is rising fast, by {observed} {unit} in {span}."
    slower: Sentence = "{station}: {threshold}: the water is no longer rising fast. It may still be high."
    cancelled: Sentence = (
        "{station}: the threshold {threshold} ({value} {unit}) was changed or removed, so its alert is "
        "cancelled. The danger may not be over."
    )

    def __post_init__(self) -> None:
        corners = self.polygon
        if corners and not (
            len(set(corners)) >= 3
            and all(len(one) == 2 and abs(one[0]) <= 90 and abs(one[1]) <= 180 for one in corners)
        ):
            raise BadKey("polygon", "give three or more corners, as [[latitude, longitude], ...] in degrees")
