"""All that release 0203d6d offered. Later releases may add to it, and may never take from it."""

import inspect
import json
import signal
from dataclasses import MISSING, fields
from typing import get_args, get_type_hints
from xml.etree import ElementTree

import pytest

import floodedge as package
import floodedge_trainer
from floodedge import events
from floodedge.times import format_time
from rig import floodedge, wait_for


@pytest.mark.parametrize(
    ("function", "positional", "by_keyword"),
    [
        (package.load_config, "path", ""),
        (package.load_model, "path", ""),
        (package.read_record, "config paths", ""),
        (package.replay, "config model record", "start perfect_rain"),
        (floodedge_trainer.train, "config record output", "method seed floods"),
    ],
)
def test_the_functions_take_their_arguments(function, positional, by_keyword):
    signature, names = inspect.signature(function), positional.split()
    assert list(signature.parameters)[: len(names)] == names
    signature.bind(*names, **dict.fromkeys(by_keyword.split()))


@pytest.mark.parametrize(
    ("name", "first_fields", "others"),
    [
        ("Reading", "series time value period converted partial", ""),
        ("RainForecast", "series time start period depths", ""),
        ("Observation", "series time raw value since flag check converted", "usable"),
        ("Forecast", "series issued step leads unit model mode notes rain_source probabilities", "times"),
        ("Outlook", "probability crossing peak peak_time", ""),
        (
            "Alert",
            "threshold time state number observed outlook blind previous renewed cites",
            "crossing sent",
        ),
    ],
)
def test_the_events_keep_their_attributes(name, first_fields, others):
    kind, released = getattr(events, name), first_fields.split()
    assert [field.name for field in fields(kind)][: len(released)] == released
    assert all(hasattr(kind, other) for other in others.split())
    added = fields(kind)[len(released) :]
    assert all(field.default is not MISSING or field.default_factory is not MISSING for field in added)


def test_the_events_keep_their_values():
    assert events.COLUMNS == ("value", "q05", "q25", "q75", "q95")
    assert get_args(events.AlertState) == ("clear", "forecast", "observed")
    assert get_args(events.Mode) == ("normal", "degraded", "blind")
    flags = {"PASS": 1, "NOT_EVALUATED": 2, "SUSPECT": 3, "FAIL": 4, "MISSING": 9}
    assert {flag.name: flag.value for flag in events.Flag} == flags


def has(thing, names):
    return [name for name in names.split() if not hasattr(thing, name)] == []


def test_the_functions_return_what_they_did(creek, tmp_path):
    config = package.load_config(creek.config_path)
    assert has(config, "station series thresholds alerts mqtt storage targets database_path model_path topic")
    assert has(config.station, "id name timezone step horizon zone leads title")
    record = package.read_record(config, [creek.test_csv])
    assert has(record, "columns rain_forecasts logged account inputs")
    assert has(record.columns["bridge_m"], "times values converted")
    model = package.load_model(creek.model_path)
    assert has(model, "name manifest signals parts memory check_fits")
    assert {type(event) for event in package.replay(config, model, record)} == {events.Forecast, events.Alert}
    trained = get_type_hints(floodedge_trainer.train)["return"]
    assert {"model", "summary"} <= {field.name for field in fields(trained)}
    for load in (package.load_config, package.load_model):
        with pytest.raises(package.FloodedgeError):
            load(tmp_path / "nowhere")


COLUMNS = {
    "forecasts": "issued,series,lead_min,value,q05,q25,q75,q95,mode,rain_source",
    "alerts": "time,threshold,state,id,probability,peak",
    "readings": "time,series,value,raw,flag,check",
}
FIELDS = {
    "forecast/bridge_m": "station series issued expires unit model mode notes rain_source exercise "
    "probabilities leads",
    "alert/watch": "id time updated expires station threshold series value unit state observed probability "
    "crossing_time peak peak_time blind exercise text",
    "status": "state station name exercise time version timezone health faults model inputs alerts "
    "thresholds counters last_rejection held outbox",
}


def begins(text, header):
    return text.splitlines()[0].split(",")[: header.count(",") + 1] == header.split(",")


def holds(message, names):
    return set(names.split()) - message.keys() == set()


def test_the_files_keep_their_columns(creek, tmp_path):
    station = ("-c", creek.config_path, creek.test_csv)
    done = floodedge("replay", *station, "--model", creek.model_path, "--alerts", tmp_path / "a.csv")
    assert begins(done.stdout, COLUMNS["forecasts"])
    assert begins((tmp_path / "a.csv").read_text(), COLUMNS["alerts"])
    assert begins(floodedge("read", *station).stdout, "time,series,value")


def test_a_live_station_keeps_its_topics_fields_and_exit_codes(creek, mosquitto, connect, launch):
    flags = ("--model", creek.model_path, "--broker", mosquitto.url, "--clock", "data")
    daemon, client = launch(creek.config_path, *flags).start(), connect(mosquitto.port)
    status = ("status", "-c", creek.config_path, "--db", daemon.db)
    for number, level in enumerate((1.7, 1.9, 2.1, 2.3, 2.5)):
        at = 1723075200 + 1800 * number
        for name, value in (("rain_mm", 9), ("upstream_m", level - 0.5), ("bridge_m", level)):
            client.reading(creek.config.series[name].topic, at, value)
    client.wait("/forecast/", lambda forecast: forecast["issued"] == format_time(at))
    client.wait("/status", lambda told: told["alerts"]["watch"] == "observed")

    late, prefix = connect(mosquitto.port), creek.config.topic("")
    wait_for(
        lambda: {prefix + topic for topic in (*FIELDS, "cap")} <= {message.topic for message in late.messages}
    )
    retained = {
        message.topic.removeprefix(prefix): message
        for message in late.messages
        if message.retain and message.qos == 1
    }
    told = {topic: json.loads(retained[topic].payload) for topic in FIELDS}
    assert all(holds(told[topic], names) for topic, names in FIELDS.items())
    assert holds(told["forecast/bridge_m"]["leads"][0], "time lead_min value q05 q25 q75 q95")
    assert holds(told["status"]["inputs"]["bridge_m"], "time age_s value unit quality flag check")
    assert holds(told["status"]["thresholds"]["watch"], "series value")
    assert holds(
        told["status"]["counters"], "messages readings repeats rejected flagged forecasts alerts unlogged"
    )
    assert (
        ElementTree.fromstring(retained["cap"].payload).tag == "{urn:oasis:names:tc:emergency:cap:1.2}alert"
    )

    flooded = floodedge(*status, "--json", check=False)
    (facts,) = json.loads(flooded.stdout)
    assert (flooded.returncode, facts["state"], facts["thresholds"]["watch"]) == (2, "flood", "observed")
    assert holds(facts, "station name time exercise state exit_code findings thresholds inputs")
    assert holds(facts["inputs"]["bridge_m"], "value unit age_s quality")
    for table, header in COLUMNS.items():
        assert begins(floodedge("export", "-c", creek.config_path, "--db", daemon.db, table).stdout, header)
    assert daemon.stop(signal.SIGTERM) == 0
    assert holds(client.wait("/status", lambda told: told["state"] == "offline"), "station name exercise")


@pytest.mark.parametrize(
    ("arguments", "code"),
    [
        ("--version", 0),
        ("read -c nowhere.toml nowhere.csv", 1),
        ("check -c {config} --broker mqtt://127.0.0.1:{port}", 1),
        ("replay --no-such-flag", 2),
        ("status -c {config} --db nowhere.db", 3),
    ],
)
def test_the_exit_codes(creek, mosquitto, tmp_path, arguments, code):
    mosquitto.stop()
    words = arguments.format(config=creek.config_path, port=mosquitto.port).split()
    assert floodedge(*words, check=False, cwd=tmp_path).returncode == code
