"""Stations for a terminal, and as JSON for a script."""

import json
from collections.abc import Iterator, Sequence

import click

from floodedge.codec import Json
from floodedge.display import summary, verdict
from floodedge.display.snapshot import Snapshot
from floodedge.display.summary import Section
from floodedge.display.verdict import Grade
from floodedge.times import format_time

_COLOURS = {0: "green", 1: "yellow", 2: "red"}  # by exit code


def station_text(station: Snapshot) -> str:
    words, head = station.words, verdict.summarise(station)
    lines = [click.style(station.title, bold=True), summary.dateline(station), ""]
    if station.exercise:
        lines.append(click.style(f"{words.exercise}: {words.not_real}", fg="magenta", bold=True))
    first, *rest = filter(None, [*head.lines, head.advice])
    lines += [
        f"{_graded(f'{head.grade.label(words)}:', head.grade)} {first}",
        *(f"  {line}" for line in rest),
    ]
    lines += [f"{_graded(f'{one.grade.label(words)}:', one.grade)} {one.text}" for one in head.others]
    lines.append("")
    for one in summary.levels(station):
        lines.append(
            " ".join(filter(None, (f"{one.name}:", one.value, one.trend, f"({one.age})", one.highest)))
        )
    for section in summary.sections(station):
        lines += ["", *_section(section)]
    return "\n".join(lines)


def fleet_text(stations: Sequence[Snapshot]) -> str:
    fleet = summary.fleet(stations)
    rows = [
        row._replace(cells=(one.id, *row.cells[1:])) for one, row in zip(stations, fleet.rows, strict=True)
    ]
    return "\n".join(_section(fleet._replace(rows=rows)))


def as_json(stations: Sequence[Snapshot]) -> str:
    return json.dumps([_facts(station) for station in stations], indent=1)


def _facts(station: Snapshot) -> Json:
    findings, head = verdict.findings(station), verdict.summarise(station)
    return {
        "station": station.id,
        "name": station.title,
        "time": format_time(station.now),
        "exercise": station.exercise,
        "state": findings[0].grade.name.lower(),
        "exit_code": verdict.exit_code(station),
        "headline": " ".join(head.lines),
        "severity": head.severity or None,
        "model": station.model,
        "last_rejection": station.last_rejection or None,
        "findings": [{"state": one.grade.name.lower(), "text": one.text} for one in findings],
        "thresholds": {one.name: verdict.state_of(station, one) for one in station.thresholds},
        "inputs": {
            one.name: {
                "value": one.value,
                "unit": one.unit,
                "age_s": None if one.time is None else station.now - one.time,
                "quality": one.quality,
                "trend": one.trend,
            }
            for one in station.inputs
        },
    }


def _section(section: Section) -> Iterator[str]:
    yield click.style(section.title, bold=True)
    table = [section.header] * bool(section.header) + [row.cells for row in section.rows]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]

    def aligned(cells: Sequence[str]) -> str:
        return "  " + "  ".join(cell.ljust(width) for cell, width in zip(cells, widths, strict=True)).rstrip()

    if section.header and section.rows:
        yield click.style(aligned(section.header), dim=True)
    yield from (_graded(aligned(row.cells), row.grade) for row in section.rows)
    yield from (f"  {note}" for note in section.notes)


def _graded(text: str, grade: Grade | None) -> str:
    return text if grade is None else click.style(text, fg=_COLOURS[grade.exit_code], bold=True)
