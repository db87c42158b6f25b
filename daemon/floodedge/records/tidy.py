"""A record as tidy rows, which read back as the same record."""

from collections.abc import Iterator
from functools import lru_cache

from floodedge.config import Config
from floodedge.events import Reading
from floodedge.gauge import convert
from floodedge.records.record import Record
from floodedge.times import format_time


def tidy_rows(record: Record, config: Config) -> Iterator[tuple[object, ...]]:
    """The header, then `time,series,value` in time order.

    Where a series is converted, `raw` follows with the sensor's own number. Reading back takes that, and so
    never converts twice.
    """
    has_raw = any(s.scale != 1 or s.offset or s.sensor_height is not None for s in config.series.values())
    width = 4 if has_raw else 3
    written = lru_cache(maxsize=1)(format_time)
    yield ("time", "series", "value", "raw")[:width]
    for each in record.inputs(config):
        if isinstance(each, Reading):
            raw = each.value
            value = (
                raw if each.converted or isinstance(raw, str) else convert(config.series[each.series], raw)
            )
            yield (written(each.time), each.series, value, raw)[:width]
