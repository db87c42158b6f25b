"""From the station's state to its status message: health, faults, inputs and thresholds."""

from collections.abc import Iterator, Mapping, Sequence

from floodedge import __version__
from floodedge.config import Config
from floodedge.events import Flag
from floodedge.messages.status import Highest, InputStatus, Presence, Status, ThresholdStatus
from floodedge.outputs.messages import describe_thresholds
from floodedge.station.alerts.monitor import ThresholdMonitor
from floodedge.station.readings.gauge import Gauge
from floodedge.station.readings.reporting import Reporting
from floodedge.station.readings.silence import silent_after
from floodedge.station.state_machine import Station
from floodedge.times import format_time

COUNTERS = ("messages", "readings", "repeats", "rejected", "flagged", "forecasts", "alerts", "unlogged")
_QUALITIES = {Flag.SUSPECT: "suspect", Flag.FAIL: "failed"}
_FAILED = {
    "range": "{name} sends impossible values; check the sensor, and its minimum and maximum",
    "fall": "{name} fell faster than a river can, so its sensor is not believed; check the sensor, or set "
    "its max_fall if the fall was real, or its moved if the sensor was moved",
    "recession": "{name} fell much faster than forecast, so the fall is unconfirmed and its alerts stand; "
    "check the river and the sensor, or set its max_fall if the fall was real",
    "jump": "{name} rose faster than a river can, so its sensor is not believed; check the sensor, or set "
    "its max_rise if the rise was real, or its moved if the sensor was moved",
    "stuck": "{name} does not change when the river must be moving, so its sensor is not believed; check "
    "the sensor, or set its flat_after if the level is really steady",
    "flat": "{name} has not changed for too long, so its sensor is not believed; check the sensor, or raise "
    "its flat_after",
}
_BLOCKED = (
    "{name} stayed dry while rain fell at the other gauges, so it may be blocked; clean its funnel, and tip "
    "its bucket once"
)

Inputs = Mapping[str, InputStatus]


def offline_status(config: Config, exercise: bool) -> Presence:
    return Presence(state="offline", station=config.station.id, name=config.station.title, exercise=exercise)


def online_status(
    station: Station,
    *,
    now: int,
    uptime: int,
    exercise: bool = False,
    counters: Mapping[str, int] | None = None,
    faults: Sequence[str] = (),
) -> Status:
    """A gauge that has sent nothing in the `uptime` is a fault only once it is overdue."""
    config, model = station.config, station.forecaster.in_use
    inputs = {
        name: _input(config, gauge, station.reporting[name], now) for name, gauge in station.gauges.items()
    }
    thresholds = {
        name: ThresholdStatus(
            **vars(description), unknown=_why_unknown(station, station.monitors[name], inputs, now)
        )
        for name, description in describe_thresholds(config).items()
    }
    blocked = [_BLOCKED.format(name=name) for name in station.blocked.found_at]
    faults = tuple(dict.fromkeys([*faults, *_sensor_faults(station, inputs, thresholds, uptime), *blocked]))
    return Status(
        state="online",
        station=config.station.id,
        name=config.station.title,
        exercise=exercise,
        time=now,
        version=__version__,
        timezone=config.station.timezone,
        health=_health(inputs, faults),
        faults=faults,
        model=model.name if model else None,
        inputs=inputs,
        alerts={name: monitor.state for name, monitor in station.monitors.items()},
        thresholds=thresholds,
        learning=station.forecaster.account(),
        counters={name: (counters or {}).get(name, 0) for name in COUNTERS},
    )


def _health(inputs: Inputs, faults: Sequence[str]) -> str:
    """A storm's bulletins stop between storms, so their absence does not count."""
    qualities = {entry.quality for entry in inputs.values() if not entry.kind.startswith("storm")}
    if qualities <= {"missing"}:
        return "silent"
    return "ok" if qualities == {"good"} and not faults else "degraded"


def _input(config: Config, gauge: Gauge, reporting: Reporting, now: int) -> InputStatus:
    newest, series, time = gauge.newest, gauge.series, reporting.newest
    limit = silent_after(config, series.name, reporting)
    value: float | str | None = None
    flag, check, trend = Flag.PASS, "", None
    if newest:
        value = newest.raw if series.kind == "storm_name" else newest.value
        flag, check = newest.flag, newest.check
        if gauge.checks.doubted_fall and newest.usable is not None:
            flag, check = Flag.SUSPECT, "recession"
    if time is None or now - time > limit:
        flag = Flag.MISSING
    elif newest and newest.usable is not None:
        trend = gauge.trend()
    return InputStatus(
        name=series.name,
        time=time,
        age=None if time is None else max(now - time, 0),
        value=value,
        unit=series.unit,
        quality=_quality(flag, check),
        flag=int(flag),
        check=check,
        label=series.title,
        kind=series.kind,
        trend=trend,
        missing_after=limit,
        highest=Highest(gauge.highest.value, gauge.highest.time)
        if gauge.highest and series.is_river
        else None,
    )


def _quality(flag: Flag, check: str) -> str:
    if flag is Flag.MISSING:
        return "missing"
    return "failed" if check in _FAILED else _QUALITIES.get(flag, "good")


def _why_unknown(station: Station, monitor: ThresholdMonitor, inputs: Inputs, now: int) -> str | None:
    """Why a threshold's `clear` cannot be trusted."""
    source, doubt = station.config.source_of(monitor.threshold.series), monitor.doubt
    name, entry = source.name, inputs[source.name]
    if source.stand_in and inputs[source.stand_in].quality == "good":
        return _why_total_is_unknown(station, monitor)
    if entry.quality == "failed":
        return _why_failed(station.gauges[name], entry.check)
    if doubt and monitor.state != "observed":
        reading = f"{name} gave {doubt.value:g} {source.unit}".rstrip() + f", over {monitor.threshold.name}"
        if doubt.reason == "time":
            return f"{reading}, but dated {format_time(doubt.time)}; check the river, and the sensor's clock"
        return f"{reading}, after a sudden jump; its next reading will show whether that is real"
    if entry.quality == "missing":
        return f"no reading of {name} is arriving, so its thresholds cannot be checked; check the sensor"
    if monitor.state != "observed" and station.gauges[name].checks.may_be_stuck(now):
        return f"{name} stopped changing during a steep rise, so its sensor may be stuck; check the river"
    return _why_total_is_unknown(station, monitor)


def _why_failed(gauge: Gauge, check: str) -> str:
    name = gauge.series.name
    if check == "jump" and (factor := gauge.checks.wrong_scale):
        return (
            f"the values of {name} are {factor} times the earlier ones, so its sensor is not believed; if it "
            "now sends another unit, set its scale"
        )
    return _FAILED[check].format(name=name)


def _why_total_is_unknown(station: Station, monitor: ThresholdMonitor) -> str | None:
    threshold = monitor.threshold
    name = station.config.source_of(threshold.series).name
    if name in station.blocked.found_at:
        return _BLOCKED.format(name=name)
    if station.closed is None or not station.thresholds.is_hidden(threshold.name, station.closed):
        return None
    return (
        f"some readings of {name} are missing, and they could hold enough rain to reach {threshold.name}; "
        "check the rain in another way, and the gauge's link"
    )


def _sensor_faults(
    station: Station, inputs: Inputs, thresholds: Mapping[str, ThresholdStatus], uptime: int
) -> Iterator[str]:
    for threshold in thresholds.values():
        entry = inputs[station.config.source_of(threshold.series).name]
        is_starting = entry.time is None and uptime <= (entry.missing_after or 0)
        if threshold.unknown and not is_starting:
            yield threshold.unknown
    for name, entry in inputs.items():
        if entry.quality == "failed":
            yield _why_failed(station.gauges[name], entry.check)
