"""A station in a few small tables, which the terminal and the page both show."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np

from floodedge.display import headline, verdict
from floodedge.display.snapshot import LatestForecast, Snapshot, ThresholdState
from floodedge.display.verdict import Grade
from floodedge.wording.figures import figure, moment, percent, score, sentence, zone_name

_STATES = ("clear", "forecast", "observed", "unknown", "unconfirmed", "cancelled")
_GRADES = {"observed": Grade.FLOOD, "forecast": Grade.FLOOD_FORECAST, "unknown": Grade.NO_DATA}
_QUALITIES = {"missing": Grade.NO_DATA, "failed": Grade.NO_DATA, "suspect": Grade.DEGRADED}
_RAIN_SOURCES = ("radar", "nowcast", "model", "own")
_ARROWS = {1: "↑", -1: "↓", 0: "→"}


class Row(NamedTuple):
    cells: Sequence[str]
    grade: Grade | None = None  # set where the row should catch the eye
    severity: str = ""


class Section(NamedTuple):
    title: str
    header: Sequence[str]
    rows: Sequence[Row]
    notes: Sequence[str] = ()


class Level(NamedTuple):
    name: str
    value: str
    trend: str
    age: str
    highest: str
    is_current: bool


def dateline(station: Snapshot) -> str:
    model = station.words.model.format(name=station.model) if station.model else station.words.no_model
    return f"{moment(station.now, station.zone)}, {model}. {station.learning}".rstrip()


def levels(station: Snapshot) -> Iterator[Level]:
    words = station.words
    for one in station.gauges:
        is_current, trend, highest = headline.is_current(station, one), "", ""
        age = words.no_reading
        if one.time is not None:
            age = (words.ago if is_current else words.old).format(age=station.span(station.now - one.time))
        if is_current and one.trend is not None and (direction := headline.direction(one)) is not None:
            trend = f"{_ARROWS[direction]} {figure(abs(one.trend), one.unit)}/h"
        if one.highest:
            date = datetime.fromtimestamp(one.highest[1], station.zone).date()
            highest = words.highest.format(level=figure(one.highest[0], one.unit), date=date)
        yield Level(one.title, figure(one.value, one.unit), trend, age, highest, is_current)


def sections(station: Snapshot) -> list[Section]:
    shown = (one for one in station.forecasts if not one.is_total or station.now <= one.expires)
    forecasts = [_forecast(station, forecast) for forecast in shown]
    found = [_thresholds(station), *forecasts, _recent_alerts(station), _inputs(station), _skill(station)]
    return [section for section in found if section.rows]


def fleet(stations: Sequence[Snapshot]) -> Section:
    rows, words = [], stations[0].words
    for station in stations:
        head = verdict.summarise(station)
        grades = dict.fromkeys(
            grade.label(words) for grade in (head.grade, *(one.grade for one in head.others))
        )
        state = f"{words.exercise}: " * station.exercise + ", ".join(grades)
        level = next((f"{one.name} {one.value}, {one.age}" for one in levels(station)), words.no_reading)
        rows.append(Row((station.title, state, level, " ".join(head.lines)), head.grade, head.severity))
    troubled = sum(row.grade is not Grade.ALL_CLEAR for row in rows)
    title = words.fleet.format(count=len(rows), troubled=troubled)
    return Section(title, (*words.fleet_table.split("|"), ""), rows)


def _table(labels: str, rows: Sequence[Row], *notes: str) -> Section:
    title, *header = labels.split("|")
    return Section(title, header, rows, [note for note in notes if note])


def _state_word(station: Snapshot, threshold: ThresholdState, state: str) -> str:
    known = dict(zip(_STATES, station.words.states.split("|"), strict=True))
    if threshold.cancelled or state == "clear":
        return known["cancelled" if threshold.cancelled else state]
    return known[state if threshold.confirmed or state == "unknown" else "unconfirmed"].upper()


def _thresholds(station: Snapshot) -> Section:
    rows = []
    for one in station.thresholds:
        state = verdict.state_of(station, one)
        chance = percent(headline.chance_of(station, one))
        cells = (one.name, headline.amount(station, one), _state_word(station, one, state), chance)
        rows.append(Row(cells, _GRADES.get(state), one.severity * (one.state != "clear")))
    meanings = (
        station.words.if_reached.format(threshold=one.name, meaning=sentence(one.meaning))
        for one in station.thresholds
        if one.meaning
    )
    return _table(station.words.thresholds_table, rows, *meanings)


def _forecast(station: Snapshot, forecast: LatestForecast) -> Section:
    words, issued = station.words, moment(forecast.issued, station.zone)
    title, *header = words.forecast_table.split("|")
    title = title.format(series=station.label(forecast.series))
    if station.now > forecast.expires:
        return Section(title, (), [Row((words.was_issued.format(time=issued),), Grade.NO_FORECAST)])
    count, peak = len(forecast.times), int(forecast.leads[:, 0].argmax())
    shown = {peak, *(np.ceil(np.array([1 / 6, 1 / 3, 2 / 3, 1]) * count).astype(int) - 1).tolist()}
    rows = []
    for lead in sorted(shown):
        time = forecast.times[lead]
        (value, low, _, _, high) = forecast.leads[lead].tolist()
        ahead = f"+{station.span(time - forecast.issued)}"
        band = f"{figure(low)} \N{EN DASH} {figure(high)}"
        rows.append(Row((station.clock(time), ahead, figure(value, forecast.unit), band)))
    known = dict(zip(_RAIN_SOURCES, words.rain_sources.split("|"), strict=True))
    source = " + ".join(known.get(one, one) for one in forecast.rain_source.split("+"))
    note = words.issued.format(time=issued, mode=forecast.mode, source=source)
    return Section(title, (zone_name(forecast.issued, station.zone), *header), rows, [note])


def _recent_alerts(station: Snapshot) -> Section:
    rows = [
        Row((station.clock(one.time, with_day=True), one.name, _state_word(station, one, one.state)))
        for one in reversed(station.recent_alerts)
        if one.time is not None
    ]
    return _table(station.words.alerts_table, rows)


def _inputs(station: Snapshot) -> Section:
    words, rows = station.words, []
    for one in station.inputs:
        age = words.no_reading if one.time is None else station.span(station.now - one.time)
        quality = "missing" if station.down and one.quality == "good" else one.quality
        word, grade = verdict.quality_word(words, quality), _QUALITIES.get(quality)
        rows.append(
            Row((one.title, figure(one.value, one.unit), age, word.upper() if grade else word), grade)
        )
    rejection = station.last_rejection and sentence(words.rejection.format(reason=station.last_rejection))
    return _table(words.inputs_table, rows, rejection)


def _skill(station: Snapshot) -> Section:
    rows, note = [], ""
    for one in station.skills or ():
        skill = 1 - (one.rmse / one.rmse_no_change) ** 2 if one.rmse_no_change else np.nan
        errors = (figure(error, one.unit) for error in (one.rmse, one.rmse_no_change))
        rows.append(Row((station.label(one.series), *errors, score(skill))))
        note = station.words.skill.format(
            lead=station.span(one.lead), count=one.forecasts, span=station.span(one.span)
        )
    return _table(station.words.skill_table, rows, note)
