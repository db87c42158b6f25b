"""Outputs as rows of the database, and back.

SQLite lets any column hold anything. So each `read_` function takes a row's columns, and raises Malformed
for values that make no sense.
"""

import json
from datetime import UTC
from typing import Any, NamedTuple

import numpy as np

from floodedge.codec import Json, Malformed, decode, dumps, loads
from floodedge.events import COLUMNS, Flag, Forecast, Input, Observation, RainForecast
from floodedge.storage.datum_changes import DatumChange
from floodedge.storage.outbox import Message
from floodedge.times import parse_time

_LAST_READING = "(SELECT coalesce(max(id), 0) FROM readings)"
_FLAGS = {flag.value: flag for flag in Flag}


class Write(NamedTuple):
    statement: str
    values: tuple[object, ...]
    item: Observation | RainForecast | None = None  # if it is an input, which a rebuilt station needs


def table_of(item: Input | Observation) -> str:
    if not isinstance(item, RainForecast):
        return "readings"
    return "nowcasts" if item.source == "nowcast" else "rain_forecasts"


def input_key(item: Input | Observation) -> tuple[str, str, int]:
    return table_of(item), item.series, item.time


def input_row(item: Observation | RainForecast) -> Write:
    if isinstance(item, RainForecast):
        return _rain_forecast_row(item)
    raw = item.raw.encode(errors="replace").decode() if isinstance(item.raw, str) else item.raw
    values = (item.time, item.series, raw, item.value, item.since, int(item.flag), item.check, item.converted)
    return Write("REPLACE INTO readings VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?)", values, item)


def read_observation(
    arrival: int,
    _id: int,
    time: Any,
    series: Any,
    raw: Any,
    value: Any,
    since: Any,
    flag: Any,
    check: Any,
    converted: Any,
) -> tuple[int, Observation]:
    has_times = isinstance(time, int) and isinstance(since, int)
    has_values = isinstance(raw, float | int | str) and isinstance(value, float | None)
    if not (has_times and has_values and flag in _FLAGS and isinstance(check, str)):
        raise Malformed("a reading")
    return arrival, Observation(
        series, time, raw, value, since=since, flag=_FLAGS[flag], check=check, converted=bool(converted)
    )


def _rain_forecast_row(forecast: RainForecast) -> Write:
    values = (forecast.time, forecast.series, forecast.start, forecast.period, json.dumps(forecast.depths))
    if forecast.source == "nowcast":
        statement = f"INSERT OR IGNORE INTO nowcasts VALUES (?, ?, ?, ?, ?, {_LAST_READING}, ?)"
        return Write(statement, (*values, dumps(forecast.spreads)), forecast)
    return Write(
        f"INSERT OR IGNORE INTO rain_forecasts VALUES (?, ?, ?, ?, ?, {_LAST_READING})", values, forecast
    )


def read_rain_forecast(
    _rowid: int,
    time: Any,
    series: Any,
    start: Any,
    period: Any,
    depths: Any,
    after_reading: Any,
    spreads: Any = None,
) -> tuple[int, RainForecast]:
    """Only a nowcast's row has `spreads`."""
    fields = {"series": series, "time": time, "start": start, "period": period, "depths": loads(depths)}
    if spreads is not None:
        fields |= {"source": "nowcast", "spreads": loads(spreads)}
    return decode(int, after_reading), decode(RainForecast, fields)


def forecast_row(forecast: Forecast) -> Write:
    values = (
        forecast.issued,
        forecast.series,
        forecast.step,
        dumps(forecast.leads.tolist()),
        forecast.unit,
        forecast.model,
        forecast.mode,
        forecast.rain_source,
        dumps(forecast.chances),
        forecast.network,
    )
    return Write("REPLACE INTO forecasts VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", values)


def read_forecast(
    _rowid: int,
    time: Any,
    series: Any,
    step: Any,
    leads: Any,
    unit: Any,
    model: Any,
    mode: Any,
    rain_source: Any,
    chances: Any = "{}",  # since format 2
    network: Any = "",  # since format 3
) -> Forecast:
    try:
        table = np.array(loads(leads), float).reshape(-1, len(COLUMNS))
    except (ValueError, TypeError):
        raise Malformed("a forecast's leads") from None
    return Forecast(
        series=series,
        issued=decode(int, time),
        step=decode(int, step),
        leads=table,
        unit=unit,
        model=model,
        mode=mode,
        rain_source=rain_source,
        chances=read_table(chances),
        network=network,
    )


def alert_row(message: Json) -> Write:
    time = parse_time(message["time"], UTC)
    values = (message["id"], time, message["threshold"], message["state"], json.dumps(message))
    return Write("REPLACE INTO alerts VALUES (?, ?, ?, ?, ?)", values)


def read_alert(_rowid: int, _id: Any, _time: Any, _threshold: Any, _state: Any, message: Any) -> Json:
    return read_table(message)


def datum_change_row(change: DatumChange) -> Write:
    values = (change.series, change.time, change.gain, change.shift, change.unit)
    return Write(f"INSERT INTO datum_changes VALUES (NULL, ?, ?, ?, ?, ?, {_LAST_READING})", values)


def read_datum_change(
    series: Any, time: Any, gain: Any, shift: Any, unit: Any, after_reading: Any
) -> DatumChange:
    return DatumChange(
        series,
        time=decode(int, time),
        gain=decode(float, gain),
        shift=decode(float, shift),
        unit=unit,
        after_reading=decode(int, after_reading),
    )


def read_message(id: int, topic: Any, payload: Any, queued: Any, lifetime: Any, must_arrive: Any) -> Message:
    if decode(str, topic).count("/") < 2:
        raise Malformed("a topic")
    return Message(
        id,
        topic,
        payload=decode(str, payload),
        queued=decode(float, queued),
        lifetime=None if lifetime is None else decode(int, lifetime),
        must_arrive=bool(must_arrive),
    )


def read_table(text: Any) -> Json:
    if not isinstance(table := loads(text), dict):
        raise Malformed("a JSON table")
    return table
