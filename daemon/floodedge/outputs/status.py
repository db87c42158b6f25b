"""The message on the status topic: health, faults, inputs and thresholds."""

from collections.abc import Iterator, Mapping, Sequence

from floodedge import __version__
from floodedge.codec import encode
from floodedge.config import Config
from floodedge.events import Flag
from floodedge.outputs.messages import Json, describe
from floodedge.station.alerts.monitor import ThresholdMonitor
from floodedge.station.readings.gauge import Gauge
from floodedge.station.readings.reporting import Reporting, max_age
from floodedge.station.state_machine import Station
from floodedge.times import MINUTE, format_time

COUNTERS = ("messages", "readings", "repeats", "rejected", "flagged", "forecasts", "alerts", "unlogged")
QUALITY = {Flag.SUSPECT: "suspect", Flag.FAIL: "failed"}
_FAILED = {
    "range": "{name} sends impossible values; check the sensor, and its minimum and maximum",
    "fall": "{name} fell faster than a river can, so its sensor is not believed; check the sensor, or set "
    "its max_fall if the fall was real",
    "jump": "{name} rose faster than a river can, so its sensor is not believed; check the sensor, or set "
    "its max_rise if the rise was real",
    "stuck": "{name} does not change when the river must be moving, so its sensor is not believed; check "
    "the sensor, or set its flat_after if the level is really steady",
    "flat": "{name} has not changed for too long, so its sensor is not believed; check the sensor, or raise "
    "its flat_after",
}
_SHORT_FORM = ("state", "station", "name", "exercise", "time", "health", "faults", "model", "alerts")


def offline_status(config: Config, exercise: bool) -> Json:
    station = config.station
    return {"state": "offline", "station": station.id, "name": station.title, "exercise": exercise}


def online_status(
    station: Station,
    now: int,
    exercise: bool,
    counters: Mapping[str, int],
    faults: Sequence[str],
    uptime: int,
) -> Json:
    """A gauge that has sent nothing in the `uptime` is a fault only once it is overdue."""
    config, model = station.config, station.forecaster.in_use
    inputs = {
        name: _input(config, gauge, station.reporting[name], now) for name, gauge in station.gauges.items()
    }
    unknown = {
        name: _why_unknown(station, monitor, inputs, now) for name, monitor in station.monitors.items()
    }
    faults = list(dict.fromkeys([*faults, *_sensor_faults(config, inputs, unknown, uptime)]))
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
        "faults": faults,
        "model": model and model.name,
        "inputs": inputs,
        "alerts": {name: monitor.state for name, monitor in station.monitors.items()},
        "thresholds": {
            name: describe(config, one) | {"unknown": unknown[name]}
            for name, one in config.thresholds.items()
        },
        "learning": (learning := station.forecaster.account()) and encode(learning),
        "counters": {name: counters.get(name, 0) for name in COUNTERS},
    }


def short_status(status: Json) -> Json:
    """The status for a broker that takes only small messages."""
    return {key: status[key] for key in _SHORT_FORM} | {
        "inputs": last_seen(status)["inputs"],
        "thresholds": {
            name: {key: one[key] for key in ("series", "value", "unknown")}
            for name, one in status["thresholds"].items()
        },
    }


def last_seen(status: Json) -> Json:
    """The last readings. They outlive the status, which the last will replaces."""
    keys = ("time", "value", "unit", "quality", "label")
    inputs = {name: {key: one[key] for key in keys} for name, one in status["inputs"].items()}
    return {"time": status["time"], "inputs": inputs}


def news_in(status: Json) -> object:
    """The part of a status whose change is news."""
    qualities = [entry["quality"] for entry in status["inputs"].values()]
    return [status[key] for key in ("health", "faults", "model", "alerts", "thresholds")], qualities


def silent_after(config: Config, name: str, reporting: Reporting | None = None) -> int:
    """The age at which an input counts as missing."""
    series, station = config.series[name], config.station
    usual = max_age(series, station.step) if series.max_age or not series.is_awaited else station.step
    if reporting:
        usual = reporting.max_age if reporting.sends_only_tips else max(usual, reporting.interval)
    return usual + station.step + (station.patience if series.is_awaited else 30 * MINUTE)


def _input(config: Config, gauge: Gauge, reporting: Reporting, now: int) -> Json:
    newest, series, time = gauge.newest, gauge.series, reporting.newest
    limit = silent_after(config, series.name, reporting)
    is_missing, check = time is None or now - time > limit, newest.check if newest else ""
    flag = Flag.MISSING if is_missing else newest.flag if newest else Flag.PASS
    is_believed = not is_missing and newest is not None and newest.usable is not None
    trend = gauge.trend() if is_believed else None
    highest = gauge.highest if series.is_river else None
    return {
        "time": None if time is None else format_time(time),
        "age_s": None if time is None else max(now - time, 0),
        "value": newest and (newest.raw if series.kind == "storm_name" else newest.value),
        "unit": series.unit,
        "quality": "missing" if is_missing else "failed" if check in _FAILED else QUALITY.get(flag, "good"),
        "flag": int(flag),
        "check": check,
        "label": series.title,
        "kind": series.kind,
        "trend": None if trend is None else round(trend, 4),
        "missing_after_s": limit,
        "highest": highest and {"value": highest.value, "time": format_time(highest.time)},
    }


def _why_unknown(station: Station, monitor: ThresholdMonitor, inputs: Json, now: int) -> str | None:
    """Why a threshold's `clear` cannot be trusted."""
    source, doubt = station.config.source_of(monitor.threshold.series), monitor.doubt
    name, entry = source.name, inputs[source.name]
    if source.stand_in and inputs[source.stand_in]["quality"] == "good":
        return None
    if entry["quality"] == "failed":
        return _FAILED[entry["check"]].format(name=name)
    if doubt and monitor.state != "observed":
        reading = f"{name} gave {doubt.value:g} {source.unit}".rstrip() + f", over {monitor.threshold.name}"
        if doubt.reason == "time":
            return f"{reading}, but dated {format_time(doubt.time)}; check the river, and the sensor's clock"
        return f"{reading}, after a sudden jump; its next reading will show whether that is real"
    if entry["quality"] == "missing":
        return f"no reading of {name} is arriving, so its thresholds cannot be checked; check the sensor"
    if monitor.state != "observed" and station.gauges[name].checks.may_be_stuck(now):
        return f"{name} stopped changing during a steep rise, so its sensor may be stuck; check the river"
    return None


def _sensor_faults(
    config: Config, inputs: Json, unknown: Mapping[str, str | None], uptime: int
) -> Iterator[str]:
    for name, reason in unknown.items():
        entry = inputs[config.source_of(config.thresholds[name].series).name]
        is_starting = entry["time"] is None and uptime <= entry["missing_after_s"]
        if reason and not is_starting:
            yield reason
    for name, entry in inputs.items():
        if entry["quality"] == "failed":
            yield _FAILED[entry["check"]].format(name=name)
