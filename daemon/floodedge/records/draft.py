"""Write a first configuration, for some data files or for a new sensor that has none."""

import json
import re
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from floodedge.config import Series, parse_config
from floodedge.config.station import Site, parse_zone
from floodedge.errors import ConfigError, DataError
from floodedge.records.reader import read_record
from floodedge.records.record import Column
from floodedge.records.series.rain import advise
from floodedge.records.survey import Candidate, survey
from floodedge.records.tables import words
from floodedge.records.timestamps.zones import offset_name, seasons
from floodedge.times import DAY, HOUR, MINUTE, format_duration

_STEPS = [minutes * MINUTE for minutes in (10, 15, 20, 30)]
_STEPS += [hours * HOUR for hours in (1, 2, 3, 4, 6, 8, 12, 24)]
_USUAL_UNITS = {"level": "m", "flow": "m3/s", "rain": "mm"}
_CONTROLS = r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]"  # A TOML comment must not hold these.
_NO_PLACE = words.Vocabulary("train training test data history export record readings values new old all")
_ZONES = [f"America/{city}" for city in ("New_York", "Chicago", "Denver", "Los_Angeles", "Halifax")]
_ZONES += ["Europe/London", "Europe/Berlin", "Europe/Athens", "Australia/Sydney", "Pacific/Auckland"]
_NEW_SERIES = """[series.level]
kind = "level"                    # GUESS: level or flow
unit = "m"                        # GUESS: of the thresholds and forecasts
topic = "gauges/station/level"    # GUESS: where the live readings arrive
target = true                     # no history is needed: the built-in model forecasts it
# scale = 0.001                   # if the sensor sends millimetres
# sensor_height = 4.5             # if it sends the distance down to the water

[series.rain]                     # remove this table if there is no rain gauge
kind = "rain"
unit = "mm"                       # GUESS
topic = "gauges/station/rain"     # GUESS: where the live readings arrive
# measure = "counter"             # if it sends a running total, not a depth"""

Found = dict[str, Candidate]  # by the series' name


@dataclass(frozen=True)
class ConfigDraft:
    text: str
    account: list[str]  # what a trial read of the files found
    failure: DataError | None  # why no series could be found in the files


def draft_config(paths: Sequence[Path], timezone: str | None, file_keys: Mapping[str, object]) -> ConfigDraft:
    """A valid configuration, in which each line that the files do not settle is marked GUESS."""
    files = ["[files]  # for a file that could be read in two ways; an error names the key that it needs"]
    files += [_line(key, value) for key, value in file_keys.items()]
    series, failure = _find_series(paths, timezone, files)
    target = _choose_target(series) if series else "level"
    site = _site(paths, timezone, series.get(target))
    blocks = [list(_station(site, timezone)), files]
    tables = [_series(site, name, candidate, is_target=name == target) for name, candidate in series.items()]
    blocks += tables or [[_NEW_SERIES]]
    record, doubt = None, failure
    try:
        record = read_record(parse_config(_joined(blocks)), paths) if series else None
    except DataError as error:
        doubt = error
    source = f"from {paths[0].name}" if paths else "for a new sensor"
    doubts = [f"Still to settle: {doubt}"] if doubt else []
    title = [f"Drafted by floodedge init {source}. Check each line marked GUESS.", *doubts]
    comments = [f"# {line}" for text in title for line in textwrap.wrap(re.sub(_CONTROLS, " ", text), 108)]
    threshold = [f"# {line}" for line in _threshold(record.columns.get(target) if record else None, target)]
    return ConfigDraft(_joined([comments, *blocks, threshold]), record.account if record else doubts, failure)


def _find_series(paths: Sequence[Path], zone: str | None, files: list[str]) -> tuple[Found, DataError | None]:
    """The series by name, or else why there is none."""
    station, series = ["[station]", _line("id", "new"), _line("timezone", zone or "UTC")], Found()
    try:
        candidates = survey(paths, parse_config(_joined([station, files, [_NEW_SERIES]])))
    except ConfigError as error:
        _file, _table, problem = str(error).split(".", 2)  # It reads "config.toml: files.KEY: ...".
        raise ConfigError("--" + problem.replace("_", "-", 1)) from None
    except DataError as error:
        if "files." not in str(error):  # no key would help
            raise
        return {}, error
    for candidate in candidates:
        name = _identifier(
            " ".join(Path(part).stem if part == candidate.source else part for part in candidate.parts)
        )
        name = name if name[:1].isalpha() else f"{candidate.kind or 'series'}_{name}".rstrip("_")
        series[f"{name}_{len(series) + 1}" if name in series else name] = candidate
    if paths and not series:
        return {}, DataError(f"{paths[0]}: no column of numbers beside the times; check the export")
    return series, None


def _choose_target(series: Found) -> str:
    """Choose the last level, because columns tend to run downstream. Failing that, the last flow or rain.

    If no series has a known kind, choose the one with the most different values, and guess its kind.
    """
    for kind in ("level", "flow", "rain"):
        if names := [name for name, candidate in series.items() if candidate.kind == kind]:
            return names[-1]
    lengths = [name for name, candidate in series.items() if candidate.unit and candidate.unit.suits("level")]
    name = max(lengths or series, key=lambda name: len(np.unique(series[name].readings.values)))
    for candidate in (
        candidate for candidate in series.values() if candidate.parts[-1] == series[name].parts[-1]
    ):
        values = candidate.readings.values
        is_often_dry = 3 * np.count_nonzero(values == 0) >= len(values) > 0
        is_rain = (
            str(candidate.unit) in ("mm", "in") and (values < 1).any() if candidate.unit else is_often_dry
        )
        candidate.kind = "rain" if is_rain else "level"
    return name


def _site(paths: Sequence[Path], timezone: str | None, target: Candidate | None) -> Site:
    if target is None:
        return Site(id="station", timezone=timezone or "UTC")
    names = (paths[0].name.partition(".")[0], paths[0].resolve().parent.name)
    places = (_identifier(name) for name in names if not _NO_PLACE.names(name.strip("0123456789")))
    offsets = {offset for zone in target.zones for offset in seasons(zone).values()}
    alike = (name for name in _ZONES if offsets == set(seasons(parse_zone(name)).values()))
    zone = timezone or next(alike, offset_name(min(offsets)) if offsets else "UTC")
    apart = np.median(np.diff(target.readings.times)) if len(target.readings.times) > 1 else 0
    step, place = next((step for step in _STEPS if step >= 0.95 * apart), DAY), next(filter(None, places), "")
    return Site(id=place or "station", timezone=zone, step=step, horizon=max(3 * HOUR, 6 * step))


def _station(site: Site, timezone: str | None) -> Iterator[str]:
    yield "[station]"
    yield _line("id", site.id, "GUESS: it becomes part of every MQTT topic")
    yield _line("timezone", site.timezone, "" if timezone else 'GUESS: the local time, like "Asia/Taipei"')
    yield _line("step", format_duration(site.step), "GUESS: how often readings come, and forecasts go out")
    yield _line("horizon", format_duration(site.horizon), "GUESS: how far ahead to forecast")


def _series(site: Site, name: str, candidate: Candidate, is_target: bool) -> list[str]:
    kind, column = candidate.kind or "weather", ":".join(candidate.parts)
    lines = [f"[series.{name if name.isascii() else _quoted(name)}]"]
    lines.append(_line("kind", kind, "GUESS: level, flow, rain or weather"))
    if symbol := str(candidate.unit or _USUAL_UNITS.get(kind, "")):
        comment = "as the file says" if candidate.is_unit_stated else "GUESS: the file does not state it"
        lines.append(_line("unit", symbol.removesuffix("/h") if kind == "rain" else symbol, comment))
    if column != name:
        lines.append(_line("column", column))
    lines.append(_line("topic", f"gauges/{site.id}/{name}", "GUESS: where the live readings arrive"))
    if is_target:
        lines.append(_line("target", value=True, comment="GUESS: the series to forecast"))
    if kind == "rain":
        lines += [_line("measure", "rate")] if symbol.endswith("/h") else _rain_keys(site, candidate)
    return lines if candidate.kind else [f"# {line.replace('GUESS: ', '')}" for line in lines]


def _rain_keys(site: Site, candidate: Candidate) -> Iterator[str]:
    series, times = Series(name=candidate.parts[-1], kind="rain"), candidate.readings.times
    advice = advise(series, candidate.readings, site)
    if candidate.is_stamped_at_start and "measure" not in advice and len(times) > 1:
        advice.setdefault("period", (format_duration(np.diff(times).min()), "the least time between rows"))
        advice["stamped_at"] = "start", "the heading of the times speaks of a start"
    yield from (_line(key, value, f"GUESS: {why}") for key, (value, why) in advice.items())
    if "measure" not in advice:
        yield "# " + _line("measure", "counter", "if it is a running total, not a depth")
        yield "# " + _line("dry_when_absent", value=True, comment="if dry steps are left out")


def _threshold(column: Column | None, target: str) -> Iterator[str]:
    """An example threshold, to be written as a comment. Only the user can know the site's flood level."""
    value = float(f"{np.quantile(column.values, 0.995):.6g}") if column else 1.0
    yield from ("There are no alerts until you enter the site's own thresholds.", "[thresholds.warning]")
    yield _line("series", target)
    yield _line("value", value, "GUESS: 1 reading in 200 is higher" if column else "GUESS")


def _identifier(text: str) -> str:
    return "_".join(words.words_in(text))[:60]


def _line(key: str, value: object, comment: str = "") -> str:
    line = f"{key} = {_quoted(value) if isinstance(value, str) else json.dumps(value, ensure_ascii=False)}"
    return f"{line:<32}  # {comment}" if comment else line


def _quoted(text: str) -> str:
    plain = (
        letter if letter.isprintable() and letter not in '"\\' else f"\\U{ord(letter):08x}" for letter in text
    )
    return f'"{"".join(plain)}"'


def _joined(blocks: list[list[str]]) -> str:
    return "\n\n".join("\n".join(block) for block in blocks) + "\n"
