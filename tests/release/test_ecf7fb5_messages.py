"""The messages of release ecf7fb5 are still understood, and today's still have all their fields."""

import json
import re
import time
from dataclasses import replace
from datetime import UTC
from pathlib import Path

import pytest

from duty_desk import Desk
from floodedge import load_config
from floodedge.codec import encode
from floodedge.config import parse_config
from floodedge.events import Alert, Forecast, Outlook, Reading
from floodedge.messages import wire
from floodedge.messages.alert import AlertMessage
from floodedge.messages.forecast import ForecastMessage
from floodedge.messages.status import LastSeen, Status
from floodedge.outputs.messages import alert_message, forecast_message
from floodedge.outputs.status import online_status
from floodedge.station.models.model import built_in_models
from floodedge.station.state_machine import Station
from floodedge.subscriber import verdict
from floodedge.times import parse_time
from station_messages import places, shown

HERE = Path(__file__).parent
RELEASED = json.loads((HERE / "ecf7fb5_messages.json").read_text())
KINDS = {
    "forecast/level": ForecastMessage,
    "alert/warning": AlertMessage,
    "status": Status,
    "last_seen": LastSeen,
}
REACHED = RELEASED["alert/warning"]


def part(message, path):
    return part(message[path[0]], path[1:]) if path else message


def leaves(message):
    return {
        path: part(message, path)
        for path in places(message)
        if not isinstance(part(message, path), dict | list)
    }


@pytest.fixture
def in_2024(monkeypatch):
    monkeypatch.setattr(time, "time", lambda: parse_time(RELEASED["status"]["time"], UTC))


@pytest.mark.parametrize("topic", KINDS)
def test_each_released_field_is_read(topic):
    read = encode(wire.read(KINDS[topic], json.dumps(RELEASED[topic])))
    assert leaves(RELEASED[topic]).items() <= leaves(read).items()


def test_todays_messages_have_each_released_field_with_its_type():
    config, start = load_config(HERE / "ecf7fb5_station.toml"), 1723075200
    station, events = Station(config, built_in_models(config)), []
    for step, level in enumerate((1.0, 1.0, 1.0, 1.0, 1.1, 1.3, 1.6, 1.9, 2.2)):
        for name, value in (("rain", 2.0), ("upstream", level), ("level", level)):
            events += station.receive(Reading(name, start + 600 * step, value))
    status = replace(
        online_status(station, now=start + 4805, uptime=0, faults=["a", "b"]), last_rejection="c"
    )
    *_, forecast = (event for event in events if isinstance(event, Forecast) and event.series == "level")
    *_, alert = (event for event in events if isinstance(event, Alert))
    today = {
        "forecast/level": forecast_message(config, replace(forecast, notes=("a", "b"))),
        "alert/warning": alert_message(config, alert),
        "status": status,
        "last_seen": status.last_seen(),
    }
    for topic, message in today.items():
        written = leaves(json.loads(wire.write(message)))
        for path, value in leaves(RELEASED[topic]).items():
            assert value is None or type(written[path]) is type(value), (topic, path)
            assert path in written


def test_a_released_station_is_worded_on_the_page(in_2024):
    assert verdict.summarise(shown(RELEASED)).lines == [
        "warning (2.00 m) has been reached. Mill Lane floods.",
        "level: 2.40 m and rising at 03:50. Crest about 2.85 m at 04:40.",
    ]


def test_a_released_station_is_worded_for_a_phone(in_2024):
    earlier = json.loads(json.dumps(RELEASED["status"])) | {"alerts": {"warning": "clear"}}
    earlier["inputs"]["level"] |= {"time": "2024-08-08T01:30:00Z", "value": 1.9}
    sent_late = REACHED | {"updated": "2024-08-08T01:49:00Z"}
    assert Desk().hear({"status": earlier, "alert/warning": sent_late}) == [
        "Mill Brook: warning (2.00 m) has been reached. 2.20 m and rising at 03:40. "
        "Crest about 2.66 m at 04:20. Mill Lane floods. Leave Mill Lane."
    ]


@pytest.mark.parametrize(
    ("text", "changes", "told"),
    [
        ("Mill Brook: warning (2 m) is over. Now 1.5 m.", {}, "warning (2.00 m) is over. 1.50 m at"),
        ("Mill Brook: warning (2 m) is no longer expected. Now 1.5 m.", {}, "is no longer expected. 1.50 m"),
        (
            "Mill Brook: warning (2 m) was not confirmed. Now 1.5 m.",
            {"confirmed": False},
            "not confirmed. 1.50",
        ),
        ("Mühlbach: Entwarnung.", {}, "Mühlbach: Entwarnung."),
    ],
)
def test_a_released_ending_keeps_its_cause_and_its_translation(in_2024, text, changes, told):
    desk, now = Desk(), RELEASED["status"]["time"]
    desk.hear({"alert/warning": REACHED})
    ending = REACHED | {
        "id": "brook.warning.3",
        "time": now,
        "updated": now,
        "state": "clear",
        "observed": 1.5,
    }
    (said,) = desk.hear({"alert/warning": ending | changes | {"text": text}})
    assert told in said


def test_the_keys_in_the_manual_restore_the_released_text():
    manual = (HERE.parents[1] / "docs/alerts.md").read_text(encoding="utf-8")
    table = re.findall(r"```toml\n(.*?)```", manual, re.DOTALL)[-1]
    config = parse_config((HERE / "ecf7fb5_station.toml").read_text() + table)
    reached, peak_time = (parse_time(REACHED[key], UTC) for key in ("time", "peak_time"))
    alert = Alert("warning", reached, "observed", 2, 2.2, Outlook(1.0, None, REACHED["peak"], peak_time))
    assert alert_message(config, alert).text == REACHED["text"]
