"""What is wrong at a station, worst first. It is all clear only if everything is known to be."""

from collections.abc import Iterator
from enum import IntEnum
from typing import NamedTuple

from floodedge.config.words import Words
from floodedge.display import headline
from floodedge.display.headline import is_current
from floodedge.display.snapshot import SEVERITIES, LatestReading, Snapshot, ThresholdState
from floodedge.wording.figures import percent, sentence

UNKNOWN = 3  # the exit code when there is no station to judge
WORTH_TELLING = 0.2  # the chance of a threshold that is not under alert
QUALITIES = ("good", "suspect", "failed", "missing", "idle")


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
        return int(self is not Grade.ALL_CLEAR)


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
    words, found = station.words, [*_alerts(station)]
    if station.down:
        found.append(Finding(Grade.STATION_DOWN, " ".join(_absence(station))))
    else:
        # These faults are already in the findings on their thresholds.
        reasons = {one.unknown for one in station.thresholds if one.state == "clear"}
        found += [*_inputs(station), *_thresholds(station), *_forecasts(station)]
        found += [
            Finding(Grade.DEGRADED, sentence(fault)) for fault in station.faults if fault not in reasons
        ]
    return sorted(found or [Finding(Grade.ALL_CLEAR, words.calm)], key=lambda finding: -finding.grade)


def summarise(station: Snapshot) -> Headline:
    """All alerts as one, the most severe first, or else the worst finding; then how the river stands."""
    found, alerts = findings(station), headline.standing_alerts(station)
    grade = found[0].grade
    if alerts:
        lines = [one.text for one in _alerts(station)]
        others = [one for one in found if not one.grade.is_alert]
    else:
        lines = [one.text for one in found if one.grade is grade]
        others = [one for one in found if one.grade is not grade]
    for one in station.thresholds:
        if one.state == "clear" and (chance := headline.chance_of(station, one) or 0) >= WORTH_TELLING:
            lines.append(
                station.words.possible.format(threshold=headline.named(station, one), chance=percent(chance))
            )
    gauges = list(dict.fromkeys(station.input(one.series) for one in alerts))
    # A calm forecast from a failed gauge must not reassure.
    gauges = gauges or [one for one in station.gauges[:1] if one.quality != "failed"]
    lines += filter(None, (headline.river(station, gauge) for gauge in gauges))
    advice = " ".join(dict.fromkeys(sentence(one.instruction) for one in alerts if one.instruction))
    return Headline(grade, alerts[0].severity if alerts else "", lines, advice, others)


def exit_code(station: Snapshot) -> int:
    return max(finding.grade.exit_code for finding in findings(station))


def worst_first(stations: list[Snapshot]) -> list[Snapshot]:
    def order(station: Snapshot) -> tuple[bool, int, int, list[int], str]:
        grades = [-finding.grade for finding in findings(station)]
        severity = max((one.rank[0] for one in headline.standing_alerts(station)), default=len(SEVERITIES))
        # A drill must not push a real flood down the list.
        return station.exercise, grades[0], -severity, [*grades, 0], station.id

    return sorted(stations, key=order)


def state_of(station: Snapshot, threshold: ThresholdState) -> str:
    """An alert stands whatever has failed, but `clear` needs a working gauge that the station trusts."""
    if threshold.state != "clear":
        return threshold.state
    gauges = [station.input(threshold.series)] if threshold.series else station.gauges
    is_watched = bool(gauges) and all(is_current(station, one) for one in gauges)
    return "clear" if is_watched and not threshold.unknown else "unknown"


def quality_word(words: Words, quality: str) -> str:
    return dict(zip(QUALITIES, words.qualities.split("|"), strict=True)).get(quality, quality)


def _absence(station: Snapshot) -> Iterator[str]:
    yield station.down
    if (heard := station.last_heard) is not None:
        yield station.words.last_heard.format(
            time=station.clock(heard), age=station.span(station.now - heard)
        )
    yield station.words.not_current


def _alerts(station: Snapshot) -> Iterator[Finding]:
    for one in headline.standing_alerts(station):
        text = " ".join(filter(None, (headline.present_alert(station, one), headline.meaning(station, one))))
        yield Finding(Grade.FLOOD if one.state == "observed" else Grade.FLOOD_FORECAST, text)


def trouble_with(station: Snapshot, reading: LatestReading) -> str:
    words, series = station.words, reading.title
    if reading.time is None:
        return words.never_read.format(series=series)
    if reading.quality == "missing":
        return words.overdue.format(series=series, age=station.span(station.now - reading.time))
    return words.doubted.format(
        series=series, quality=quality_word(words, reading.quality), check=reading.check
    )


def _inputs(station: Snapshot) -> Iterator[Finding]:
    if not station.inputs:
        yield Finding(Grade.NO_DATA, station.words.nothing_known)
    for one in station.inputs:
        if one.quality not in ("good", "idle"):
            is_blind = one in station.gauges and not is_current(station, one)
            yield Finding(Grade.NO_DATA if is_blind else Grade.DEGRADED, trouble_with(station, one))


def _thresholds(station: Snapshot) -> Iterator[Finding]:
    words = station.words
    if not station.thresholds:
        yield Finding(Grade.DEGRADED, words.no_thresholds)
    unknown: dict[str, list[str]] = {}
    for one in station.thresholds:
        if one.state == "clear" and one.unknown:
            unknown.setdefault(one.unknown, []).append(one.name)
        elif one.state == "clear" and one.series and not station.input(one.series):
            unknown.setdefault(words.never_read.format(series=one.series), []).append(one.name)
    for reason, names in unknown.items():
        text = words.not_known.format(threshold=", ".join(names), reason=reason)
        yield Finding(Grade.NO_DATA, sentence(text, capital=False))


def _forecasts(station: Snapshot) -> Iterator[Finding]:
    # A total is as reliable as its rain series, and one from a nowcast comes and goes.
    words = station.words
    forecasts = [one for one in station.forecasts if not one.is_total]
    if not forecasts:
        yield Finding(Grade.NO_FORECAST, words.unforecast)
    for one in forecasts:
        series = station.label(one.series)
        if station.now > one.expires:
            yield Finding(
                Grade.NO_FORECAST,
                words.expired.format(series=series, age=station.span(station.now - one.issued)),
            )
        elif one.mode != "normal" or one.notes:
            reason = "; ".join([one.mode] * (one.mode == "blind") + list(one.notes)) or one.mode
            yield Finding(Grade.DEGRADED, sentence(words.less_sure.format(series=series, reason=reason)))
