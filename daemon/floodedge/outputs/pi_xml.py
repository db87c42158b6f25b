"""Readings and forecasts as Delft-FEWS time series (PI-XML), in UTC."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple
from xml.sax.saxutils import escape

from floodedge.config import Config
from floodedge.events import COLUMNS, Flag, Forecast, Observation
from floodedge.times import format_time

_FLAGS = {Flag.SUSPECT: 3, Flag.FAIL: 6}  # FEWS's doubtful and unreliable; 0 is reliable
_UNRELIABLE, _MISSING = 6, 9
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


class Event(NamedTuple):
    time: int
    value: float | None
    flag: int


def document(series: Iterable[str]) -> Iterator[str]:
    yield '<?xml version="1.0" encoding="UTF-8"?>\n'
    yield '<TimeSeries xmlns="http://www.wldelft.nl/fews/PI" version="1.5">\n  <timeZone>0.0</timeZone>\n'
    yield from series
    yield "</TimeSeries>\n"


def readings(config: Config, observations: Iterable[Observation]) -> Iterator[str]:
    """A series for each input. A storm's name is left out, because PI-XML holds only numbers."""
    events: dict[str, list[Event]] = {
        name: [] for name, series in config.series.items() if series.kind != "storm_name"
    }
    for observation in observations:
        if observation.series in events:
            events[observation.series].append(Event(observation.time, observation.value, _flag(observation)))
    for name, found in events.items():
        if found:
            found.sort(key=lambda event: event.time)
            yield from _series(config, name, config.series[name].unit, found)


def _flag(observation: Observation) -> int:
    if observation.value is None:
        return _MISSING
    return _UNRELIABLE if observation.usable is None else _FLAGS.get(observation.flag, 0)


def forecasts(config: Config, issued: Iterable[Forecast]) -> Iterator[str]:
    """A series for each forecast, then one for each of its quantiles, told apart by a qualifier."""
    for forecast in issued:
        for column, values in zip(COLUMNS, forecast.leads.T.tolist(), strict=True):
            events = [Event(time, value, flag=0) for time, value in zip(forecast.times, values, strict=True)]
            qualifier = None if column == "value" else column
            yield from _series(
                config, forecast.series, forecast.unit, events, forecast=forecast, qualifier=qualifier
            )


def _series(
    config: Config,
    name: str,
    unit: str,
    events: Sequence[Event],
    forecast: Forecast | None = None,
    qualifier: str | None = None,
) -> Iterator[str]:
    station = config.station
    is_rain = name in config.series and config.series[name].kind == "rain"
    step = f'unit="second" multiplier="{forecast.step}"' if forecast else 'unit="nonequidistant"'
    header = (  # in the order that the schema fixes
        _element("type", "accumulative" if is_rain else "instantaneous"),
        _element("locationId", station.id),
        _element("parameterId", name),
        _element("qualifierId", qualifier),
        f"<timeStep {step}/>",
        f"<startDate {_when(events[0].time)}/>",
        f"<endDate {_when(events[-1].time)}/>",
        forecast and f"<forecastDate {_when(forecast.issued)}/>",
        _element("missVal", "NaN"),
        _element("stationName", station.title),
        _element("lat", station.latitude),
        _element("lon", station.longitude),
        _element("units", unit or None),
    )
    yield (
        "  <series>\n    <header>\n"
        + "".join(f"      {line}\n" for line in header if line)
        + "    </header>\n"
    )
    for time, value, flag in events:
        yield f'    <event {_when(time)} value="{"NaN" if value is None else value}" flag="{flag}"/>\n'
    yield "  </series>\n"


def _element(name: str, content: object) -> str:
    return "" if content is None else f"<{name}>{escape(_NOT_XML.sub(' ', str(content)))}</{name}>"


def _when(time: int) -> str:
    date, _, clock = format_time(time).rstrip("Z").partition("T")
    return f'date="{date}" time="{clock}"'
