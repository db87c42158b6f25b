"""Write a first configuration for some data files."""

import json
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from floodedge.config import Config, parse_config
from floodedge.errors import ConfigError, DataError
from floodedge.records.reader import read_record
from floodedge.records.record import Record
from floodedge.records.survey import Candidate, survey
from floodedge.records.tables import words
from floodedge.times import DAY, HOUR, MINUTE, format_duration

_STEPS = (
    *(each * MINUTE for each in (10, 15, 20, 30)),
    *(each * HOUR for each in (1, 2, 3, 4, 6, 8, 12, 24)),
)
_USUAL_UNITS = {"level": "m", "flow": "m3/s", "rain": "mm"}
_FILE_KEYS = {
    "date_order": ("dmy", 'is 01/02/2024 day first, or month first ("mdy")?'),
    "encoding": ("big5", "of files that are not Unicode"),
    "decimal": (",", "is 1,234 a little over one?"),
    "timezone": ("+01:00", "for a logger that ignores daylight saving"),
}


@dataclass(frozen=True)
class Draft:
    text: str
    account: list[str]  # of a trial read


def draft_config(paths: Sequence[Path], timezone: str | None, file_keys: dict[str, str]) -> Draft:
    """A valid configuration, in which each line that the files do not settle is marked GUESS."""
    candidates = survey(paths, _bare_config(timezone, file_keys))
    if not candidates:
        raise DataError(f"{paths[0]}: no column of numbers beside the times; check the export")
    series, target = _choose(candidates)
    station_id = _identifier(paths[0].stem) or "station"
    blocks = [list(_station(station_id, timezone, series[target])), list(_files(file_keys))]
    blocks += [_series(station_id, name, each, name == target) for name, each in series.items()]
    try:
        record = read_record(parse_config(_joined(blocks)), paths)
        account, doubt = record.account, []
    except DataError as error:
        record, account = Record(), [f"Still to settle: {error}"]
        doubt = [f"# {line}" for line in textwrap.wrap(_printable(account[0]), 108)]
    title = f"# Drafted by floodedge init from {_printable(paths[0].name)}. Check each line marked GUESS."
    return Draft(_joined([[title, *doubt], *blocks, _threshold(record, target)]), account)


def _bare_config(timezone: str | None, file_keys: dict[str, str]) -> Config:
    """Enough to read by, which also checks the flags."""
    station = ["[station]", _line("id", "new"), _line("timezone", timezone or "UTC")]
    try:
        return parse_config(
            _joined([station, list(_files(file_keys)), ["[series.new]", _line("kind", "level")]])
        )
    except ConfigError as error:
        raise ConfigError("--" + str(error).split(".", 2)[2]) from None


def _choose(candidates: list[Candidate]) -> tuple[dict[str, Candidate], str]:
    """The series by name, and the one to forecast. Tables tend to run downstream: the last level."""
    series: dict[str, Candidate] = {}
    for candidate in candidates:
        name = _identifier(
            " ".join(
                part.removesuffix(Path(part).suffix) if part == candidate.source else part
                for part in candidate.parts
            )
        )
        if not name[:1].isalpha():
            name = f"{candidate.kind or 'series'}_{name}".rstrip("_")
        series[f"{name}_{len(series) + 1}" if name in series else name] = candidate
    for kind in ("level", "flow", "rain"):
        if names := [name for name, candidate in series.items() if candidate.kind == kind]:
            return series, names[-1]
    lengths = [name for name, each in series.items() if each.unit and each.unit.measures == "length"]
    name = (lengths or list(series))[0]
    return series | {name: replace(series[name], kind="level")}, name


def _station(station_id: str, timezone: str | None, target: Candidate) -> Iterator[str]:
    apart = int(np.median(np.diff(target.times))) if len(target.times) > 1 else None
    step = next((step for step in _STEPS if step >= 0.95 * (apart or 0)), DAY)
    why = f"readings come about every {format_duration(apart)}" if apart else "how often to forecast"
    yield "[station]"
    yield _line("id", station_id, "GUESS: it becomes part of every MQTT topic")
    yield _line(
        "timezone",
        timezone or "UTC",
        "" if timezone else 'GUESS: of times without an offset, like "Asia/Taipei"',
    )
    yield _line("step", format_duration(step), f"GUESS: {why}")
    yield _line("horizon", format_duration(max(3 * HOUR, 6 * step)), "GUESS: how far ahead to forecast")


def _files(given: dict[str, str]) -> Iterator[str]:
    yield "[files]  # needed only where a file could be read in two ways"
    for key, (example, comment) in _FILE_KEYS.items():
        yield _line(key, given[key]) if key in given else "# " + _line(key, example, comment)


def _series(station_id: str, name: str, candidate: Candidate, is_target: bool) -> list[str]:
    kind, unit = candidate.kind or "weather", candidate.unit
    is_rate = kind == "rain" and unit is not None and unit.measures == "rate"
    lines = [
        f"[series.{name if name.isascii() else _quoted(name)}]",
        _line("kind", kind, "GUESS: level, flow, rain or weather"),
    ]
    if symbol := unit.symbol if unit else _USUAL_UNITS.get(kind):
        comment = "as the file says" if candidate.is_unit_stated else "GUESS: the file does not state it"
        lines.append(_line("unit", symbol.removesuffix("/h") if is_rate else symbol, comment))
    if candidate.column != name:
        lines.append(_line("column", candidate.column))
    lines.append(_line("topic", f"gauges/{station_id}/{name}", "GUESS: where the live readings arrive"))
    if is_target:
        lines.append(_line("target", True, "GUESS: the series to forecast"))
    if is_rate:
        lines.append(_line("measure", "rate"))
    elif kind == "rain":
        lines.append("# " + _line("measure", "counter", "if it is a running total, not a depth"))
    if kind == "rain":
        lines.append("# " + _line("dry_when_absent", True, "if the files leave out dry steps"))
    return lines if candidate.kind else [f"# {line.replace('GUESS: ', '')}" for line in lines]


def _threshold(record: Record, target: str) -> list[str]:
    """Left as a comment: a flood level is a fact about the site, which no record can tell."""
    column = record.columns.get(target)
    value = float(f"{np.quantile(column.values, 0.995):.6g}") if column else 1.0
    lines = ["[thresholds.warning]", _line("series", target)]
    lines.append(_line("value", value, "GUESS: 1 reading in 200 is higher" if column else "GUESS"))
    return [
        "# There are no alerts until you enter the site's own thresholds.",
        *(f"# {line}" for line in lines),
    ]


def _identifier(text: str) -> str:
    return "_".join(words.words_in(text))[:60]


def _line(key: str, value: str | float, comment: str = "") -> str:
    line = f"{key} = {_quoted(value) if isinstance(value, str) else json.dumps(value)}"
    return f"{line:<32}  # {comment}" if comment else line


def _quoted(text: str) -> str:
    plain = (
        letter if letter.isprintable() and letter not in '"\\' else f"\\U{ord(letter):08x}" for letter in text
    )
    return f'"{"".join(plain)}"'


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _joined(blocks: list[list[str]]) -> str:
    return "\n\n".join("\n".join(block) for block in blocks) + "\n"
