"""The plain form, which every series accepts whatever its other keys say, and which `feed` sends."""

import json
from typing import Any

from floodedge.config import Config, Series
from floodedge.errors import BadMessage, ConfigError
from floodedge.events import Input, RainForecast, Reading
from floodedge.payloads.account import Account, shown
from floodedge.payloads.forecasts import read_depths
from floodedge.payloads.routes import Route, fill_wildcards, route_for
from floodedge.payloads.stamps import MessageArrival, read_period
from floodedge.payloads.values import read_number, read_value
from floodedge.times import format_time

_READING_KEYS = frozenset(("time", "value", "series", "unit", "period", "converted", "partial"))


def is_plain(body: object) -> bool:
    if not isinstance(body, dict):
        return False
    if isinstance(body.get("depths"), list) and "period" in body:
        return True
    return "value" in body and not isinstance(body["value"], list | dict) and body.keys() <= _READING_KEYS


def read_plain(body: dict[str, Any], route: Route, arrival: MessageArrival, account: Account) -> None:
    is_forecast = "depths" in body
    for series in _named_series(body.get("series"), _listeners(route, is_forecast)):
        with account.about(series.name):
            if is_forecast:
                account.inputs.append(_forecast(body, series, arrival))
            else:
                account.inputs.append(_reading(body, series, arrival, account))


def _listeners(route: Route, is_forecast: bool) -> tuple[Series, ...]:
    if not is_forecast:
        return route.readings
    spare = (series for series in route.readings if series.kind == "rain" and not series.forecast_topic)
    return (*route.forecasts, *spare)


def _named_series(name: object, listeners: tuple[Series, ...]) -> tuple[Series, ...]:
    if name is None and len(listeners) == 1:
        return listeners
    if not listeners:
        raise BadMessage('a reading goes on a series\' topic, and "depths" on its forecast_topic; swap them')
    if name is None:
        chosen = tuple(series for series in listeners if series.value_path == "value" and not series.where)
    else:
        chosen = tuple(series for series in listeners if series.name == name)
    if not chosen:
        names = ", ".join(series.name for series in listeners)
        raise BadMessage(f'its "series" is {shown(name)}; send JSON whose "series" is one of {names}')
    return chosen


def _reading(body: dict[str, Any], series: Series, arrival: MessageArrival, account: Account) -> Reading:
    time = arrival.time_of(body.get("time"), series.time_format)
    raw, converted = body["value"], body.get("converted") is True
    if converted and raw is not None and series.kind != "storm_name":
        value: float | str = read_number(raw)  # the sensor's codes and units no longer apply
    else:
        value = read_value(raw, series, account, body.get("unit"))
    period = read_period(body["period"]) if body.get("period") else 0
    if not period and body.get("time") is not None:
        time += series.stamp_delay
    partial = body.get("partial") is True
    return Reading(series.name, time, value, period=period, converted=converted, partial=partial)


def _forecast(body: dict[str, Any], series: Series, arrival: MessageArrival) -> RainForecast:
    issued = arrival.time_of(body.get("time", body.get("issued")))
    start = arrival.time_of(body["start"]) if "start" in body else issued
    period = read_period(body["period"])
    depths = read_depths(body["depths"], body.get("unit"), period, series)
    if body.get("source") != "nowcast":
        return RainForecast(series.name, time=issued, start=start, period=period, depths=depths)
    spreads = body.get("spreads")
    if not isinstance(spreads, list) or len(spreads) != len(depths):
        raise BadMessage('a nowcast needs one of its "spreads" for each depth; or leave out "source"')
    sizes = tuple(abs(read_number(spread)) for spread in spreads)
    return RainForecast(
        series.name, time=issued, start=start, period=period, depths=depths, source="nowcast", spreads=sizes
    )


def encode(config: Config, item: Input) -> tuple[str, bytes]:
    """The topic and payload that `Decoder` reads back as `item`."""
    series = config.series[item.series]
    body: dict[str, object] = {"time": format_time(item.time)}
    if isinstance(item, Reading):
        subscription = series.topic
        body["time"] = format_time(item.time - (0 if item.period else series.stamp_delay))
        extras = {
            "period": int(item.period),
            "converted": bool(item.converted),
            "partial": bool(item.partial),
        }
        body["value"] = item.value if isinstance(item.value, str) else float(item.value)
        body |= {key: value for key, value in extras.items() if value}
    else:
        subscription = series.forecast_topic or series.topic
        depths = [float(depth) for depth in item.depths]
        body |= {"start": format_time(item.start), "period": int(item.period), "depths": depths}
        if item.source == "nowcast":
            body |= {"source": item.source, "spreads": list(item.spreads)}
    if not subscription:
        raise ConfigError(f"series.{series.name} has no topic to be sent on; give it one")
    topic = fill_wildcards(config, subscription)
    if len(_listeners(route_for(config, topic), isinstance(item, RainForecast))) > 1:
        body["series"] = series.name
    return topic, json.dumps(body).encode()
