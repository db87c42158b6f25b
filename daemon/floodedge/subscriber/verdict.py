"""What is wrong at a station, worst first. It is all clear only if everything is known to be."""

from collections.abc import Iterable, Iterator
from enum import IntEnum
from typing import NamedTuple, TypeVar

from floodedge.config.words import Words
from floodedge.messages.status import InputStatus
from floodedge.messages.thresholds import SEVERITIES
from floodedge.subscriber import present
from floodedge.subscriber.snapshot import Snapshot
from floodedge.subscriber.thresholds import ThresholdState
from floodedge.wording.figures import percent, sentence
from floodedge.wording.voice import joined

UNKNOWN = 3  # the exit code when there is no station to judge
WORTH_TELLING = 0.2  # the chance of a threshold that is not under alert
QUALITIES = ("good", "suspect", "failed", "missing", "idle")

Station = TypeVar("Station", bound=Snapshot)


class Grade(IntEnum):
    ALL_CLEAR = 0
    DEGRADED = 1
    NO_FORECAST = 2
    NO_DATA = 3
    STATION_DOWN = 4
    FLOOD_FORECAST = 5
    FLOOD = 6

    def label(self, words: Words) -> str:
        return str(getattr(words, self.name.lower()))

    @property
    def is_alert(self) -> bool:
        return self >= Grade.FLOOD_FORECAST

    @property
    def exit_code(self) -> int:
        """As Nagios expects: 0 is OK, 1 is a warning and 2 is critical."""
        if self in (Grade.NO_DATA, Grade.STATION_DOWN, Grade.FLOOD):
            return 2
        return 0 if self is Grade.ALL_CLEAR else 1


class Finding(NamedTuple):
    grade: Grade
    text: str


class Headline(NamedTuple):
    grade: Grade
    severity: str  # of the most severe alert, if one stands
    lines: list[str]
    advice: str
    others: list[Finding]  # what the lines leave out


def findings(station: Snapshot) -> list[Finding]:
    """Never empty."""
    found = list(_alerts(station))
    if station.down:
        found.append(Finding(Grade.STATION_DOWN, _absence(station)))
    else:
        found += [*_inputs(station), *_thresholds(station), *_forecasts(station), *_faults(station)]
    if not found:
        return [Finding(Grade.ALL_CLEAR, station.words.calm)]
    return sorted(found, key=lambda finding: -finding.grade)


def summarise(station: Snapshot) -> Headline:
    """All alerts as one, the most severe first, or else the worst finding; then how the river stands."""
    found, alerts = findings(station), station.standing_alerts
    grade = found[0].grade
    if alerts:
        lines = [finding.text for finding in _alerts(station)]
        others = [finding for finding in found if not finding.grade.is_alert]
    else:
        lines = [finding.text for finding in found if finding.grade is grade]
        others = [finding for finding in found if finding.grade is not grade]
    instructions = dict.fromkeys(sentence(alert.instruction) for alert in alerts)
    return Headline(
        grade=grade,
        severity=(alerts[0].severity or "") if alerts else "",
        lines=[*lines, *_chances(station), *_rivers(station)],
        advice=joined(*instructions),
        others=others,
    )


def exit_code(station: Snapshot) -> int:
    return max(finding.grade.exit_code for finding in findings(station))


def worst_first(stations: Iterable[Station]) -> list[Station]:
    def order(station: Snapshot) -> tuple[bool, int, int, list[int], str]:
        grades = [-finding.grade for finding in findings(station)]
        alerts = station.standing_alerts
        severity = SEVERITIES.index(alerts[0].severity or "Severe") if alerts else 0
        # A drill must not push a real flood down the list.
        return station.exercise, grades[0], -severity, [*grades, 0], station.id

    return sorted(stations, key=order)


def state_of(station: Snapshot, threshold: ThresholdState) -> str:
    """An alert stands whatever has failed, but `clear` needs a working gauge that the station trusts."""
    if threshold.state != "clear":
        return threshold.state
    gauges = [station.input(threshold.series)] if threshold.series else station.gauges
    is_watched = bool(gauges) and all(map(station.is_current, gauges)) and not threshold.cancelled
    return "clear" if is_watched and not threshold.unknown else "unknown"


def quality_word(words: Words, quality: str) -> str:
    return dict(zip(QUALITIES, words.qualities.split("|"), strict=True)).get(quality, quality)


def trouble_with(station: Snapshot, reading: InputStatus) -> str:
    words, series = station.words, reading.title
    if reading.time is None:
        return words.never_read.format(series=series)
    if reading.quality == "missing":
        return words.overdue.format(series=series, age=station.voice.span(station.now - reading.time))
    quality = quality_word(words, reading.quality)
    return words.doubted.format(series=series, quality=quality, check=reading.check)


def _chances(station: Snapshot) -> Iterator[str]:
    for threshold in station.thresholds:
        chance = present.chance_of(station, threshold) or 0
        if threshold.state == "clear" and chance >= WORTH_TELLING:
            named = station.voice.named(threshold)
            yield station.words.possible.format(threshold=named, chance=percent(chance))


def _rivers(station: Snapshot) -> Iterator[str]:
    """The level, the trend and the crest at each gauge under alert, or else at the first gauge."""
    gauges = list(dict.fromkeys(station.input(alert.series) for alert in station.standing_alerts))
    if not gauges:  # a calm forecast from a failed gauge must not reassure
        gauges = [gauge for gauge in station.gauges[:1] if gauge.quality != "failed"]
    for gauge in filter(None, gauges):
        river = present.river_for_headline(station, gauge)
        if text := joined(station.voice.level(river), station.voice.outlook(river)):
            yield f"{gauge.title}: {text}"


def _absence(station: Snapshot) -> str:
    words, voice, last_heard = station.words, station.voice, ""
    if (heard := station.last_heard) is not None:
        last_heard = words.last_heard.format(time=voice.clock(heard), age=voice.span(station.now - heard))
    return joined(station.down, last_heard, words.not_current)


def _alerts(station: Snapshot) -> Iterator[Finding]:
    voice = station.voice
    for alert in station.standing_alerts:
        text = joined(
            voice.change(present.up_to_date(station, alert)), voice.doubt(alert), voice.meaning(alert)
        )
        yield Finding(Grade.FLOOD if alert.state == "observed" else Grade.FLOOD_FORECAST, text)


def _inputs(station: Snapshot) -> Iterator[Finding]:
    if not station.inputs:
        yield Finding(Grade.NO_DATA, station.words.nothing_known)
    for reading in station.inputs:
        if reading.quality not in ("good", "idle"):
            is_blind = reading in station.gauges and not station.is_current(reading)
            yield Finding(Grade.NO_DATA if is_blind else Grade.DEGRADED, trouble_with(station, reading))


def _thresholds(station: Snapshot) -> Iterator[Finding]:
    words = station.words
    if not station.thresholds:
        yield Finding(Grade.DEGRADED, words.no_thresholds)
    names_by_reason: dict[str, list[str]] = {}
    for threshold in station.thresholds:
        if threshold.cancelled:
            yield Finding(Grade.NO_DATA, station.voice.change(threshold))
        elif threshold.state == "clear" and (reason := _why_unknown(station, threshold)):
            names_by_reason.setdefault(reason, []).append(threshold.name)
    for reason, names in names_by_reason.items():
        text = words.not_known.format(threshold=", ".join(names), reason=reason)
        yield Finding(Grade.NO_DATA, sentence(text, capital=False))


def _why_unknown(station: Snapshot, threshold: ThresholdState) -> str:
    if threshold.unknown:
        return threshold.unknown
    if threshold.series and not station.input(threshold.series):
        return station.words.never_read.format(series=threshold.series)
    return ""


def _forecasts(station: Snapshot) -> Iterator[Finding]:
    # A total is as reliable as its rain series, and one from a nowcast comes and goes.
    words = station.words
    forecasts = [forecast for forecast in station.forecasts if not forecast.is_total]
    if not forecasts:
        yield Finding(Grade.NO_FORECAST, words.unforecast)
    for forecast in forecasts:
        series = station.label(forecast.series)
        if station.now > forecast.expires:
            age = station.voice.span(station.now - forecast.issued)
            yield Finding(Grade.NO_FORECAST, words.expired.format(series=series, age=age))
        elif forecast.mode != "normal" or forecast.notes:
            reasons = list(forecast.notes)
            if forecast.mode == "blind" or not reasons:
                reasons.insert(0, forecast.mode)
            text = words.less_sure.format(series=series, reason="; ".join(reasons))
            yield Finding(Grade.DEGRADED, sentence(text))


def _faults(station: Snapshot) -> Iterator[Finding]:
    """Those that the findings on thresholds do not give already."""
    given = {threshold.unknown for threshold in station.thresholds if threshold.state == "clear"}
    return (Finding(Grade.DEGRADED, sentence(fault)) for fault in station.faults if fault not in given)
