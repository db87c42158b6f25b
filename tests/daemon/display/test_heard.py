"""Whatever is published under floodedge/, the page is still drawn, and damage never passes for all clear."""

import json
import time

from hypothesis import given, settings
from hypothesis import strategies as st

from floodedge.display import page, text
from floodedge.subscriber import verdict
from floodedge.subscriber.broker_station import BrokerStation
from floodedge.times import format_time
from station_messages import places, view, with_part

ODD = st.sampled_from(
    [None, True, -1, 0, 1e300, float("nan"), "", "<b>", "\ud800", "1800-01-02", "2199-01-01", [], {}, [{}]]
)


def messages():
    now, soon = (format_time(int(time.time()) + ahead) for ahead in (0, 600))
    reading = {"time": now, "value": 1.0, "unit": "m", "quality": "good"}
    lead = {"time": soon, "lead_min": 10} | dict.fromkeys(("value", "q05", "q25", "q75", "q95"), 1.0)
    common = {"series": "stage", "unit": "m", "expires": soon, "exercise": False}
    return {
        ("forecast", "stage"): common
        | {
            "issued": now,
            "mode": "normal",
            "notes": [],
            "rain_source": "own",
            "probabilities": {"bank": 0},
            "crossings": {"bank": soon},
            "crest": {"value": 1.0, "time": soon, "still_rising": False},
            "leads": [lead],
        },
        ("alert", "bank"): common
        | {"threshold": "bank", "state": "clear", "value": 2, "text": "Over.", "updated": now, "sequence": 1},
        ("status", ""): {
            "state": "online",
            "sequence": 2,
            "name": "One",
            "exercise": False,
            "time": now,
            "health": "ok",
            "model": "m",
            "faults": [],
            "inputs": {"stage": reading},
            "alerts": {"bank": "clear"},
        },
    }


def heard(published):
    station = BrokerStation("one")
    for topic, message in published.items():
        station.hear(*topic, json.dumps(message).encode())
    return view(station)


def test_any_one_unreadable_message_ends_the_all_clear():
    assert verdict.exit_code(heard(messages())) == 0
    assert all(verdict.exit_code(heard(messages() | {topic: {}})) > 0 for topic in messages())


@settings(max_examples=400)
@given(st.sampled_from(list(places(messages()))), ODD)
def test_any_odd_field_can_be_shown(path, odd):
    station = heard(with_part(messages(), path, odd))
    for html in (page.station_page(station, in_fleet=True), page.fleet_page([station])):
        assert html.count("<b>") == html.count("</b>")
    assert (text.station_text(station) + text.fleet_text([station])).encode()
    assert json.loads(text.as_json([station]))[0]["exit_code"] == verdict.exit_code(station)
