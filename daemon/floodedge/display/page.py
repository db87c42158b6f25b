"""The pages of `floodedge serve`. Each is one document that loads nothing else."""

import base64
import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from urllib.parse import urlencode

from floodedge.display import summary, verdict
from floodedge.display.hydrograph import draw
from floodedge.display.markup import Content, Markup, asset, join, tag
from floodedge.display.snapshot import Snapshot
from floodedge.display.summary import Section
from floodedge.display.verdict import Grade

_STYLE, _SCRIPT = asset("style.css"), asset("refresh.js")


def _digest(source: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(source.encode()).digest()).decode()}'"


POLICY = (
    f"default-src 'none'; style-src {_digest(_STYLE)}; script-src {_digest(_SCRIPT)}; "
    "connect-src 'self'; img-src data:"
)


def station_page(station: Snapshot, in_fleet: bool) -> str:
    findings = verdict.findings(station)
    levels = [
        tag(
            "p",
            tag("span", level.name),
            tag("b", level.value),
            tag("span", level.age),
            class_="level" if level.is_current else "level old",
        )
        for level in summary.levels(station)
    ]
    content = (
        tag("a", "All stations", href="./") if in_fleet else None,
        tag("h1", station.title),
        tag("p", summary.dateline(station), class_="note"),
        _banner("exercise", "EXERCISE", "This is not the real river.") if station.exercise else None,
        _findings(findings),
        levels,
        (draw(replace(chart, now=None) if station.down else chart) for chart in station.charts),
        tag("div", map(_section, summary.sections(station)), class_="sections"),
    )
    return _document(f"{'EXERCISE ' * station.exercise}{findings[0].grade.label}: {station.title}", content)


def fleet_page(stations: Sequence[Snapshot]) -> str:
    fleet, cards = summary.fleet(stations), []
    for station, ((title, state, level, text), grade) in zip(stations, fleet.rows, strict=True):
        content = (tag("strong", state), tag("b", title), tag("span", level), tag("span", text))
        link = "?" + urlencode({"station": station.id})
        cards.append(tag("a", content, href=link, class_=f"banner {_style(grade)}"))
    return _document(fleet.title, (tag("h1", fleet.title), cards))


def trouble_page(trouble: str) -> str:
    text = f"Nothing is known of the river. {trouble}"
    return _document("NO DATA", (tag("h1", "floodedge"), _banner(_style(Grade.NO_DATA), "NO DATA", text)))


def _findings(findings: Sequence[verdict.Finding]) -> Iterator[Markup]:
    for grade in dict.fromkeys(finding.grade for finding in findings):
        yield _banner(_style(grade), grade.label, *(one.text for one in findings if one.grade is grade))


def _banner(style: str, label: str, *texts: str) -> Markup:
    return tag("div", tag("strong", label), (tag("span", text) for text in texts), class_=f"banner {style}")


def _section(section: Section) -> Markup:
    header = tag("tr", (tag("th", cell) for cell in section.header))
    rows = [
        tag("tr", (tag("td", _breakable(cell)) for cell in row.cells), class_=_style(row.grade))
        for row in section.rows
    ]
    return tag(
        "section",
        tag("h2", section.title),
        tag("table", header, rows) if rows else None,
        tag("p", section.note, class_="note"),
    )


def _breakable(text: str) -> Markup:
    """A long name may wrap after an underscore."""
    return Markup(join(text).replace("_", "_<wbr>"))


def _style(grade: Grade | None) -> str:
    return "" if grade is None else grade.name.lower()


def _document(title: str, content: Content) -> str:
    head = Markup(
        '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
        '<link rel="icon" href="data:,"><noscript><meta http-equiv="refresh" content="30"></noscript>'
    )
    frozen = _banner(
        _style(Grade.STATION_DOWN),
        "THIS PAGE IS OUT OF DATE",
        "It cannot reach the gateway. Do not rely on it.",
    )
    body = (tag("header", frozen, role="alert"), tag("main", content), tag("script", _SCRIPT))
    return "<!doctype html>" + tag(
        "html", tag("head", head, tag("title", title), tag("style", _STYLE)), tag("body", body), lang="en"
    )
