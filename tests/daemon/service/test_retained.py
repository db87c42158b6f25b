"""What the broker retains is true for a subscriber that connects at any moment."""

import json
import signal
import time

import pytest
from lxml import etree

from floodedge import load_config
from floodedge.service.helper_faults import HelperFaults
from floodedge.times import HOUR, format_time
from rig import floodedge, has_fault, wait_for

WATCH = '[thresholds.watch]\nseries = "level"\nvalue = 1.5\nhold = "10min"\n'


class Broker:
    """Takes a bench's outbox, and retains as a broker would."""

    def __init__(self, station):
        self.station, self.heard, self.retained = station, [], {}

    def collect(self):
        outbox = self.station.live_station.outbox
        for message in outbox.take(10_000, self.station.now):
            topic = message.topic.removeprefix("floodedge/brook/")
            self.heard.append((topic, message.payload))
            if outbox.is_latest(message):
                self.retained[topic] = message.payload
            outbox.confirm(message.id)
        self.retained = {topic: payload for topic, payload in self.retained.items() if payload}
        return self

    def alerts(self, name="warning"):
        return [json.loads(payload) for topic, payload in self.heard if topic == f"alert/{name}" and payload]

    def caps(self):
        return [etree.fromstring(payload) for topic, payload in self.heard if topic == "cap"]


def field(cap, name):
    return (etree.fromstring(cap) if isinstance(cap, str) else cap).findtext(f".//{{*}}{name}")


def edit(brook, station, old, new, restart):
    brook.config.write_text(brook.config.read_text().replace(old, new))
    if restart:
        station.restart()
    else:
        station.live_station.reconfigure(load_config(brook.config).with_flags(db=brook.db))
    station.live_station.outbox.restart(station.now)


def test_the_retained_cap_message_is_no_all_clear_while_an_alert_stands(brook, bench):
    brook.configure(more=WATCH)
    broker = Broker(station := bench())
    for level in brook.FLOOD:
        station.live([level])
        if "cap" in broker.collect().retained:
            is_calm = set(station.status["alerts"].values()) == {"clear"}
            assert (field(broker.retained["cap"], "responseType") == "AllClear") == is_calm
    assert [field(cap, "responseType") for cap in broker.caps()].count("AllClear") == 2
    assert {"cap/watch", "cap/warning"} <= broker.retained.keys()


@pytest.mark.parametrize("restart", [False, True])
def test_a_renamed_threshold_is_cancelled_and_raised_under_its_new_name(brook, bench, restart):
    broker = Broker(station := bench())
    station.live(brook.FLOOD[:8])
    standing = broker.collect().caps()[-1]
    edit(brook, station, "thresholds.warning", "thresholds.danger", restart)
    assert station.status["alerts"] == {"danger": "observed"}
    assert broker.collect().retained.keys() == {"alert/danger", "cap/danger", "cap", "forecast/level"}
    ending = broker.alerts()[-1]
    assert (ending["state"], ending["cancelled"]) == ("clear", True)
    (cancel,) = (cap for cap in broker.caps() if field(cap, "msgType") == "Cancel")
    assert field(standing, "identifier") in field(cancel, "references")
    assert field(broker.retained["cap"], "responseType") == "Execute"


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize(("value", "state"), [(9.0, "clear"), (2.1, "observed")])
def test_a_changed_threshold_claims_nothing_that_did_not_happen(brook, bench, restart, value, state):
    broker = Broker(station := bench())
    station.live(brook.FLOOD[:8])
    broker.collect()
    edit(brook, station, "value = 2.0", f"value = {value}", restart)
    station.live([2.4] * 8)
    assert station.status["alerts"] == {"warning": state}
    assert {alert["value"] for alert in broker.collect().alerts() if alert["state"] == "observed"} <= {
        2.0,
        2.1,
    }
    assert ("alert/warning" in broker.retained) == (state == "observed")


def test_a_threshold_that_is_added_in_a_flood_alerts_at_once(brook, bench):
    station = bench()
    station.live(brook.FLOOD[:8])
    edit(brook, station, "[thresholds.warning]", WATCH + "[thresholds.warning]", restart=False)
    assert station.status["alerts"]["watch"] == "observed"


def test_a_threshold_that_was_lowered_while_the_daemon_was_down_alerts_at_once(brook, bench):
    station = bench()
    station.live([1.0] * 4)
    edit(brook, station, "value = 2.0", "value = 0.9", restart=True)
    assert station.status["alerts"] == {"warning": "observed"}


@pytest.mark.parametrize("name", ["warning", "danger"])
def test_a_new_database_takes_up_or_cancels_what_the_broker_retains(brook, mosquitto, connect, live, name):
    client = connect(mosquitto.port)
    live.start()
    brook.send(client, brook.FLOOD[4:8], first=13)
    client.wait("/alert/warning", lambda alert: alert["state"] == "observed")
    live.stop()
    live.db.unlink()
    brook.config.write_text(brook.config.read_text().replace("thresholds.warning", f"thresholds.{name}"))
    live.start()
    if name == "warning":
        client.wait("/status", lambda status: status.get("alerts") == {"warning": "observed"})
        brook.send(client, [1.8, 1.5, 1.3, 1.1], first=17)
    ending = client.wait("/alert/warning", lambda alert: alert["state"] == "clear")
    assert ending["cancelled"] == (name == "danger")


@pytest.mark.parametrize(("steps", "told"), [(16, []), (8, ["observed"])])
def test_an_old_flood_is_only_logged_unless_it_may_still_stand(brook, bench, steps, told):
    broker = Broker(station := bench())
    station.now += 9 * HOUR
    brook.send(station, brook.FLOOD[:steps])
    station.wait(2)
    assert "observed" in station.states()
    assert [alert["state"] for alert in broker.collect().alerts()] == told
    for cap in broker.caps():
        assert field(cap, "sent") == format_time(int(station.now)).replace("Z", "-00:00")


def test_a_flood_that_came_and_went_while_the_broker_was_away_sounds_nothing(brook, bench):
    broker = Broker(station := bench())
    station.live(brook.FLOOD + (1.0, 1.01) * 12)
    assert [alert["state"] for alert in broker.collect().alerts()] == ["clear"]


def test_a_sensor_dated_years_ago_gives_an_alert_of_the_present(brook, bench):
    broker = Broker(station := bench())
    for number, level in enumerate((1.9, 2.1)):
        station.hear(brook.RAIN, station.now, 2)
        station.hear(brook.LEVEL, 946684800 + 600 * number, level)
        station.wait(2)
    assert broker.collect().alerts()[-1]["expires"] > format_time(int(station.now))
    assert any("dated years ago" in fault for fault in station.status["faults"])


def test_a_typo_fails_the_reload_and_does_not_keep_the_station_down(brook, mosquitto, connect, live):
    client, good = connect(mosquitto.port), brook.config.read_text()
    live.start()
    brook.config.write_text(good.replace("value =", "vlaue ="))
    reload = ("reload", "-c", brook.config, "--db", live.db)
    refused = floodedge(*reload, check=False)
    assert refused.returncode == 1 and "did you mean 'value'" in refused.stderr
    client.wait("/status", has_fault("vlaue"))
    live.stop(signal.SIGKILL)
    live.start()
    client.wait("/status", has_fault("last good one"))
    client.reading(brook.LEVEL, time.time(), 2.5)
    assert client.wait("/alert/")["state"] == "observed"
    brook.config.write_text(good)
    floodedge(*reload)
    client.wait("/status", lambda status: status["faults"] == [])


def test_home_assistant_is_told_to_remove_the_entities_of_a_renamed_threshold(
    brook, mosquitto, connect, live
):
    brook.configure(more="[mqtt]\nhome_assistant = true")
    client = connect(mosquitto.port, "homeassistant/#")
    live.start()
    wait_for(lambda: client.heard("alarm_warning"))
    live.stop()
    brook.config.write_text(brook.config.read_text().replace("thresholds.warning", "thresholds.danger"))
    live.start()
    wait_for(lambda: client.heard("alarm_danger"))
    removed = {message.topic.split("/")[-2] for message in client.messages if not message.payload}
    assert removed == {"state_warning", "alarm_warning"}


def test_the_end_of_a_redated_alert_is_not_dated_before_it(brook, bench):
    broker = Broker(station := bench())
    station.now = brook.at(12) + 120
    brook.send(station, brook.FLOOD[:13])
    dates = [alert["updated"] for alert in broker.collect().alerts()]
    assert broker.alerts()[-1]["state"] == "clear" and dates == sorted(dates)


def test_a_helper_process_is_missed_only_while_the_configuration_needs_it(brook, monkeypatch):
    without = load_config(brook.config)
    brook.configure(more='[notify.siren]\ncommand = ["true"]')
    config, helpers = load_config(brook.config), HelperFaults(without)
    assert helpers.faults(config) == []
    monkeypatch.setattr("floodedge.service.helper_faults.TIME_TO_START", -1)
    assert "floodedge notify" in helpers.faults(config)[0]
    helpers.receive(config.topic("notify"), b'{"state": "offline", "faults": ["it has stopped"]}')
    assert (helpers.faults(config), helpers.faults(without)) == (["it has stopped"], [])
