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

from floodedge import load_config
from floodedge.events import Alert, Observation, Reading
from floodedge.service.live_station import LiveStation
from floodedge.station.state_machine import Station
from floodedge.times import format_time

try:
    from floodedge.service.clock import LiveClock
except ImportError:  # the release has one class for both kinds of clock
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


def whole(config, columns: dict) -> tuple[dict, dict]:
    """The times of each river's rejected readings, and the spans of each threshold's alerts."""
    rejected = {name: [] for name, series in config.series.items() if series.is_river}
    station, spans = Station(config), defaultdict(list)
    streams = (
        zip(times.tolist(), repeat(name), values.tolist()) for name, (times, values) in columns.items()
    )
    for time, name, value in heapq.merge(*streams):
        for output in station.receive(Reading(name, time, value)):
            if isinstance(output, Observation) and output.usable is None and name in rejected:
                rejected[name].append(time)
            elif isinstance(output, Alert) and output.renewed is None:
                if output.late:
                    continue
                if output.state == "observed":
                    spans[output.threshold].append((output.time, math.inf))
                else:
                    start, _ = spans[output.threshold].pop()
                    spans[output.threshold].append((start, output.time))
    return rejected, dict(spans)


def main() -> None:
    logging.disable()
    job, results = pickle.load(sys.stdin.buffer), []
    config = load_config(job["config"])
    config = replace(config, station=replace(config.station, built_in=False))
    for messages in job.get("trials", ()):
        with tempfile.TemporaryDirectory() as scratch:
            results.append(live(config, job["threshold"], messages, Path(scratch)))
    pickle.dump(whole(config, job["columns"]) if "columns" in job else results, sys.stdout.buffer)


if __name__ == "__main__":
    main()
