"""Discovery from the real daemon. Its templates are run, in Jinja's sandbox, on what the daemon publishes."""

import json
import re
from dataclasses import replace

from jinja2 import StrictUndefined
from jinja2.sandbox import ImmutableSandboxedEnvironment

from floodedge.config import parse_config
from floodedge.outputs.home_assistant import announcements
from rig import wait_for

ENTITIES = 9  # health, three readings, a forecast, and two for each threshold


def render(template, payload):
    return (
        ImmutableSandboxedEnvironment(undefined=StrictUndefined)
        .from_string(template)
        .render(value_json=payload)
    )


def announced(client):
    return [message for message in client.messages if message.topic.endswith("/config")]


def shown(client):
    latest = {message.topic: message.payload for message in list(client.messages)}
    entities = [json.loads(message.payload) for message in announced(client)]
    return {
        entity["name"]: render(entity["value_template"], json.loads(latest[entity["state_topic"]]))
        for entity in entities
        if entity["state_topic"] in latest
    }


def test_entities_follow_the_station_and_are_never_safe_without_data(live):
    client = live.client
    wait_for(lambda: len(announced(client)) == ENTITIES)
    assert shown(client) == dict.fromkeys(
        ["rain_mm", "upstream_m", "bridge_m", "watch", "watch state", "warning", "warning state"], "None"
    ) | {"Health": "silent"}
    live.calm()
    calm, forecast = shown(client), client.heard("/forecast/")[-1]
    assert (calm["watch"], calm["watch state"], calm["Health"]) == ("OFF", "clear", "ok")
    assert float(calm["bridge_m highest in 3h"]) == max(lead["value"] for lead in forecast["leads"])
    (entity,) = client.heard("/forecast_bridge_m/config")
    assert json.loads(render(entity["json_attributes_template"], forecast))["issued"] == forecast["issued"]
    live.flood()
    assert [shown(client)[name] for name in ("watch", "watch state", "bridge_m")] == ["ON", "observed", "2.5"]
    (alarm,), status = client.heard("/alarm_watch/config"), client.heard("simulated/status")[-1]
    assert render(alarm["value_template"], status | {"exercise": True}) == "None"

    client.publish("homeassistant/status", "offline")
    client.publish("homeassistant/status", "online")
    wait_for(lambda: len(announced(client)) == 2 * ENTITIES)
    live.daemon.stop()
    last_will = client.wait("simulated/status", lambda status: status["state"] == "offline")
    assert len(announced(client)) == 2 * ENTITIES
    assert render(alarm["availability"][0]["value_template"], last_will) == "offline"
    assert shown(client)["watch"] == "None"


def test_odd_names_give_distinct_valid_topics_and_stay_text():
    config = parse_config('[station]\nid = "花蓮 1"\n[series.a]\nkind = "level"\n')
    names = ["水位", "雨量", "a.b", "a_b", 'x"] }}{{ 7*7 }}']
    config = replace(config, series={name: replace(config.series["a"], name=name) for name in names})
    entities = dict(announcements(config))
    assert len({entity["unique_id"] for entity in entities.values()}) == len(names) + 1
    assert all(re.fullmatch(r"homeassistant/\w+/[\w-]+/[\w-]+/config", topic, re.ASCII) for topic in entities)
    status = {
        "state": "online",
        "health": "ok",
        "inputs": {n: {"value": 2.5, "quality": "good"} for n in names},
    }
    assert [render(entity["value_template"], status) for entity in entities.values()] == [
        "ok",
        *["2.5"] * len(names),
    ]
