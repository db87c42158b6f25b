"""The pages of `floodedge serve`. Each is one document that loads nothing else."""

import base64
import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from urllib.parse import urlencode

from floodedge.config.words import Words
from floodedge.display import feed, summary
from floodedge.display.hydrograph import draw
from floodedge.display.markup import Content, Markup, asset, join, tag
from floodedge.display.summary import Section
from floodedge.display.view import View
from floodedge.subscriber import verdict
from floodedge.subscriber.snapshot import Snapshot
from floodedge.subscriber.verdict import Grade

_STYLE, _SCRIPT = asset("style.css"), asset("refresh.js")


def _digest(source: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(source.encode()).digest()).decode()}'"


POLICY = (
    f"default-src 'none'; style-src {_digest(_STYLE)}; script-src {_digest(_SCRIPT)}; "
    "connect-src 'self'; img-src data:"
)


def station_page(station: View, in_fleet: bool) -> str:
    words, head = station.words, verdict.summarise(station)
    # What makes the headline doubtful stays beside it. Lesser findings must not push the plot off a phone.
    critical = [finding for finding in head.others if finding.grade.exit_code == 2]
    advice = tag("em", head.advice) if head.advice else None
    content = (
        tag("a", words.all_stations, href="./") if in_fleet else None,
        tag("h1", station.title),
        _banner("exercise", words.exercise, words.not_real) if station.exercise else None,
        _banner(_style(head.grade, head.severity), head.grade.label(words), *head.lines, advice),
        _findings(critical, words),
        map(_level, summary.levels(station)),
        (draw(replace(chart, now=None) if station.down else chart) for chart in station.charts),
        _findings([finding for finding in head.others if finding not in critical], words),
        tag("div", map(_section, summary.sections(station)), class_="sections"),
        tag("p", summary.dateline(station), class_="note"),
    )
    title = f"{head.grade.label(words)}: {station.title}"
    return _document(f"{words.exercise} {title}" if station.exercise else title, content, words)


def fleet_page(stations: Sequence[Snapshot]) -> str:
    entries = [summary.fleet_entry(station) for station in stations]
    title = summary.fleet_title(entries)
    return _document(title, (tag("h1", title), map(_card, entries)), stations[0].words)


def _card(entry: summary.FleetEntry) -> Markup:
    headline = entry.headline
    return tag(
        "a",
        tag("strong", entry.state),
        tag("b", entry.station.title),
        tag("span", " ".join(headline.lines)),
        href="?" + urlencode({"station": entry.station.id}),
        class_=f"banner {_style(headline.grade, headline.severity)}",
    )


def trouble_page(trouble: str, words: Words) -> str:
    banner = _banner(_style(Grade.NO_DATA), words.no_data, f"{words.nothing_known} {trouble}")
    return _document(words.no_data, (tag("h1", "floodedge"), banner), words)


def _findings(findings: Sequence[verdict.Finding], words: Words) -> Iterator[Markup]:
    for grade in dict.fromkeys(finding.grade for finding in findings):
        texts = [finding.text for finding in findings if finding.grade is grade]
        yield _banner(_style(grade), grade.label(words), *texts)


def _banner(style: str, label: str, *texts: str | None) -> Markup:
    lines = (tag("span", text) for text in texts if text)
    return tag("div", tag("strong", label), lines, class_=f"banner {style}")


def _level(level: summary.Level) -> Markup:
    return tag(
        "p",
        tag("span", f"{level.name}, {level.age}"),
        tag("span", tag("b", level.value), " ", level.trend),
        tag("small", level.highest),
        class_="level" if level.is_current else "level old",
    )


def _section(section: Section) -> Markup:
    header = tag("tr", (tag("th", cell) for cell in section.header))
    rows = [
        tag("tr", (tag("td", _breakable(cell)) for cell in row.cells), class_=_style(row.grade, row.severity))
        for row in section.rows
    ]
    return tag(
        "section",
        tag("h2", section.title),
        tag("table", header, rows),
        (tag("p", note, class_="note") for note in section.notes),
    )


def _breakable(text: str) -> Markup:
    """A long name may wrap after an underscore."""
    return Markup(join(text).replace("_", "_<wbr>"))


def _style(grade: Grade | None, severity: str = "") -> str:
    return "" if grade is None else f"{grade.name} {severity}".lower().rstrip()


def _document(title: str, content: Content, words: Words) -> str:
    head = Markup(
        '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
        '<link rel="icon" href="data:,"><noscript><meta http-equiv="refresh" content="30"></noscript>'
        f'<link rel="alternate" type="application/atom+xml" href="{feed.PATH[1:]}">'
    )
    frozen = _banner(_style(Grade.STATION_DOWN), words.frozen, words.unreachable)
    body = (tag("header", frozen, role="alert"), tag("main", content), tag("script", _SCRIPT))
    return "<!doctype html>" + tag(
        "html",
        tag("head", head, tag("title", title), tag("style", _STYLE)),
        tag("body", body),
        lang=words.language,
    )
