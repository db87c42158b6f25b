"""The station's account of itself, for the status topic."""

from collections.abc import Mapping, Sequence

from floodedge import __version__
from floodedge.config import Config
from floodedge.events import Flag
from floodedge.outputs.messages import Json
from floodedge.station.gauge import Gauge
from floodedge.station.grid import max_age
from floodedge.station.state_machine import Station
from floodedge.times import MINUTE, format_time

COUNTERS = ("messages", "readings", "repeats", "rejected", "flagged", "forecasts", "alerts", "unlogged")
QUALITY = {Flag.SUSPECT: "suspect", Flag.FAIL: "failed"}


def offline_status(config: Config, exercise: bool) -> Json:
    station = config.station
    return {"state": "offline", "station": station.id, "name": station.title, "exercise": exercise}


def online_status(
    station: Station, now: int, exercise: bool, counters: Mapping[str, int], faults: Sequence[str]
) -> Json:
    config, model = station.config, station.forecaster.in_use
    inputs = {name: _input(config, gauge, now) for name, gauge in station.gauges.items()}
    expected = [inputs[name] for name, series in config.series.items() if not series.kind.startswith("storm")]
    if all(entry["quality"] == "missing" for entry in expected):
        health = "silent"
    else:
        health = "degraded" if faults or any(entry["quality"] != "good" for entry in expected) else "ok"
    return offline_status(config, exercise) | {
        "state": "online",
        "time": format_time(now),
        "version": __version__,
        "timezone": config.station.timezone,
        "health": health,
        "faults": list(faults),
        "model": model and model.name,
        "inputs": inputs,
        "alerts": {name: monitor.state for name, monitor in station.monitors.items()},
        "thresholds": {name: {"series": t.series, "value": t.value} for name, t in config.thresholds.items()},
        "counters": {name: counters.get(name, 0) for name in COUNTERS},
    }


def headline(status: Json) -> object:
    """The part of a status whose change is news."""
    qualities = [entry["quality"] for entry in status["inputs"].values()]
    return status["health"], status["faults"], status["model"], status["alerts"], qualities


def silent_after(config: Config, name: str) -> int:
    """The age at which an input counts as missing."""
    series, station = config.series[name], config.station
    usual = max_age(series, station.step) if series.max_age or not series.is_awaited else station.step
    return usual + station.step + (station.patience if series.is_awaited else 30 * MINUTE)


def _input(config: Config, gauge: Gauge, now: int) -> Json:
    newest, series = gauge.newest, gauge.series
    if newest is None:
        return {
            "time": None,
            "age_s": None,
            "value": None,
            "unit": series.unit,
            "quality": "missing",
            "flag": 9,
        }
    age = max(now - newest.time, 0)
    missing = age > silent_after(config, series.name)
    return {
        "time": format_time(newest.time),
        "age_s": age,
        "value": newest.raw if series.kind == "storm_name" else newest.value,
        "unit": series.unit,
        "quality": "missing" if missing else QUALITY.get(newest.flag, "good"),
        "flag": int(Flag.MISSING if missing else newest.flag),
        "check": newest.check,
    }
