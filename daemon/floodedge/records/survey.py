"""What series some data files seem to hold, for a first configuration."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from floodedge.config import Config
from floodedge.config.series import Kind
from floodedge.errors import DataError
from floodedge.records.formats.sources import is_database, open_tables
from floodedge.records.series.forecasts import forecast_columns
from floodedge.records.series.matching import Contents
from floodedge.records.tables import words
from floodedge.records.tables.cells import Floats, Integers
from floodedge.records.tables.table import Heading, Table
from floodedge.records.timestamps.time_columns import TimeColumns, find_time_columns
from floodedge.records.timestamps.timeline import Timeline
from floodedge.records.values.unit_labels import Unit, known_unit, stated_unit, suffix_unit, usgs_parameter

_MOST_SERIES = 200
_KINDS: dict[Kind, words.Vocabulary] = {"rain": words.RAIN, "flow": words.FLOW, "level": words.LEVEL}
_CODES: dict[str, Kind] = {"00045": "rain", "00060": "flow", "00065": "level", "p": "rain", "h": "level"}
_TRACK: dict[Kind, words.Vocabulary] = {
    "storm_latitude": words.Vocabulary("lat latitude"),
    "storm_longitude": words.Vocabulary("lon lng long longitude"),
}
_BOOKKEEPING = words.Vocabulary("record index row id no num number flag quality qc cd code status")
_NO_WATER = words.Vocabulary(
    "hour hours duration time temp temperature battery batt pressure snow wave signal"
)


@dataclass(frozen=True)
class Candidate:
    parts: tuple[str, ...]  # of its `column` key
    kind: Kind | None  # None for what seems to be neither water nor a storm
    unit: Unit | None
    is_unit_stated: bool
    source: str  # a part that would tell its table from another's
    times: Integers  # as well as they can be read so far

    @property
    def column(self) -> str:
        return ":".join(self.parts)


def survey(paths: Iterable[Path], config: Config) -> list[Candidate]:
    found: list[Candidate] = []
    for path in paths:
        if is_database(path):
            raise DataError(
                f"{path}: a station's database, which has a configuration already; give data files"
            )
        for table in open_tables(path, config.files):
            if not forecast_columns(table):
                found += _candidates(table, config)
    return _distinct(found)[:_MOST_SERIES]


def _distinct(found: list[Candidate]) -> list[Candidate]:
    """Columns of one name are one series if their times differ, and two series if they overlap."""
    by_name: dict[str, list[Candidate]] = {}
    for candidate in found:
        by_name.setdefault(candidate.column.casefold(), []).append(candidate)
    distinct: list[Candidate] = []
    for same in by_name.values():
        spans = sorted((each.times.min(), each.times.max()) for each in same if len(each.times))
        if any(2 * (end - later) > end - start for (start, end), (later, _) in pairwise(spans)):
            distinct += {
                each.source: replace(each, parts=(each.source, *each.parts)) for each in same
            }.values()
        else:
            distinct.append(max(same, key=lambda each: len(each.times)))
    return distinct


def _candidates(table: Table, config: Config) -> Iterator[Candidate]:
    time_columns = find_time_columns(table, config.files)
    contents = Contents(table, time_columns.all, config.files)
    times = _times(table, time_columns, config)
    source = table.part.partition(":")[0] or re.sub(r"(?<!\d)(19|20)\d\d(?!\d)", "*", table.path.name)
    storms = [column for column in table.columns(words.STORM_NAME.names) if column not in contents.numeric][
        :1
    ]
    columns = [column for column in contents.numeric if not _is_bookkeeping(table.name(column))]
    values = [column for column in columns if words.VALUE.names(table.name(column))]
    for labels, rows in _labelled_rows(contents):
        own_times = np.unique(times[rows][~np.isnan(times[rows])]).astype(np.int64)
        is_long = bool(labels) and len(values) == 1
        for column in values if is_long else (*columns, *storms):
            heading = table.headings[column]
            parts = labels if is_long else (*labels, *_name_parts(table, heading))
            stated = stated_unit(heading) or _unit_beside(table, rows) or stated_unit(Heading(parts[-1]))
            unit = stated or suffix_unit(parts[-1])
            is_subject = (len(columns) == 1 or words.VALUE.is_in(heading.name)) and not table.part
            context = [table.path.stem, *table.remarks] if is_subject else [table.part]
            kind = "storm_name" if column in storms else _kind(parts, unit, context, bool(storms))
            yield Candidate(parts, kind, unit, stated is not None, source, own_times)


def _times(table: Table, columns: TimeColumns, config: Config) -> Floats:
    """Each row's time, or NaN. The trial read of the draft reports any ambiguity."""
    times = np.full(len(table.lines), np.nan)
    lenient = replace(config, files=replace(config.files, timezone="UTC", skip_unreadable=True))
    with suppress(DataError):
        rows, found = Timeline(table, columns, lenient).times(np.arange(len(times)), [])
        times[rows] = found
    return times


def _is_bookkeeping(name: str) -> bool:
    parts = words.words_in(words.bare(name))
    return not parts or parts[-1] in _BOOKKEEPING.words or words.DAY.names(name)


def _labelled_rows(contents: Contents) -> list[tuple[tuple[str, ...], Integers]]:
    """The rows of each station or parameter in a long table. A wide table has one set, with no label."""
    sets: list[tuple[tuple[str, ...], Integers]] = [((), np.arange(len(contents.table.lines)))]
    for column, labels in contents.labels.items():
        is_needed = len(labels) > 1 or words.fold(contents.table.name(column)) in ("series", "parameter")
        if is_needed and len(labels) <= _MOST_SERIES:
            split = [
                ((*names, label), rows[np.isin(rows, own)])
                for names, rows in sets
                for label, own in labels.items()
            ]
            split = [each for each in split if len(each[1])]
            sets = split if len(sets) < len(split) <= _MOST_SERIES or not sets[0][0] else sets
    return sets


def _name_parts(table: Table, heading: Heading) -> tuple[str, ...]:
    """The shortest name that is this column's alone."""
    short = words.bare(heading.name)
    if (
        short
        and sum(words.fold(words.bare(other.name)) == words.fold(short) for other in table.headings) == 1
    ):
        return (short,)
    is_shared = sum(other.name == heading.name for other in table.headings) > 1
    return (*heading.above[-1:], heading.name) if is_shared else (heading.name,)


def _unit_beside(table: Table, rows: Integers) -> Unit | None:
    columns = table.columns(words.UNIT.names)
    return known_unit(table.text(columns[0], rows[0])) if columns else None


def _kind(parts: tuple[str, ...], unit: Unit | None, context: list[str], has_storms: bool) -> Kind | None:
    name = words.bare(parts[-1])
    if has_storms and (track := [kind for kind, names in _TRACK.items() if names.names(name)]):
        return track[0]
    if unit and unit.measures not in ("length", "rate", "flow"):
        return None
    if unit and unit.measures != "length":
        return "flow" if unit.measures == "flow" else "rain"
    if kind := _CODES.get(usgs_parameter(name) or name.partition(".")[0].lower()):
        return kind
    if _NO_WATER.is_in(name):
        return None
    texts = (*reversed(parts), *context)
    # Gauges are often named by their place alone, and rain is never in metres or feet.
    by_unit: Kind | None = "level" if unit and unit.symbol in ("m", "ft") else None
    return next((kind for text in texts for kind, names in _KINDS.items() if names.is_in(text)), by_unit)
