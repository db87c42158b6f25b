"""From a real station to MQTT, CAP, the page and a phone, which must all tell the same facts."""

import json
import re
import time
from dataclasses import replace

import pytest
from lxml import html

from duty_desk import Desk
from floodedge.codec import encode
from floodedge.display import page
from floodedge.outputs.cap import read_cap
from station_messages import view

FACTS = {
    "crossing": r"may be reached at \d\d:\d\d \(\d+ %\)",
    "level": r"[\d.]+ m and (?:rising|falling|steady) at \d\d:\d\d",
    "crest": r"Crest about [\d.]+ m at \d\d:\d\d|About [\d.]+ m by \d\d:\d\d, still rising",
}


def facts_in(text):
    return {name: re.findall(pattern, text) for name, pattern in FACTS.items()}


@pytest.mark.parametrize("model", ["trained", "built-in"])
def test_mqtt_cap_the_page_and_the_phone_give_the_same_crest_time_and_trend(brook, bench, monkeypatch, model):
    text = brook.config.read_text().replace('id = "brook"', 'id = "brook"\ntimezone = "+02:00"')
    if model == "built-in":
        brook.model.unlink()
        text = text.replace("built_in = false", "")
    brook.config.write_text(text)
    station, desk, told = bench(), Desk(worse_by=9), {}
    monkeypatch.setattr(time, "time", lambda: station.now)
    live = station.live_station

    for level in brook.FLOOD:
        brook.send(station, [level], first=round((station.now - brook.start) / brook.step))
        published = []
        for message in live.outbox.take(1000, station.now):
            published.append((message.topic.removeprefix("floodedge/brook/"), message.payload))
            live.outbox.confirm(message.id)
        status = replace(live.status([]), sequence=live.sequence.next())
        published.append(("status", json.dumps(encode(status))))
        phone = [sms for topic, payload in published for sms in desk.hear({topic: payload.encode()}, "brook")]
        if phone:
            latest = dict(published)
            alert = json.loads(latest["alert/warning"])
            document = html.fromstring(page.station_page(view(desk.stations["brook"]), in_fleet=False))
            facts = told[alert["state"]] = facts_in(alert["text"])
            assert phone == [alert["text"]] == [read_cap(latest["cap"]).description]
            if alert["state"] != "clear":  # the page then looks ahead, and an ending does not
                assert facts_in(document.xpath("string(//main/div[contains(@class, 'banner')])")) == facts
        station.wait(brook.step)

    assert all(told["forecast"].values())
    assert "rising" in told["observed"]["level"][0] and told["observed"]["crest"]
    assert "falling" in told["clear"]["level"][0]
