"""A station in a few small tables, which the terminal and the page both show."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from floodedge.display import verdict
from floodedge.display.snapshot import Issued, Snapshot
from floodedge.display.verdict import Grade
from floodedge.display.wording import clock, duration, figure, moment, percent, score, zone_name

_STATES = {"observed": Grade.FLOOD, "forecast": Grade.FLOOD_FORECAST, "unknown": Grade.NO_DATA}
_QUALITIES = {"missing": Grade.NO_DATA, "failed": Grade.NO_DATA, "suspect": Grade.DEGRADED}
_RAIN_SOURCES = {"radar": "the radar", "model": "the rain model", "own": "its own estimate"}


class Row(NamedTuple):
    cells: Sequence[str]
    grade: Grade | None = None  # set where the row should catch the eye


class Section(NamedTuple):
    title: str
    header: Sequence[str]
    rows: Sequence[Row]
    note: str = ""


class Level(NamedTuple):
    name: str
    value: str
    age: str
    is_current: bool


def dateline(station: Snapshot) -> str:
    return f"{moment(station.now, station.zone)}, " + (
        f"model {station.model}" if station.model else "no model"
    )


def levels(station: Snapshot) -> Iterator[Level]:
    for one in filter(None, map(station.input, station.gauges)):
        age = "no reading" if one.time is None else f"{duration(station.now - one.time)} ago"
        is_current = verdict.is_current(station, one)
        age += "" if is_current or one.time is None else ", NOT CURRENT"
        yield Level(one.name, figure(one.value, one.unit), age, is_current)


def sections(station: Snapshot) -> list[Section]:
    forecasts = [_forecast(station, forecast) for forecast in station.forecasts]
    found = [_thresholds(station), *forecasts, _inputs(station), _skill(station)]
    return [section for section in found if section.rows or section.note]


def fleet(stations: Sequence[Snapshot]) -> Section:
    rows = []
    for station in stations:
        found = verdict.findings(station)
        grades = ", ".join(dict.fromkeys(finding.grade.label for finding in found))
        level = next((f"{one.name} {one.value}, {one.age}" for one in levels(station)), "no reading")
        cells = (station.title, "EXERCISE: " * station.exercise + grades, level, found[0].text)
        rows.append(Row(cells, found[0].grade))
    troubled = sum(row.grade is not Grade.ALL_CLEAR for row in rows)
    return Section(
        f"Stations: {len(rows)}, needing attention: {troubled}", ("station", "state", "level", ""), rows
    )


def _thresholds(station: Snapshot) -> Section:
    rows = []
    for one in station.thresholds:
        state, chance = verdict.state_of(station, one), verdict.chance_of(station, one)
        word = state if state == "clear" else state.upper()
        rows.append(Row((one.name, figure(one.value, one.unit), word, percent(chance)), _STATES.get(state)))
    return Section("Thresholds", ("name", "at", "state", "chance"), rows)


def _forecast(station: Snapshot, forecast: Issued) -> Section:
    title, issued = f"Forecast of {forecast.series}", moment(forecast.issued, station.zone)
    if verdict.has_expired(station, forecast):
        return Section(title, (), [Row((f"EXPIRED. The last was issued {issued}.",), Grade.NO_FORECAST)])
    count, peak = len(forecast.times), int(forecast.leads[:, 0].argmax())
    shown = {peak, *(np.ceil(np.array([1 / 6, 1 / 3, 2 / 3, 1]) * count).astype(int) - 1).tolist()}
    rows = []
    for lead in sorted(shown):
        time, (value, low, _, _, high) = forecast.times[lead], forecast.leads[lead].tolist()
        ahead, band = f"+{duration(time - forecast.issued)}", f"{figure(low)} to {figure(high)}"
        rows.append(Row((clock(time, station.zone), ahead, figure(value, forecast.unit), band)))
    sources = ", then ".join(_RAIN_SOURCES.get(one, one) for one in forecast.rain_source.split("+"))
    note = f"Issued {issued}, mode {forecast.mode}. Rain to come: {sources}."
    return Section(
        title, (zone_name(forecast.issued, station.zone), "lead", "expected", "90 % band"), rows, note
    )


def _inputs(station: Snapshot) -> Section:
    rows = []
    for one in station.inputs:
        age = "never" if one.time is None else duration(station.now - one.time)
        quality = "missing" if station.down and one.quality == "good" else one.quality
        grade = _QUALITIES.get(quality)
        rows.append(
            Row((one.name, figure(one.value, one.unit), age, quality.upper() if grade else quality), grade)
        )
    return Section("Inputs", ("series", "last", "age", "quality"), rows)


def _skill(station: Snapshot) -> Section:
    rows, note = [], "No forecast can be checked yet." * bool(station.forecasts)
    if station.skills is None:
        return Section("Recent skill", (), [], "Only the station's database has it.")
    for one in station.skills:
        skill = 1 - (one.rmse / one.rmse_no_change) ** 2 if one.rmse_no_change else np.nan
        errors = (figure(error, one.unit) for error in (one.rmse, one.rmse_no_change))
        rows.append(Row((one.series, *errors, score(skill))))
        note = (
            f"RMSE at +{duration(one.lead)}, over {one.forecasts} forecasts in the last {duration(one.span)} "
            "of readings. Skill is 1 if perfect, and means little on a calm river."
        )
    return Section("Recent skill", ("series", "model", "no change", "skill"), rows, note)
