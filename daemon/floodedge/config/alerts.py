"""The [thresholds.NAME] and [alerts] tables."""

from dataclasses import dataclass
from string import Formatter
from typing import Annotated, Literal

from floodedge.config.schema import Duration, NotNegative, Period, within
from floodedge.errors import suggest

PLACEHOLDERS = (
    *("station", "threshold", "series", "value", "unit", "observed"),
    *("probability", "crossing", "peak", "peak_time", "time"),
)


def _sentence(template: str) -> str:
    for _, name, spec, conversion in Formatter().parse(template):
        if name is not None and name not in PLACEHOLDERS:
            raise ValueError(f"{{{name}}} is no placeholder; {suggest(name, PLACEHOLDERS)}")
        if spec or conversion:
            raise ValueError(f"write {{{name}}} with nothing after its name")
    return template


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
    severity: Severity | None = None


@dataclass(frozen=True, kw_only=True)
class Alerts:
    probability: Chance = 0.6
    hold: Duration | None = None
    language: str = "en"
    sender: str | None = None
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
