"""What is wrong at a station, worst first. It is all clear only if everything is known to be."""

from collections.abc import Iterator
from enum import IntEnum
from typing import NamedTuple

from floodedge.display.snapshot import Issued, Latest, Snapshot, Standing
from floodedge.display.wording import duration

UNKNOWN = 3  # the exit code when there is no station to judge


class Grade(IntEnum):
    ALL_CLEAR = 0
    DEGRADED = 1
    NO_FORECAST = 2
    NO_DATA = 3
    STATION_DOWN = 4
    FLOOD_FORECAST = 5
    FLOOD = 6

    @property
    def label(self) -> str:
        return self.name.replace("_", " ")

    @property
    def exit_code(self) -> int:
        """As Nagios and its kin expect: 0 is well, 1 a warning and 2 critical."""
        if self in (Grade.NO_DATA, Grade.STATION_DOWN, Grade.FLOOD):
            return 2
        return int(self is not Grade.ALL_CLEAR)


class Finding(NamedTuple):
    grade: Grade
    text: str


def findings(station: Snapshot) -> list[Finding]:
    """Never empty."""
    found = [*_alerts(station)]
    if station.down:
        found.append(Finding(Grade.STATION_DOWN, f"{station.down} Nothing here is current."))
    else:
        found += [*_inputs(station), *_forecasts(station)]
        found += [Finding(Grade.DEGRADED, f"{fault[:1].upper()}{fault[1:]}.") for fault in station.faults]
    calm = "No threshold is reached or expected to be." if station.thresholds else "No threshold is set."
    found = found or [Finding(Grade.ALL_CLEAR, f"Readings and forecasts are current. {calm}")]
    return sorted(found, key=lambda finding: -finding.grade)


def exit_code(station: Snapshot) -> int:
    return max(finding.grade.exit_code for finding in findings(station))


def worst_first(stations: list[Snapshot]) -> list[Snapshot]:
    def rank(station: Snapshot) -> tuple[bool, list[int], str]:
        # A drill must not push a real flood down the list.
        return station.exercise, [*(-finding.grade for finding in findings(station)), 0], station.id

    return sorted(stations, key=rank)


def has_expired(station: Snapshot, forecast: Issued) -> bool:
    return station.now > forecast.expires


def is_current(station: Snapshot, reading: Latest | None) -> bool:
    return not station.down and reading is not None and reading.quality not in ("missing", "failed")


def state_of(station: Snapshot, threshold: Standing) -> str:
    """An alert stands whatever has failed, but `clear` needs a working gauge."""
    if threshold.state != "clear":
        return threshold.state
    series = [threshold.series] if threshold.series else station.gauges
    watched = bool(series) and all(is_current(station, station.input(name)) for name in series)
    return "clear" if watched else "unknown"


def chance_of(station: Snapshot, threshold: Standing) -> float | None:
    fresh = [one for one in station.forecasts if not (station.down or has_expired(station, one))]
    return next(
        (one.probabilities[threshold.name] for one in fresh if threshold.name in one.probabilities), None
    )


def _alerts(station: Snapshot) -> Iterator[Finding]:
    for threshold in sorted(station.thresholds, key=lambda one: -(one.value or 0)):
        if threshold.state == "clear":
            continue
        text = threshold.text or f"The threshold {threshold.name} is under alert."
        if threshold.updated is not None:  # the "now" in its text may be hours ago
            text = f"[{duration(station.now - threshold.updated)} ago] {text}"
        yield Finding(Grade.FLOOD if threshold.state == "observed" else Grade.FLOOD_FORECAST, text)


def _inputs(station: Snapshot) -> Iterator[Finding]:
    for one in station.inputs:
        if one.quality in ("good", "idle"):
            continue
        if one.time is None:
            text = f"There is no reading of {one.name}."
        elif one.quality == "missing":
            text = f"No reading of {one.name} for {duration(station.now - one.time)}."
        else:
            text = f"The last reading of {one.name} is {one.quality} ({one.check} check)."
        is_blind = one.name in station.gauges and not is_current(station, one)
        yield Finding(Grade.NO_DATA if is_blind else Grade.DEGRADED, text)


def _forecasts(station: Snapshot) -> Iterator[Finding]:
    if not station.forecasts:
        why = "None has been issued" if station.model else "No model is in use"
        yield Finding(Grade.NO_FORECAST, f"{why}, so an alert comes only when a threshold is reached.")
    for one in station.forecasts:
        if one.series.endswith("_total") and one.series not in station.gauges:
            continue  # a total is as reliable as its rain series
        if has_expired(station, one):
            age = duration(station.now - one.issued)
            yield Finding(Grade.NO_FORECAST, f"The forecast of {one.series} has expired; it is {age} old.")
        elif one.mode != "normal" or one.notes:
            mode = "less sure" if one.mode == "normal" else one.mode
            yield Finding(Grade.DEGRADED, f"The forecast of {one.series} is {mode}: {'; '.join(one.notes)}.")
