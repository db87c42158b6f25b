"""Runs one job of sensor_faults.py, under this checkout or under release ecf7fb5."""

import heapq
import json
import logging
import math
import pickle
import sys
import tempfile
from collections import defaultdict
from dataclasses import replace
from itertools import groupby, repeat
from pathlib import Path

from paho.mqtt.client import MQTTMessage

from floodedge import __version__, load_config, replay
from floodedge.events import Alert, Reading
from floodedge.records import Column, Record
from floodedge.service.live_station import LiveStation
from floodedge.times import format_time

try:
    from floodedge.service.clock import LiveClock
    from floodedge.station.readings.gauge import Gauges
except ImportError:  # the release's names
    from floodedge.station.gauge import Gauges

    from floodedge.service.clock import Clock

    def LiveClock(config, wall, steady):
        return Clock(config, False, wall, steady)


def state_of(station, threshold: str) -> str:
    status = station.status([])
    if not isinstance(status, dict):  # releases before 0.3.0 give plain data
        from floodedge.codec import encode

        status = encode(status)
    about, state = status["thresholds"][threshold], status["alerts"][threshold]
    is_unknown = about.get("unknown") or status["inputs"][about["series"]]["quality"] in ("missing", "failed")
    return "unknown" if state == "clear" and is_unknown else state


def live(config, threshold: str, messages: list, scratch: Path) -> list[tuple[int, str]]:
    """The threshold's state after each arrival."""
    first_arrival, *_ = messages[0]
    now, states = float(first_arrival), []

    def read_clock() -> float:
        return now

    station = LiveStation(config.with_flags(db=scratch / "log.db"), LiveClock(config, read_clock, read_clock))
    for arrival, group in groupby(messages, key=lambda message: message[0]):
        while now < arrival:
            now = min(now + config.station.step / 2, arrival)
            station.tick()
            if arrival - now >= config.station.step:
                states.append((int(now), state_of(station, threshold)))
        for _, series, stamp, value in group:
            message = MQTTMessage(topic=config.series[series].topic.encode())
            message.payload = json.dumps({"time": format_time(stamp), "value": value}).encode()
            station.receive(message)
        states.append((arrival, state_of(station, threshold)))
    station.close()
    return states


def replayed(config, columns: dict) -> dict[str, list[list[float]]]:
    """The spans of each threshold's observed alerts, with the built-in model."""
    record = Record({name: Column(times, values) for name, (times, values) in columns.items()})
    spans = defaultdict(list)
    for event in replay(config, None, record):
        if isinstance(event, Alert) and not event.late:
            if event.state == "observed":
                spans[event.threshold].append([event.time, math.inf])
            elif event.previous == "observed":
                spans[event.threshold][-1][1] = event.time
    return dict(spans)


def rejected(config, columns: dict) -> dict[str, list[int]]:
    """The times of each river's rejected readings."""
    gauges, found = Gauges(config), {name: [] for name, series in config.series.items() if series.is_river}
    streams = (
        zip(times.tolist(), repeat(name), values.tolist()) for name, (times, values) in columns.items()
    )
    for time, name, value in heapq.merge(*streams):
        if gauges.observe(Reading(name, time, value)).usable is None and name in found:
            found[name].append(time)
    return found


def main() -> None:
    logging.disable()
    job = pickle.load(sys.stdin.buffer)
    config = load_config(job["config"])
    if "trials" in job or __version__ == "0.1.0":  # the release's observed alerts do not depend on a model
        config = replace(config, station=replace(config.station, built_in=False))
    if "whole" in job:
        results = [rejected(config, job["whole"]), replayed(config, job["whole"])]
    elif "records" in job:
        results = [replayed(config, columns) for columns in job["records"]]
    else:
        results = []
        for messages in job["trials"]:
            with tempfile.TemporaryDirectory() as scratch:
                results.append(live(config, job["threshold"], messages, Path(scratch)))
    pickle.dump(results, sys.stdout.buffer)


if __name__ == "__main__":
    main()
