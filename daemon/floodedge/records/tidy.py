"""A record as tidy rows, which read back as the same record."""

from collections.abc import Iterator
from functools import lru_cache

from floodedge.config import Config, Series
from floodedge.events import Reading
from floodedge.records.record import Record
from floodedge.station.gauge import convert
from floodedge.times import format_time


def tidy_rows(record: Record, config: Config) -> Iterator[tuple[object, ...]]:
    """The header, then `time,series,value` in time order.

    Where some series is converted, `raw` follows with the sensor's own number, or empty if the reading came
    converted. Reading back goes by it, and so never converts twice.
    """
    converting = {name for name, series in config.series.items() if _converts(series)}
    width = 4 if converting else 3
    written = lru_cache(maxsize=1)(format_time)
    yield ("time", "series", "value", "raw")[:width]
    for each in record.inputs(config):
        if not isinstance(each, Reading):
            continue
        value, raw = each.value, None if each.converted and each.series in converting else each.value
        if each.series in converting and isinstance(raw, float):
            value = convert(config.series[each.series], raw)
        yield (written(each.time), each.series, value, raw)[:width]


def _converts(series: Series) -> bool:
    return (series.scale, series.offset, series.sensor_height, series.measure) != (1, 0, None, "depth")
