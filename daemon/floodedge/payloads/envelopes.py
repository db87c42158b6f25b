"""The envelopes in which networks and loggers send their readings, each recognised by its shape."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from floodedge.errors import BadMessage
from floodedge.payloads.account import NoReading
from floodedge.payloads.fields import follow, stamp_in
from floodedge.payloads.unpack import limited_batch
from floodedge.payloads.values import read_number

JSON, TASMOTA = "JSON", "Tasmota"

_SENML_VALUES = ("v", "vs", "vb", "vd", "s")
_SENML_RELATIVE = 2**28  # a smaller time counts from now
_SENML_VERSION = 10
_CAMPBELL = "Campbell CSIJSON"
_CAMPBELL_MISSING = ("NAN", "INF", "-INF", "+INF")


@dataclass(frozen=True, slots=True)
class Frame:
    """One sender's measurements at one time."""

    form: str
    fields: Any  # the measurements, usually by name
    stamp: Any = None
    envelope: Any = None  # the rest of the message, which `where` and paths can also search
    units: dict[str, Any] = field(default_factory=dict)
    delay: int = 0  # seconds from the arrival, for a frame without a stamp
    fault: str = ""  # why no series can read it
    is_stored: bool = False  # an old reading that an uplink sends again, with its own time


def open_envelope(body: Any) -> list[Frame]:
    return limited_batch(_frames(body))


def _frames(body: Any) -> Iterator[Frame]:
    if isinstance(body, dict):
        yield from _object_frames(body)
    elif not all(isinstance(element, dict) for element in body):
        yield Frame(JSON, body)
    elif _is_senml(body):
        yield from _senml(body)
    else:
        for element in body:
            yield from _object_frames(element)


def _object_frames(body: dict[str, Any]) -> Iterator[Frame]:
    if "end_device_ids" in body:
        if body.get("simulated") is True:
            raise NoReading("the uplink was simulated at the network server, so it is ignored")
        yield from _with_stored(_things_stack(body))
    elif isinstance(body.get("deviceInfo"), dict) and "devEui" in body["deviceInfo"]:
        stamp = body.get("time") or follow(body, "rxInfo", 0, "nsTime")
        yield from _with_stored(Frame("ChirpStack", body.get("object") or {}, stamp, body))
    elif isinstance(follow(body, "head", "fields"), list):
        yield from _campbell(body)
    elif _is_sensorthings(body):
        yield from _sensorthings(body)
    elif _is_sensorthings(follow(body, "value", 0)):
        for observation in filter(_is_sensorthings, body["value"]):
            yield from _sensorthings(observation)
    elif sensors := _tasmota_sensors(body):
        yield Frame(TASMOTA, sensors, sensors["Time"], body)
    else:
        yield Frame(JSON, body, stamp_in(body))


def _things_stack(body: dict[str, Any]) -> Frame:
    uplink = body.get("uplink_message")
    decoded = follow(uplink, "decoded_payload")
    fault = ""
    if decoded is None and follow(uplink, "frm_payload") and follow(uplink, "f_port"):
        fault = "the uplink has no decoded payload; give the network server a decoder (payload formatter)"
    stamp = body.get("received_at") or follow(uplink, "received_at")
    return Frame("The Things Stack", decoded or {}, stamp, body, fault=fault)


def _with_stored(frame: Frame) -> Iterator[Frame]:
    """The stored readings that an uplink sends again, and then the uplink itself.

    Any list of objects that each have a time counts as stored readings.
    """
    envelope = {key: part for key, part in frame.envelope.items() if key not in ("uplink_message", "object")}
    for stored in frame.fields.values() if isinstance(frame.fields, dict) else ():
        if isinstance(stored, list) and all(
            isinstance(reading, dict) and stamp_in(reading) for reading in stored
        ):
            yield from (
                Frame(frame.form, reading, stamp_in(reading), envelope, is_stored=True) for reading in stored
            )
    yield frame


def _tasmota_sensors(body: dict[str, Any]) -> dict[str, Any] | None:
    sensors = body.get("StatusSNS") or body.get("STATUSSNS") or body
    if not isinstance(sensors, dict) or not isinstance(sensors.get("Time"), str):
        return None
    return sensors if any(isinstance(block, dict) for block in sensors.values()) else None


def _campbell(body: dict[str, Any]) -> Iterator[Frame]:
    columns, rows = body["head"]["fields"], body.get("data")
    names = [follow(column, "name") for column in columns]
    if not isinstance(rows, list) or not all(isinstance(name, str) for name in names):
        raise BadMessage("this Campbell table lacks its data or its fields' names; publish it as CSIJSON")
    units = {name: column.get("units") for name, column in zip(names, columns, strict=True)}
    about = {key: str(follow(body["head"], "environment", key)) for key in ("station_name", "table_name")}
    for row in rows:
        values = follow(row, "vals")
        if not isinstance(values, list) or len(values) != len(names):
            fault = "a row does not match its fields; check the logger"
            yield Frame(_CAMPBELL, fields={}, envelope=about, fault=fault)
            continue
        measured = (None if value in _CAMPBELL_MISSING else value for value in values)
        fields = dict(zip(names, measured, strict=True))
        yield Frame(_CAMPBELL, fields, stamp=row.get("time"), envelope=about, units=units)


def _is_sensorthings(body: object) -> bool:
    if not isinstance(body, dict):
        return False
    if "result" in body:
        return "phenomenonTime" in body or "resultTime" in body or "@iot.id" in body
    return isinstance(body.get("dataArray"), list) and isinstance(body.get("components"), list)


def _sensorthings(body: dict[str, Any]) -> Iterator[Frame]:
    if "result" in body:
        stamp = body.get("phenomenonTime") or body.get("resultTime")
        yield Frame("SensorThings", {"value": body["result"]}, stamp, body)
        return
    names = list(map(str, body["components"]))
    for row in body["dataArray"]:
        if not isinstance(row, list) or len(row) != len(names) or "result" not in names:
            raise BadMessage("a row of its dataArray does not match its components; check the server")
        yield from _sensorthings(dict(zip(names, row, strict=True)))


def _is_senml(records: list[dict[str, Any]]) -> bool:
    named = any("n" in record or "bn" in record for record in records)
    return named and any(key in record for record in records for key in _SENML_VALUES)


def _senml(records: list[dict[str, Any]]) -> Iterator[Frame]:
    """RFC 8428: a base field holds for its record and all later ones, until it is given again."""
    base: dict[str, Any] = {"bn": "", "bt": 0, "bu": "", "bv": 0, "bs": 0, "bver": _SENML_VERSION}
    for record in records:
        base.update((key, record[key]) for key in base.keys() & record.keys())
        if read_number(base["bver"]) > _SENML_VERSION or any(key.endswith("_") for key in record):
            raise BadMessage("it uses an extension of SenML that a reader must know; send RFC 8428 SenML")
        if key := next((key for key in _SENML_VALUES if key in record), None):
            yield _senml_frame(record, key, base)


def _senml_frame(record: dict[str, Any], key: str, base: dict[str, Any]) -> Frame:
    prefix, own, unit = texts = base["bn"], record.get("n", ""), record.get("u", base["bu"])
    if not all(isinstance(text, str) and len(text) <= 200 for text in texts):
        raise BadMessage("a SenML name or unit is not a short text; check the sender")
    name, value = prefix + own, record[key]
    if origin := base.get(f"b{key}"):
        value = read_number(origin) + read_number(value)
    # Records with no name of their own differ only in their unit, so the unit serves as the name.
    labels = filter(None, (re.split("[:/]", name)[-1], own or unit, name))
    fields = dict.fromkeys(labels, value)
    time = read_number(read_number(base["bt"]) + read_number(record.get("t", 0)))
    stamp, delay = (time, 0) if time >= _SENML_RELATIVE else (None, round(time))
    units = dict.fromkeys(fields, unit)
    return Frame("SenML", fields, stamp=stamp, envelope={"n": name, "u": unit}, units=units, delay=delay)
