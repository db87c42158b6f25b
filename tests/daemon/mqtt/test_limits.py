"""Brokers with limits and access rules, and subscriptions that overlap."""

import os
import signal
import socket
from itertools import combinations
from queue import SimpleQueue
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st
from paho.mqtt.client import topic_matches_sub

from floodedge.config.gateway import Mqtt
from floodedge.mqtt.client import BrokerError, Connector, Will, temporary_client
from floodedge.mqtt.connection import Connection, Received, Session
from floodedge.mqtt.credentials import read_password
from floodedge.mqtt.feed import play
from floodedge.mqtt.filters import merged
from floodedge.mqtt.publisher import ECHO_WAIT, LAST_RETRY, Publisher
from floodedge.storage.outbox import Outbox
from floodedge_trainer.demo.local_broker import LocalBroker
from rig import floodedge, has_fault, wait_for

OPEN = "allow_anonymous true\n"


def test_no_more_is_in_flight_than_the_broker_allows():
    with socket.create_server(("127.0.0.1", 0)) as server:
        accepted = []

        def answer_with_a_receive_maximum_of_3(client):
            def opened(*_):
                accepted.append(server.accept()[0])
                accepted[0].sendall(bytes([0x20, 6, 0, 0, 3, 0x21, 0, 3]))

            client.on_socket_open = opened

        connector = Connector(Mqtt(broker=f"mqtt://127.0.0.1:{server.getsockname()[1]}", version="5"))
        client = connector.connect("test", answer_with_a_receive_maximum_of_3)
        for _ in range(9):
            client.publish("topic", "unanswered", qos=1)
        client.disconnect()
        with accepted[0], accepted[0].makefile("rb") as stream:
            assert stream.read().count(b"unanswered") == 3
        client.loop_stop()


def test_a_message_over_the_packet_limit_is_skipped_and_named(brook, connect, launch, tmp_path):
    brook.model.unlink()  # the built-in model then forecasts 36 leads
    brook.config.write_text(
        brook.config.read_text().replace('"3600s"', '"6h"').replace("built_in = false", "")
    )
    with LocalBroker(tmp_path, OPEN + "max_packet_size 1400\n") as broker:
        client = connect(broker.port)
        daemon = launch(brook.config, "--broker", broker.url, "--clock", "data").start()
        brook.send(client, brook.FLOOD[:3])
        client.wait("/status", has_fault("forecast/level is over the broker's limit of 1400 bytes"))
        brook.send(client, brook.FLOOD[3:8], first=3)
        client.wait("/alert/", lambda alert: alert["state"] == "observed")
        daemon.stop()
    assert daemon.log.count("Connected to the broker") == 1


def test_a_broker_without_qos_1_or_retain_is_used_and_named(brook, connect, launch, tmp_path):
    with LocalBroker(tmp_path, OPEN + "max_qos 0\nretain_available false\n") as broker:
        client = connect(broker.port)
        daemon = launch(brook.config, "--broker", broker.url, "--clock", "data").start()
        client.wait("/status", lambda status: has_fault("max_qos")(status) and has_fault("retain_av")(status))
        client.mqtt.publish(brook.LEVEL, '{"time": "2024-08-08T00:00:00Z", "value": 2.5}')
        assert client.wait("/alert/")["state"] == "observed"
        checked = floodedge("check", "-c", brook.config, "--broker", broker.url, "--listen", "0", check=False)
        assert checked.returncode == 1 and "max_qos" in checked.stdout
        daemon.stop()


@pytest.fixture
def read_only(tmp_path):
    """A broker that lets sensors publish, and drops all else."""
    rules = tmp_path / "rules"
    rules.write_text("topic gauges/#\ntopic read floodedge/#\n")
    with LocalBroker(tmp_path, f"{OPEN}acl_file {rules}\n") as broker:
        broker.rules = rules
        yield broker


def test_under_3_1_1_messages_that_vanish_are_a_fault_and_are_sent_again(connect, read_only):
    topic, events, clock = "floodedge/brook/alert/warning", SimpleQueue(), SimpleNamespace(now=0.0)
    client, outbox = connect(read_only.port), Outbox()
    outbox.add(topic, '{"state": "observed"}', now=0, must_arrive=True)
    publisher = Publisher(outbox, wall=lambda: clock.now, steady=lambda: clock.now)
    session = Session(
        "brook", ["gauges/#"], ["floodedge/brook/alert/+"], Will("floodedge/brook/status", "{}")
    )
    connection = Connection(Connector(Mqtt(broker=read_only.url, version="3.1.1")), session, events.put)

    def faults_after(seconds):
        """One turn of the daemon's loop."""
        clock.now += seconds
        while not events.empty():
            event = events.get()
            if isinstance(event, Received):
                publisher.hear_echo(event.message.topic)
            else:
                publisher.hear(event)
        publisher.deliver()
        return publisher.faults

    connection.start()
    try:
        wait_for(lambda: faults_after(0) == [] and publisher.client and len(outbox) == 0)
        (fault,) = faults_after(ECHO_WAIT)
        assert f"takes {topic} but does not pass it on" in fault and not client.messages
        read_only.rules.write_text("topic #\n")
        read_only.process.send_signal(signal.SIGHUP)
        wait_for(lambda: faults_after(LAST_RETRY if not publisher.is_busy else 0) == [])
        assert client.wait("/alert/")["state"] == "observed"
    finally:
        connection.stop()


def test_feeding_fails_when_the_broker_refuses_the_messages(read_only):
    refused = pytest.raises(BrokerError, match=r"refuses elsewhere \(Not authorized\)")
    with temporary_client(Mqtt(broker=read_only.url)) as client, refused:
        play(client, [(0, "gauges/level", b"1"), (0, "elsewhere", b"1")], 1, 1000)


def test_overlapping_and_earlier_subscriptions_count_rain_once(brook, mosquitto, connect, live):
    client, narrow = connect(mosquitto.port), brook.config.read_text()
    brook.config.write_text(narrow.replace(brook.RAIN, "+/brook/rain"))
    live.start().stop()
    brook.config.write_text(narrow.replace(brook.LEVEL, "gauges/+/level"))
    live.start()
    for _ in range(3):
        client.publish(brook.RAIN, "0.2")
    brook.send(client, [1.0], first=19)
    status = client.wait("/status", lambda status: status.get("inputs", {}).get("level", {}).get("value"))
    assert status["counters"]["messages"] == 5


LEVELS = st.lists(st.sampled_from("ab+"), max_size=3)
FILTERS = st.builds(lambda levels, end: "/".join([*levels, end]), LEVELS, st.sampled_from("ab+#"))


@given(st.lists(FILTERS, max_size=4), st.lists(st.sampled_from("abc"), min_size=1, max_size=4).map("/".join))
def test_merged_filters_match_each_wanted_topic_exactly_once(filters, topic):
    matches = sum(topic_matches_sub(kept, topic) for kept in merged(filters))
    assert any(topic_matches_sub(wanted, topic) for wanted in filters) <= matches <= 1
    assert all(merged(pair) == list(pair) for pair in combinations(merged(filters), 2))


def test_two_daemons_with_one_id_say_so(brook, mosquitto, connect, live, launch, tmp_path):
    client = connect(mosquitto.port)
    live.start()
    twin = launch(brook.config, "--broker", mosquitto.url, "--db", tmp_path / "twin.db").start()
    wait_for(lambda: any(map(has_fault("no other daemon has the same"), client.heard("/status"))))
    twin.stop()


def test_the_credential_stands_in_for_a_password_file_that_only_root_may_read(tmp_path, monkeypatch):
    secret, credential = tmp_path / "secret", tmp_path / "mqtt-password"
    secret.write_text("from the file\n")
    credential.write_text("from systemd\n")
    settings = Mqtt(username="brook", password_file=secret)
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(tmp_path))
    assert read_password(settings) == b"from the file"
    monkeypatch.setattr(os, "access", lambda path, _: path == credential)
    assert read_password(settings) == b"from systemd"


def test_feed_plays_the_chosen_part_and_says_how_long_it_takes(brook, mosquitto, connect, tmp_path):
    rows = "".join(f"2024-08-08T0{hour}:00:00Z,0,1.{hour}\n" for hour in range(6))
    (tmp_path / "day.csv").write_text("time,rain,level\n" + rows)
    client, part = (
        connect(mosquitto.port, brook.LEVEL),
        ("--from", "2024-08-08 02:00", "--to", "2024-08-08 04:00"),
    )
    done = floodedge(
        "feed", "-c", brook.config, tmp_path / "day.csv", "--broker", mosquitto.url, "--speed", 9000, *part
    )
    assert "6 messages, which will take about 1s" in done.stderr
    client.wait("level", lambda reading: reading["value"] == 1.4)
    assert [reading["value"] for reading in client.heard("level")] == [1.2, 1.3, 1.4]
