"""Home Assistant's MQTT discovery: the station becomes a device whose entities read its usual topics.

An entity is unavailable while the station is offline, and unknown while its gauge is silent. So a
dashboard shows "safe" only where a working gauge says so.
"""

import json
import re
import zlib
from collections.abc import Iterator
from typing import NamedTuple

from floodedge import __version__
from floodedge.codec import Json
from floodedge.config import Config, Series, Threshold
from floodedge.outputs.messages import forecast_lifetime
from floodedge.times import format_duration

PREFIX = "homeassistant"
BIRTH = f"{PREFIX}/status"


class Entity(NamedTuple):
    component: str
    key: str  # within the device
    settings: Json


def announcements(config: Config) -> Iterator[tuple[str, Json]]:
    node = f"floodedge_{_slug(config.station.id)}"
    common = {
        "device": {
            "identifiers": [node],
            "name": config.station.title,
            "model": "floodedge",
            "sw_version": __version__,
        },
        "origin": {"name": "floodedge", "sw_version": __version__},
        "availability": [{"topic": config.topic("status"), "value_template": "{{ value_json.state }}"}],
        "qos": 1,
    }
    for component, key, settings in _entities(config):
        yield f"{PREFIX}/{component}/{node}/{key}/config", common | settings | {"unique_id": f"{node}_{key}"}


def _entities(config: Config) -> Iterator[Entity]:
    health = _from_status(config, "Health", "value_json.health")
    yield Entity("sensor", "health", health | {"entity_category": "diagnostic"})
    for series in config.series.values():
        yield Entity("sensor", f"reading_{_slug(series.name)}", _reading(config, series))
    for series in config.targets:
        yield Entity("sensor", f"forecast_{_slug(series.name)}", _forecast(config, series))
    for threshold in config.thresholds.values():
        yield from _threshold(config, threshold)


def _reading(config: Config, series: Series) -> Json:
    entry = f"value_json.inputs[{json.dumps(series.name, ensure_ascii=False)}]"
    settings = _from_status(config, series.name, f"{entry}.value if {_is_working(series)} else None")
    return settings if series.kind == "storm_name" else settings | _measured_in(series)


def _forecast(config: Config, series: Series) -> Json:
    station = config.station
    highest = "(value_json.leads | max(attribute='value'))"
    return _measured_in(series) | {
        "name": f"{series.name} highest in {format_duration(station.horizon)}",
        "state_topic": config.topic("forecast", series.name),
        "value_template": f"{{{{ {highest}.value }}}}",
        "json_attributes_topic": config.topic("forecast", series.name),
        "json_attributes_template": (
            f"{{{{ dict({highest}, issued=value_json.issued, mode=value_json.mode, "
            "exercise=value_json.exercise) | tojson }}"
        ),
        "expire_after": forecast_lifetime(config),
    }


def _threshold(config: Config, threshold: Threshold) -> Iterator[Entity]:
    state = f"value_json.alerts[{json.dumps(threshold.name, ensure_ascii=False)}]"
    # Each test is a positive one, so that a threshold which the status no longer names is unknown.
    stands, key = f"{state} in ('forecast', 'observed')", _slug(threshold.name)
    unknown = f"value_json.thresholds[{json.dumps(threshold.name, ensure_ascii=False)}].unknown"
    is_clear = f"({state} == 'clear' and not {unknown})"
    words = f"{state} if {stands} or {is_clear} else None"
    details = {
        "device_class": "enum",
        "options": ["clear", "forecast", "observed"],
        "json_attributes_topic": config.topic("alert", threshold.name),
    }
    yield Entity("sensor", f"state_{key}", _from_status(config, f"{threshold.name} state", words) | details)
    # An automation may sound a siren on the binary sensor, so its state is unknown in a drill.
    alarm = f"None if value_json.exercise else 'ON' if {stands} else 'OFF' if {is_clear} else None"
    settings = _from_status(config, threshold.name, alarm) | {"device_class": "safety"}
    yield Entity("binary_sensor", f"alarm_{key}", settings)


def _from_status(config: Config, name: str, expression: str) -> Json:
    return {
        "name": name,
        "state_topic": config.topic("status"),
        "value_template": f"{{{{ ({expression}) if value_json.state == 'online' else None }}}}",
        "expire_after": 3 * config.mqtt.status_every + 10,  # a hung daemon sends no last will
    }


def _is_working(series: Series) -> str:
    return f"value_json.inputs[{json.dumps(series.name, ensure_ascii=False)}].quality in ('good', 'suspect')"


def _measured_in(series: Series) -> Json:
    """No device class, with which Home Assistant would convert the unit or refuse it."""
    return {"state_class": "measurement"} | ({"unit_of_measurement": series.unit} if series.unit else {})


def _slug(name: str) -> str:
    """Only the characters that a discovery topic allows. Different names stay different."""
    safe = re.sub(r"[^A-Za-z0-9_-]", "_", name)
    return safe if safe == name else f"{safe}_{zlib.crc32(name.encode()):08x}"
