"""A station in a few small tables, which the terminal and the page both show."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np

from floodedge.display.view import View
from floodedge.messages.alert import AlertMessage
from floodedge.messages.forecast import ForecastMessage
from floodedge.subscriber import present, released, verdict
from floodedge.subscriber.snapshot import Snapshot
from floodedge.subscriber.verdict import Grade
from floodedge.wording.figures import figure, moment, percent, score, sentence, zone_name
from floodedge.wording.river import Direction

_STATES = ("clear", "forecast", "observed", "unknown", "unconfirmed", "cancelled")
_GRADES = {"observed": Grade.FLOOD, "forecast": Grade.FLOOD_FORECAST, "unknown": Grade.NO_DATA}
_QUALITIES = {"missing": Grade.NO_DATA, "failed": Grade.NO_DATA, "suspect": Grade.DEGRADED}
_RAIN_SOURCES = ("radar", "nowcast", "model", "own")
_ARROWS = {Direction.RISING: "↑", Direction.FALLING: "↓", Direction.STEADY: "→"}
_SHOWN_LEADS = np.array([1 / 6, 1 / 3, 2 / 3, 1])  # shares of the horizon; the crest's lead is shown too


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


class FleetEntry(NamedTuple):
    station: Snapshot
    state: str
    level: str
    headline: verdict.Headline


def dateline(station: Snapshot) -> str:
    words, status = station.words, station.status
    model = words.model.format(name=status.model) if status.model else words.no_model
    learning = status.learning.text if status.learning else ""
    return f"{moment(station.now, station.zone)}, {model}. {learning}".rstrip()


def levels(station: Snapshot) -> Iterator[Level]:
    words = station.words
    for gauge in station.gauges:
        is_current, age, trend, highest = station.is_current(gauge), words.no_reading, "", ""
        if gauge.time is not None:
            template = words.ago if is_current else words.old
            age = template.format(age=station.voice.span(station.now - gauge.time))
        direction = present.river_at(station, gauge).direction
        if is_current and gauge.trend is not None and direction:
            trend = f"{_ARROWS[direction]} {figure(abs(gauge.trend), gauge.unit)}/h"
        if gauge.highest:
            date = datetime.fromtimestamp(gauge.highest.time, station.zone).date()
            highest = words.highest.format(level=figure(gauge.highest.value, gauge.unit), date=date)
        yield Level(
            name=gauge.title,
            value=figure(gauge.value, gauge.unit),
            trend=trend,
            age=age,
            highest=highest,
            is_current=is_current,
        )


def sections(station: View) -> list[Section]:
    forecasts = [
        _forecast(station, forecast)
        for forecast in station.forecasts
        if not forecast.is_total or station.now <= forecast.expires
    ]
    found = [_thresholds(station), *forecasts, _recent_alerts(station), _inputs(station), _skill(station)]
    return [section for section in found if section.rows]


def fleet_entry(station: Snapshot) -> FleetEntry:
    words, headline = station.words, verdict.summarise(station)
    grades = dict.fromkeys([headline.grade, *(finding.grade for finding in headline.others)])
    state = ", ".join(grade.label(words) for grade in grades)
    if station.exercise:
        state = f"{words.exercise}: {state}"
    first = next(levels(station), None)
    level = f"{first.name} {first.value}, {first.age}" if first else words.no_reading
    return FleetEntry(station, state, level, headline)


def fleet_title(entries: Sequence[FleetEntry]) -> str:
    troubled = [entry for entry in entries if entry.headline.grade is not Grade.ALL_CLEAR]
    return entries[0].station.words.fleet.format(count=len(entries), troubled=len(troubled))


def _table(labels: str, rows: Sequence[Row], *notes: str) -> Section:
    title, *header = labels.split("|")
    return Section(title, header, rows, [note for note in notes if note])


def _state_word(station: Snapshot, alert: AlertMessage, state: str) -> str:
    known = dict(zip(_STATES, station.words.states.split("|"), strict=True))
    if alert.cancelled:
        return known["cancelled"]
    if state == "clear":
        return known[state]
    return known[state if alert.confirmed or state == "unknown" else "unconfirmed"].upper()


def _thresholds(station: Snapshot) -> Section:
    rows, meanings = [], []
    for threshold in station.thresholds:
        state = verdict.state_of(station, threshold)
        cells = (
            threshold.name,
            station.voice.amount(threshold.value, threshold),
            _state_word(station, threshold, state),
            percent(present.chance_of(station, threshold)),
        )
        severity = "" if threshold.state == "clear" else threshold.severity or ""
        rows.append(Row(cells, _GRADES.get(state), severity))
        if threshold.meaning:
            meaning = sentence(threshold.meaning)
            meanings.append(station.words.if_reached.format(threshold=threshold.name, meaning=meaning))
    return _table(station.words.thresholds_table, rows, *meanings)


def _forecast(station: Snapshot, forecast: ForecastMessage) -> Section:
    words, voice, issued = station.words, station.voice, moment(forecast.issued, station.zone)
    title, *header = words.forecast_table.split("|")
    title = title.format(series=station.label(forecast.series))
    if station.now > forecast.expires:
        return Section(title, (), [Row((words.was_issued.format(time=issued),), Grade.NO_FORECAST)])
    leads, crest = forecast.leads, released.crest_of(forecast)
    shown = {leads.times[count - 1] for count in np.ceil(_SHOWN_LEADS * len(leads.times)).astype(int)}
    rows = []
    for time, (value, low, _, _, high) in zip(leads.times, leads.values.tolist(), strict=True):
        if time in shown or time == crest.time:
            ahead = f"+{voice.span(time - forecast.issued)}"
            band = f"{figure(low)} \N{EN DASH} {figure(high)}"
            rows.append(Row((voice.clock(time), ahead, figure(value, forecast.unit), band)))
    known = dict(zip(_RAIN_SOURCES, words.rain_sources.split("|"), strict=True))
    sources = " + ".join(known.get(source, source) for source in forecast.rain_source.split("+"))
    note = words.issued.format(time=issued, mode=forecast.mode, source=sources)
    return Section(title, (zone_name(forecast.issued, station.zone), *header), rows, [note])


def _recent_alerts(station: Snapshot) -> Section:
    rows = []
    for alert in reversed(station.recent_alerts):
        if alert.time is not None:
            time = station.voice.clock(alert.time, with_day=True)
            rows.append(Row((time, alert.name, _state_word(station, alert, alert.state))))
    return _table(station.words.alerts_table, rows)


def _inputs(station: Snapshot) -> Section:
    words, rows = station.words, []
    for entry in station.inputs:
        age = words.no_reading if entry.time is None else station.voice.span(station.now - entry.time)
        quality = "missing" if station.down and entry.quality == "good" else entry.quality
        word, grade = verdict.quality_word(words, quality), _QUALITIES.get(quality)
        cells = (entry.title, figure(entry.value, entry.unit), age, word.upper() if grade else word)
        rows.append(Row(cells, grade))
    reason = station.status.last_rejection
    return _table(words.inputs_table, rows, sentence(words.rejection.format(reason=reason)) if reason else "")


def _skill(station: View) -> Section:
    rows, note, voice = [], "", station.voice
    for skill in station.skills:
        gain = 1 - (skill.rmse / skill.rmse_no_change) ** 2 if skill.rmse_no_change else np.nan
        errors = (figure(error, skill.unit) for error in (skill.rmse, skill.rmse_no_change))
        rows.append(Row((station.label(skill.series), *errors, score(gain))))
        note = station.words.skill.format(
            lead=voice.span(skill.lead), count=skill.forecasts, span=voice.span(skill.span)
        )
    return _table(station.words.skill_table, rows, note)
