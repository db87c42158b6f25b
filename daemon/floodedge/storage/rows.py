"""Outputs as rows of the database. `reader` reads them back."""

import json
from datetime import UTC
from typing import NamedTuple

from floodedge.codec import Json
from floodedge.events import Forecast, Input, Observation, RainForecast
from floodedge.times import parse_time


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
        spreads = [_json(item.spreads)] * (item.source == "nowcast")
        places = "?, ?, ?, ?, ?, (SELECT coalesce(max(id), 0) FROM readings)" + ", ?" * len(spreads)
        row = item.time, item.series, item.start, item.period, json.dumps(item.depths), *spreads
        return Write(f"INSERT OR IGNORE INTO {table_of(item)} VALUES ({places})", row, item)
    raw = item.raw.encode(errors="replace").decode() if isinstance(item.raw, str) else item.raw
    values = (item.time, item.series, raw, item.value, item.since, int(item.flag), item.check, item.converted)
    return Write("REPLACE INTO readings VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?)", values, item)


def forecast_row(one: Forecast) -> Write:
    leads = _json(one.leads.tolist())
    values = (one.issued, one.series, one.step, leads, one.unit, one.model, one.mode, one.rain_source)
    return Write("REPLACE INTO forecasts VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", (*values, _json(one.chances)))


def alert_row(message: Json) -> Write:
    time = parse_time(message["time"], UTC)
    values = (message["id"], time, message["threshold"], message["state"], json.dumps(message))
    return Write("REPLACE INTO alerts VALUES (?, ?, ?, ?, ?)", values)


def _json(value: object) -> str:
    return json.dumps(value, separators=(",", ":"))
