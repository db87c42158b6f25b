"""What series some data files seem to hold, for a first configuration."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import tzinfo
from itertools import pairwise
from pathlib import Path

import numpy as np

from floodedge.config import Config, Series
from floodedge.errors import DataError
from floodedge.records.formats.sources import is_database, open_tables
from floodedge.records.record import Column
from floodedge.records.series.contents import Contents
from floodedge.records.series.extract import file_units
from floodedge.records.series.matching import Match
from floodedge.records.tables import words
from floodedge.records.tables.cells import Integers
from floodedge.records.tables.table import TextTable, place_name
from floodedge.records.timestamps.time_forms import is_date
from floodedge.records.values.numbers import read_numbers
from floodedge.records.values.unit_labels import Unit, known_unit, suffix_unit

_MOST_SERIES = 200
_TRACK = {"storm_latitude": ("lat", "latitude"), "storm_longitude": ("lon", "lng", "long", "longitude")}
_KIND_BY_UNIT = {"flow": "flow", "rate": "rain", "m": "level", "ft": "level"}  # rain is never in metres


@dataclass
class Candidate:
    parts: tuple[str, ...]  # joined by ":", these are its `column` key
    kind: str | None  # None for what seems to be neither water nor a storm
    unit: Unit | None
    readings: Column  # as well as they can be read so far
    source: str  # a further part, for when another table has a column of the same name
    is_unit_stated: bool
    is_stamped_at_start: bool
    zones: list[tzinfo]


def survey(paths: Iterable[Path], config: Config) -> list[Candidate]:
    """Ambiguities are ignored here, because the trial read of the draft reports them."""
    by_name: dict[str, list[Candidate]] = {}
    for path in paths:
        if is_database(path):
            raise DataError(f"{path}: a station's database has a configuration already; give data files")
        for table in open_tables(path, replace(config, files=replace(config.files, skip_unreadable=True))):
            for candidate in _candidates(_contents(table)):
                by_name.setdefault(":".join(candidate.parts).casefold(), []).append(candidate)
    return [candidate for same in by_name.values() for candidate in _distinct(same)][:_MOST_SERIES]


def _contents(table: TextTable) -> Contents:
    """If it is unclear which column of dates is the time, use the first. The trial read reports the doubt."""
    with suppress(DataError):
        return Contents(table)
    dated = [place_name(column) for column in range(len(table.headings)) if table.mostly(column, is_date)]
    table.config = replace(table.config, files=replace(table.config.files, time_column=tuple(dated[:1])))
    return Contents(table)


def _distinct(same: list[Candidate]) -> Iterable[Candidate]:
    """Columns of one name are one series, unless they overlap in time or are blocks without headings."""
    spans = sorted((times[0], times[-1]) for candidate in same if len(times := candidate.readings.times))
    overlap = any(2 * (end - later) > end - start for (start, end), (later, _) in pairwise(spans))
    if overlap or (same[1:] and same[0].source.startswith("block") and "column" in same[0].parts[-1]):
        return {
            candidate.source: replace(candidate, parts=(candidate.source, *candidate.parts))
            for candidate in same
        }.values()
    return [max(same, key=lambda candidate: len(candidate.readings.times))]


def _candidates(contents: Contents) -> Iterator[Candidate]:
    table, only = contents.table, [column for column in contents.free if column == contents.value_column]
    storms = [column for column in table.columns(words.STORM_NAME.names) if column not in contents.numeric]
    source = table.part.partition(":")[0] or re.sub(r"(?<!\d)(19|20)\d\d(?!\d)", "*", table.path.name)
    for labels, rows in _labelled_rows(contents) if contents.ahead is None else ():
        is_long = labels and only and not words.kind_in(table.name(only[0]))
        for column in only if is_long else contents.values + storms[:1]:
            match, parts = Match(column, rows, labels), labels if is_long else labels + _name(table, column)
            named = _named_kind(contents, column, parts, storms)
            stated = next(iter(file_units(contents, match, named, declared=None)), None)
            unit = stated or _hinted_unit(contents, column, parts[-1], named)
            is_clear = not unit or unit.suits(named) or unit.suits("level")
            is_clear &= bool(named or words.NO_WATER.is_in(parts[-1]))
            kind = _KIND_BY_UNIT.get(unit.measures, _KIND_BY_UNIT.get(unit.symbol)) if unit else None
            readings, zones = Column(rows[:0], np.zeros(0)), []
            with suppress(DataError):
                zones, readings = list(contents.timeline.zones), _readings(contents, column, rows, unit)
            if labels and zones and not len(readings.times):
                continue
            yield Candidate(
                parts=parts,
                kind=named if is_clear else kind,
                unit=unit,
                readings=readings,
                source=source,
                is_unit_stated=bool(stated),
                is_stamped_at_start=contents.is_stamped_at_start,
                zones=zones,
            )


def _readings(contents: Contents, column: int, rows: Integers, unit: Unit | None) -> Column:
    rows, series = rows[contents.timeline.readable[rows]], Series(name="", kind="rain", unit=str(unit))
    values = read_numbers(contents.table, column, rows, series)[0]
    times, firsts = np.unique(contents.timeline.wall[rows[values > -99]], return_index=True)
    return Column(times, values[values > -99][firsts])


def _labelled_rows(contents: Contents) -> list[tuple[tuple[str, ...], Integers]]:
    """The rows of each station or parameter in a long table. A wide table has one set, with no label."""
    sets: list[tuple[tuple[str, ...], Integers]] = [((), contents.rows)]
    for column in sorted(contents.labels, key=lambda c: any(map(words.kind_in, contents.rows_of(c)))):
        labels = list(contents.rows_of(column).items())[:_MOST_SERIES]
        split = [((*names, label), rows[np.isin(rows, own)]) for names, rows in sets for label, own in labels]
        split = [(names, rows) for names, rows in split if len(rows)][:_MOST_SERIES]
        is_subject = words.fold(contents.table.name(column)) in ("series", "parameter")
        sets = split if len(split) > len(sets) or (split and is_subject) else sets
    return sets


def _name(table: TextTable, column: int) -> tuple[str, ...]:
    """The shortest name that no other column has."""
    forms = [((words.bare(h.name),), (h.name,), (*h.above[-1:], h.name)) for h in table.headings]
    for parts, others in zip(forms[column], zip(*forms, strict=True), strict=True):
        names = [words.fold("".join(form)) for form in others]
        if names.count(names[column]) == 1 and all(parts) and "\ufffd" not in parts[-1]:
            return parts
    return (place_name(column),)


def _named_kind(contents: Contents, column: int, parts: tuple[str, ...], storms: list[int]) -> str | None:
    table, name = contents.table, words.bare(parts[-1])
    track = [kind for kind, names in _TRACK.items() if storms and words.fold(name) in names]
    if column in storms or track:
        return track[0] if track else "storm_name"
    is_subject = (column == contents.value_column or words.VALUE.is_in(name)) and ":" not in table.part
    texts = [*reversed(parts), table.part, *([table.path.stem, *table.remarks] if is_subject else [])]
    return None if words.NO_WATER.is_in(name) else next(filter(None, map(words.kind_in, texts)), None)


def _hinted_unit(contents: Contents, column: int, name: str, kind: str | None) -> Unit | None:
    """Guess a unit from the name's ending, as in level_cm.

    Failing that, the first column takes the unit of a length in the header, such as "Datum: 12 m".
    """
    if (hint := suffix_unit(name)) and (hint.suits(kind) or str(hint) == "mm"):  # flow_in has no unit
        return hint
    sizes = re.findall(r"\d +(\S+)$", "\n".join(contents.table.remarks), re.MULTILINE)
    lengths = {unit for unit in map(known_unit, sizes) if unit and unit.suits("level")}
    return lengths.pop() if len(lengths) == 1 and not kind and column in contents.values[:1] else None
