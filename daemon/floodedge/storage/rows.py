"""Outputs as rows of the database. `reader` reads them back."""

import json
from typing import NamedTuple

from floodedge.config import Config
from floodedge.events import Alert, Forecast, Input, Observation, RainForecast
from floodedge.outputs.messages import alert_message


class Write(NamedTuple):
    statement: str
    values: tuple[object, ...]
    item: Observation | RainForecast | None = None  # if it is an input, which a rebuilt station needs


def input_key(item: Input | Observation) -> tuple[bool, str, int]:
    return isinstance(item, RainForecast), item.series, item.time


def input_row(item: Observation | RainForecast) -> Write:
    if isinstance(item, RainForecast):
        last_reading = "(SELECT coalesce(max(id), 0) FROM readings)"
        statement = f"INSERT OR IGNORE INTO rain_forecasts VALUES (?, ?, ?, ?, ?, {last_reading})"
        return Write(
            statement, (item.time, item.series, item.start, item.period, json.dumps(item.depths)), item
        )
    raw = item.raw.encode(errors="replace").decode() if isinstance(item.raw, str) else item.raw
    values = (item.time, item.series, raw, item.value, item.since, int(item.flag), item.check, item.converted)
    return Write("REPLACE INTO readings VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?)", values, item)


def forecast_row(one: Forecast) -> Write:
    leads = json.dumps(one.leads.tolist(), separators=(",", ":"))
    values = (one.issued, one.series, one.step, leads, one.unit, one.model, one.mode, one.rain_source)
    return Write("REPLACE INTO forecasts VALUES (?, ?, ?, ?, ?, ?, ?, ?)", values)


def alert_row(config: Config, alert: Alert, exercise: bool) -> Write:
    message = alert_message(config, alert, exercise)
    values = (message["id"], alert.time, alert.threshold, alert.state, json.dumps(message))
    return Write("REPLACE INTO alerts VALUES (?, ?, ?, ?, ?)", values)
