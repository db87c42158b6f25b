"""After kill -9, nothing is lost or counted twice."""

import random
import signal
import time
from itertools import pairwise
from xml.etree import ElementTree

import pytest
from paho.mqtt.client import MQTTMessage

from floodedge.errors import ConfigError
from floodedge.times import HOUR
from rig import as_logged, floodedge, wait_for


@pytest.mark.parametrize("version", ["5", "3.1.1"])
def test_kills_during_floods_change_nothing(brook, bench, mosquitto, connect, drill, tmp_path, version):
    brook.configure(more=f'[mqtt]\nversion = "{version}"')
    brook.db = tmp_path / "undisturbed.db"
    brook.send(bench(from_data=True), brook.FLOOD * 6)
    undisturbed, brook.db = brook.logged(), drill.db
    client, chance = connect(mosquitto.port), random.Random(version)
    for first in range(0, 96, 32):
        drill.start()
        levels, cut = brook.FLOOD * 2, chance.randrange(5, 27)
        brook.send(client, levels[:cut], first)
        drill.stop(signal.SIGKILL)
        brook.send(client, levels[cut:], first + cut)
    client.wait("/status", lambda status: status["state"] == "offline")
    drill.start()
    brook.wait(client, 95)
    assert brook.logged() == undisturbed
    assert as_logged(client.heard("/alert/")) == undisturbed.alerts


def test_bare_numbers_are_counted_once_across_kills(brook, mosquitto, connect, live):
    client, depths = connect(mosquitto.port), [0.2] * 60 + [0.4] * 60
    live.start()
    for number, depth in enumerate(depths):
        client.publish(brook.RAIN, str(depth))
        if number in (30, 60):
            live.stop(signal.SIGKILL)
        elif number in (40, 100):
            live.start()
    client.publish(brook.LEVEL, "3")
    client.wait("/alert/")
    assert [reading.raw for reading in brook.logged().readings] == [*depths, 3]


def test_a_reading_that_was_committed_but_not_acknowledged_is_known_again(brook, bench):
    station, message = bench(), MQTTMessage(7, brook.RAIN.encode())
    message.payload, message.qos = b"0.2", 1
    for message.mid, message.dup in ((7, False), (7, True), (8, True)):
        station.live_station.receive(message)
        station.wait(3)
        station.restart()
    assert len(brook.logged().readings) == 2


def test_the_cap_chain_outlives_a_kill(brook, mosquitto, connect, drill):
    client = connect(mosquitto.port)
    drill.start()
    brook.send(client, brook.FLOOD[:8])
    brook.wait(client, 7)
    drill.stop(signal.SIGKILL)
    drill.start()
    brook.send(client, brook.FLOOD[8:], first=8)
    brook.wait(client, 15)
    payloads = dict.fromkeys(message.payload for message in client.messages if message.topic.endswith("/cap"))
    caps = [
        {child.tag.split("}")[1]: child.text for child in ElementTree.fromstring(xml)} for xml in payloads
    ]
    assert [(cap["msgType"], cap["status"]) for cap in caps] == [("Alert", "Exercise")] + [
        ("Update", "Exercise")
    ] * 2
    for earlier, later in pairwise(caps):
        assert later["references"].endswith("{sender},{identifier},{sent}".format(**earlier))


def test_a_station_with_a_short_step_goes_blind_and_says_so(brook, mosquitto, connect, live):
    brook.configure("1s")
    client, brook.start = connect(mosquitto.port), 0
    live.start()
    brook.send(client, [2.5], first=int(time.time()))
    client.wait("/forecast/", lambda forecast: forecast["mode"] == "blind")
    status = client.wait(
        "/status", lambda status: status["health"] == "silent" and status["alerts"]["warning"] != "clear"
    )
    assert status["alerts"] == {"warning": "observed"}
    live.stop(signal.SIGKILL)
    last = brook.logged().forecasts[-1][0]
    live.start()
    wait_for(lambda: brook.logged().forecasts[-1][0] > last + 1)
    assert {later[0] - earlier[0] for earlier, later in pairwise(brook.logged().forecasts)} == {1}


def test_a_second_daemon_on_one_database_is_refused(brook, mosquitto, drill):
    drill.start()
    second = floodedge(
        "run", "-c", brook.config, "--db", drill.db, "--broker", mosquitto.url, check=False, timeout=30
    )
    assert second.returncode and "already using" in second.stderr


def test_a_drill_and_a_live_station_do_not_share_alerts(brook, bench):
    station = bench(from_data=True)
    brook.send(station, brook.FLOOD[:8])
    station.from_data, station.now = False, station.now + 2 * HOUR
    station.restart()
    station.live([1.0])
    assert (station.status["alerts"], station.live_station.log.load().outbox[0].topic) == (
        {"warning": "clear"},
        "floodedge/brook/forecast/level",
    )
    station.from_data = True
    with pytest.raises(ConfigError, match="another --db"):
        station.restart()
