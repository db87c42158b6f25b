"""A record as tidy CSV, which reads back as the same record."""

import io
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from floodedge.config import Config, Series
from floodedge.events import Reading
from floodedge.outputs.csv_tables import Writer
from floodedge.records.record import Record
from floodedge.records.tables.cells import distinct
from floodedge.station.readings.gauge import convert

_ROWS_AT_ONCE = 100_000


def tidy_text(record: Record, config: Config) -> Iterator[str]:
    """The header, then `time,series,value` in time order. For speed, equal values are formatted only once.

    If any series needs conversion, a column `raw` holds the sensor's own number. It is empty for a reading
    that came converted. The reader uses `raw`, and so never converts a value twice.
    """
    width = 4 if any(map(_converts, config.series.values())) else 3
    yield _line(*("time", "series", "value", "raw")[:width])
    times, ends = [], []
    for name in record.names(config):
        series, column = config.series[name], record.columns[name]
        moves = [(0, 0.0), *series.moves(config.station.zone)]
        stretches = np.split(column.values, np.searchsorted(column.times, [time for time, _ in moves[1:]]))
        for values, (_, offset) in zip(stretches, moves, strict=True):
            firsts, places = distinct(values.view(f"S{values.itemsize}"))
            raws = values[firsts]
            texts = [_end(series, raw, None if column.converted else offset, width) for raw in raws.tolist()]
            ends.append(np.array(texts, dtype=object)[places])
        times.append(column.times)
    logged = [reading for reading in record.logged if isinstance(reading, Reading)]
    times.append(np.array([reading.time for reading in logged], dtype=np.int64))
    texts = [
        _end(config.series[reading.series], reading.value, offset=None, width=width) for reading in logged
    ]
    ends.append(np.array(texts, dtype=object))
    all_times, all_ends = np.concatenate(times), np.concatenate(ends)
    for rows in np.array_split(np.argsort(all_times, kind="stable"), len(all_times) // _ROWS_AT_ONCE + 1):
        moments, places = np.unique(all_times[rows], return_inverse=True)
        stamps = np.datetime_as_string(moments.astype("datetime64[s]"), timezone="UTC").astype(object)
        yield "".join(np.stack([stamps[places], all_ends[rows]], axis=1).ravel().tolist())


def _end(series: Series, raw: float | str, offset: float | None, width: int) -> str:
    """A line without its time. `offset` is that of the sensor's last move, or None for a converted value."""
    if isinstance(raw, str):
        return _line(*("", series.name, raw, raw)[:width])
    value = raw if offset is None else convert(series, raw)
    if width == 3:
        last = ""
    elif offset is None and _converts(series):
        last = ","
    else:
        last = f",{raw}"
    return f"{_line('', series.name)[:-1]},{round(value + offset, 9) if offset else value}{last}\n"


@lru_cache(maxsize=256)
def _line(*cells: str) -> str:
    Writer(text := io.StringIO()).writerow(cells)
    return text.getvalue()


def _converts(series: Series) -> bool:
    is_plain = (series.scale, series.offset, series.sensor_height, series.measure) == (1, 0, None, "depth")
    return not is_plain or bool(series.moved or series.stamp_delay)
