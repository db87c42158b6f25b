"""Stations for a terminal, and as JSON for a script."""

import json
from collections.abc import Iterator, Sequence

import click

from floodedge.codec import Json
from floodedge.display import summary
from floodedge.display.summary import Row, Section
from floodedge.display.view import View
from floodedge.subscriber import verdict
from floodedge.subscriber.snapshot import Snapshot
from floodedge.subscriber.verdict import Grade
from floodedge.times import format_time
from floodedge.wording.voice import joined

_COLOURS = {0: "green", 1: "yellow", 2: "red"}  # by exit code


def station_text(station: View) -> str:
    words, headline = station.words, verdict.summarise(station)

    def labelled(grade: Grade, text: str) -> str:
        return f"{_graded(f'{grade.label(words)}:', grade)} {text}"

    lines = [click.style(station.title, bold=True), summary.dateline(station), ""]
    if station.exercise:
        lines.append(click.style(f"{words.exercise}: {words.not_real}", fg="magenta", bold=True))
    first, *rest = filter(None, [*headline.lines, headline.advice])
    lines += [labelled(headline.grade, first), *(f"  {line}" for line in rest)]
    lines += [labelled(finding.grade, finding.text) for finding in headline.others]
    lines.append("")
    for level in summary.levels(station):
        lines.append(joined(f"{level.name}:", level.value, level.trend, f"({level.age})", level.highest))
    for section in summary.sections(station):
        lines += ["", *_section(section)]
    return "\n".join(lines)


def fleet_text(stations: Sequence[Snapshot]) -> str:
    entries = [summary.fleet_entry(station) for station in stations]
    rows = [
        Row((entry.station.id, entry.state, entry.level, joined(*entry.headline.lines)), entry.headline.grade)
        for entry in entries
    ]
    header = (*stations[0].words.fleet_table.split("|"), "")
    return "\n".join(_section(Section(summary.fleet_title(entries), header, rows)))


def as_json(stations: Sequence[Snapshot]) -> str:
    return json.dumps([_facts(station) for station in stations], indent=1)


def _facts(station: Snapshot) -> Json:
    findings, headline = verdict.findings(station), verdict.summarise(station)
    return {
        "station": station.id,
        "name": station.title,
        "time": format_time(station.now),
        "exercise": station.exercise,
        "state": headline.grade.name.lower(),
        "exit_code": verdict.exit_code(station),
        "headline": " ".join(headline.lines),
        "severity": headline.severity or None,
        "model": station.status.model,
        "last_rejection": station.status.last_rejection or None,
        "findings": [{"state": finding.grade.name.lower(), "text": finding.text} for finding in findings],
        "thresholds": {
            threshold.name: verdict.state_of(station, threshold) for threshold in station.thresholds
        },
        "inputs": {
            entry.name: {
                "value": entry.value,
                "unit": entry.unit,
                "age_s": None if entry.time is None else station.now - entry.time,
                "quality": entry.quality,
                "trend": entry.trend,
            }
            for entry in station.inputs
        },
    }


def _section(section: Section) -> Iterator[str]:
    yield click.style(section.title, bold=True)
    table = [row.cells for row in section.rows]
    if section.header:
        table.append(section.header)
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]

    def aligned(cells: Sequence[str]) -> str:
        return "  " + "  ".join(cell.ljust(width) for cell, width in zip(cells, widths, strict=True)).rstrip()

    if section.header and section.rows:
        yield click.style(aligned(section.header), dim=True)
    yield from (_graded(aligned(row.cells), row.grade) for row in section.rows)
    yield from (f"  {note}" for note in section.notes)


def _graded(text: str, grade: Grade | None) -> str:
    return text if grade is None else click.style(text, fg=_COLOURS[grade.exit_code], bold=True)
