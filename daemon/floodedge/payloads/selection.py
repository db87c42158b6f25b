"""Picking one series' readings out of a message's frames."""

import json
import re
from collections.abc import Iterator
from typing import Any

from floodedge.config import Series
from floodedge.config.payload import Steps, parse_path
from floodedge.errors import BadMessage
from floodedge.events import Reading
from floodedge.payloads.account import Account, NoReading, shown
from floodedge.payloads.envelopes import JSON, TASMOTA, Frame
from floodedge.payloads.fields import Field, find, follow, list_paths
from floodedge.payloads.stamps import MAX_PERIOD, MessageArrival
from floodedge.payloads.unpack import limited_batch
from floodedge.payloads.values import read_value
from floodedge.times import DAY

# What senders call each quantity, in lower case and without punctuation.
_USUAL_NAMES = {
    "level": ("waterlevel", "stage", "level"),
    "distance": ("distance",),
    "flow": ("discharge", "flow"),
    "depth": ("rain", "rainfall", "precipitation"),
    "rate": ("rainrate", "rainintensity", "flowrate"),
    "counter": ("raintotal", "totalrain", "raincounter", "total"),
    "storm_name": ("stormname", "typhoonname", "storm", "typhoon", "name"),
    "storm_latitude": ("latitude", "lat"),
    "storm_longitude": ("longitude", "lon", "lng"),
}
_PUNCTUATION = re.compile(r"[\s_-]")


class UnknownFields(Exception):
    """A fault, unless the message turns out to be meant for another series on the topic."""


class Selector:
    def __init__(self, series: Series, neighbours: tuple[Series, ...]) -> None:
        """`neighbours` are all the series on the topic. A name that could mean two of them is not used."""
        self._series = series
        self._conditions = [
            (parse_path(path.strip()), wanted.strip())
            for path, _, wanted in (condition.partition("=") for condition in series.where)
        ]
        others = [other for other in neighbours if other is not series and other.where == series.where]
        names = [series.name, series.column]
        if not others:
            names += ["value"]
        if _quantity(series) not in map(_quantity, others):
            names += _USUAL_NAMES.get(_quantity(series), ())
        self._names = [_bare(name) for name in names if name]
        self._unit_is_name = bool(series.unit) and series.unit not in (other.unit for other in others)

    def read(self, frames: list[Frame], arrival: MessageArrival, account: Account) -> None:
        frames = [frame for frame in frames if not (frame.is_stored and self._series.ignore_time)]
        found = limited_batch((frame, *pick) for frame in frames for pick in self._pick(frame))
        matching = [frame for frame in frames if self._matches_where(frame, ())]
        for fault in {frame.fault for frame in matching if frame.fault}:
            with account.about(self._series.name):
                raise BadMessage(fault)
        if not found:
            self._explain_absence([frame for frame in matching if not frame.fault], bool(matching))
        readings: dict[object, Reading] = {}
        is_ambiguous = False
        for frame, raw, unit, stamp in found:
            with account.about(self._series.name):
                time, period = self._time_and_period(stamp, frame.delay, arrival)
                value = read_value(raw, self._series, account, unit)
                reading = Reading(self._series.name, time, value, period)
                is_ambiguous |= readings.setdefault((stamp, frame.delay), reading) != reading
        if is_ambiguous:
            raise BadMessage("it has several values for one time; choose with value_path, time_path or where")
        account.inputs += readings.values()

    def _pick(self, frame: Frame) -> Iterator[tuple[Any, Any, Any]]:
        """The series' values in a frame, each with its unit and its stamp."""
        stamps = None
        for steps in self._paths(frame):
            for field in find(frame.fields, steps) or find(frame.envelope, steps):
                if not self._matches_where(frame, field.parents):
                    continue
                if stamps is None:
                    stamps = [_stamps_at(frame, path) for path in self._series.time_path]
                parent = field.parents[0] if field.parents else {}
                unit = frame.units.get(str(steps[0])) or parent.get("unit")
                yield field.value, unit, self._stamp(frame, field, stamps)

    def _paths(self, frame: Frame) -> list[Steps]:
        if path := self._series.value_path:
            return [(path,) if isinstance(frame.fields, dict) and path in frame.fields else parse_path(path)]
        if self._unit_is_name and frame.units.get(self._series.unit) == self._series.unit:
            return [(self._series.unit,)]
        named = _name_fields(frame)
        return next((named[name] for name in self._names if name in named), [])

    def _matches_where(self, frame: Frame, parents: tuple[dict[str, Any], ...]) -> bool:
        for steps, wanted in self._conditions:
            values = (follow(scope, *steps) for scope in (*parents, frame.fields, frame.envelope))
            value = next((value for value in values if value is not None), None)
            if isinstance(value, dict | list):
                return False
            if wanted != (value if isinstance(value, str) else json.dumps(value)):
                return False
        return True

    def _stamp(self, frame: Frame, field: Field, stamps: list[dict[tuple[int, ...], Any]]) -> Any:
        if self._series.ignore_time:
            return None
        if frame.is_stored:
            return frame.stamp
        if not stamps:
            # Prefer the network's or logger's time to the device's own, except within a batch.
            own = field.stamp if field.indices or frame.form == JSON else None
            return frame.stamp if own is None else own
        places = [field.indices[:depth] for depth in range(len(field.indices), -1, -1)]
        parts = [next((found[place] for place in places if place in found), None) for found in stamps]
        if None in parts:
            raise BadMessage(f"it has no time at {', '.join(self._series.time_path)}; correct time_path")
        return parts[0] if len(parts) == 1 else " ".join(shown(part).strip("'") for part in parts)

    def _time_and_period(self, stamp: object, delay: int, arrival: MessageArrival) -> tuple[int, int]:
        time, period = arrival.span_of(stamp, self._series.time_format)
        if abs(delay) > MAX_PERIOD or (stamp is not None and -DAY < time < 365 * DAY):
            raise BadMessage("its clock was never set; set the sender's clock, or set ignore_time = true")
        late = 0 if period or stamp is None else self._series.stamp_delay
        return time + delay + late, period if self._series.kind == "rain" else 0

    def _explain_absence(self, frames: list[Frame], is_addressed: bool) -> None:
        series = self._series
        if not is_addressed:
            raise NoReading(f"nothing in it has {' and '.join(series.where) or 'a value'}")
        if not frames:
            return
        if not any(frame.fields for frame in frames) and frames[0].form != JSON:
            raise NoReading("it is a status frame; if all frames are, give the network server a decoder")
        paths = list_paths(frames[0].fields if len(frames) == 1 else _merged(frames))
        if series.value_path:
            raise NoReading(f"it has no {series.value_path!r}, only {paths}")
        if _quantity(series) == "level" and any("distance" in _name_fields(frame) for frame in frames):
            raise BadMessage("it gives a distance down to the water; set sensor_height, and scale if need be")
        # Devices send status frames between readings, which is no fault. Unreadable bare JSON is a mistake.
        reason = UnknownFields if frames[0].form == JSON else NoReading
        raise reason(f"no field is known to be its value; set value_path (it has {paths})")


def _quantity(series: Series) -> str:
    if series.kind == "level" and (series.sensor_height is not None or series.scale < 0):
        return "distance"
    return series.measure if series.kind == "rain" else series.kind


def _bare(name: str) -> str:
    return _PUNCTUATION.sub("", name[:200].lower())


def _name_fields(frame: Frame) -> dict[str, list[Steps]]:
    """A frame's top-level fields by their bare names.

    Deeper fields are ignored, so that battery.level is not taken for a water level.
    """
    named: dict[str, list[Steps]] = {}
    for key, value in frame.fields.items() if isinstance(frame.fields, dict) else ():
        if frame.form == TASMOTA and isinstance(value, dict):
            for inner in value:
                named.setdefault(_bare(inner), []).append((key, inner))
        else:
            named.setdefault(_bare(key), []).append((key,))
    return named


def _stamps_at(frame: Frame, path: str) -> dict[tuple[int, ...], Any]:
    steps = parse_path(path)
    return {field.indices: field.value for field in find(frame.fields, steps) or find(frame.envelope, steps)}


def _merged(frames: list[Frame]) -> dict[str, Any]:
    tables = (frame.fields for frame in frames if isinstance(frame.fields, dict))
    return {key: value for table in tables for key, value in table.items()}
