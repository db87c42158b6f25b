"""Sequence numbers go on rising, and the broker's alerts stay true, when a database is restored or lost."""

import json
import shutil
import sqlite3
from contextlib import closing

import pytest

from floodedge.service.sequence import MessageSequence, SequenceState
from floodedge.times import DAY

ALERT, CAP = "floodedge/brook/alert/warning", "floodedge/brook/cap"

wall_clock = pytest.mark.parametrize("behind", [0, 400 * DAY], ids=["clock right", "clock behind"])


def connect_to(retained, station):
    """As at a connection: the broker's retained alerts come first, and then the outbox is published."""
    live = station.live_station
    for topic, payload in list(retained.items()):
        if "/alert/" in topic or topic.endswith("/last_seen"):
            live.hear_retained(topic, payload.encode())
    live.outbox.restart(station.now + station.error)
    publish_to(retained, station)


def publish_to(retained, station):
    outbox = station.live_station.outbox
    for message in outbox.take(10_000, station.now + station.error):
        if outbox.is_latest(message):
            retained[message.topic] = message.payload
        outbox.confirm(message.id)
    station.wait(0)


def back_up(path):
    copy = path.with_name("backup.db")
    with closing(sqlite3.connect(path)) as source, closing(sqlite3.connect(copy)) as target:
        source.backup(target)
    return copy


def start_again(station, backup, behind):
    """With the backup in place of the database, or with no database."""
    station.live_station.close()
    for path in station.brook.db.parent.glob("station.db*"):
        path.unlink()
    if backup:
        shutil.copy(backup, station.brook.db)
    station.error = -behind
    station.restart()


def alert_in(retained):
    return json.loads(retained[ALERT])


def test_numbers_rise_through_a_restart_under_a_clock_that_is_behind(brook, bench):
    station, retained = bench(), {}
    station.live(brook.FLOOD[:8])
    connect_to(retained, station)
    last = max(station.live_station.sequence.next() for _ in range(1000))  # statuses, which commit nothing
    station.error = -DAY
    station.restart()
    assert station.live_station.sequence.next() > last > alert_in(retained)["sequence"]
    assert all("sequence" not in row for row in brook.logged().alerts)


@wall_clock
@pytest.mark.parametrize("is_restored", [True, False], ids=["restored", "new"])
def test_a_flood_that_the_database_does_not_know_stands_and_then_ends(brook, bench, behind, is_restored):
    station, retained = bench(), {}
    station.live(brook.FLOOD)
    connect_to(retained, station)
    backup = back_up(brook.db) if is_restored else None  # it holds an all-clear
    station.restart()
    station.live(brook.FLOOD[:8])
    connect_to(retained, station)
    flood = alert_in(retained)

    start_again(station, backup, behind)
    connect_to(retained, station)
    assert alert_in(retained) == flood and "Execute" in retained[CAP]
    assert station.status["alerts"] == {"warning": "observed"}
    assert station.live_station.sequence.next() > flood["sequence"]

    station.live(brook.FLOOD[8:])
    publish_to(retained, station)
    ending = alert_in(retained)
    assert ending["state"] == "clear" and ending["sequence"] > flood["sequence"]


@wall_clock
def test_a_restored_database_does_not_raise_a_flood_that_has_ended(brook, bench, behind):
    station, retained = bench(), {}
    station.live(brook.FLOOD[:8])
    connect_to(retained, station)
    backup = back_up(brook.db)
    station.restart()
    station.live(brook.FLOOD[8:])
    connect_to(retained, station)
    ending = alert_in(retained)

    start_again(station, backup, behind)
    connect_to(retained, station)
    assert alert_in(retained) == ending and "AllClear" in retained[CAP]
    assert station.status["alerts"] == {"warning": "clear"}


def test_an_alert_of_this_run_outranks_the_retained_one_and_is_numbered_after_it(brook, bench):
    station, retained = bench(), {}
    station.live(brook.FLOOD)
    connect_to(retained, station)
    ending = alert_in(retained)

    start_again(station, backup=None, behind=400 * DAY)
    station.live(brook.FLOOD[4:8])  # readings that waited at the broker
    connect_to(retained, station)
    flood = alert_in(retained)
    assert flood["state"] == "observed" and flood["sequence"] > ending["sequence"]
    assert "Execute" in retained[CAP]


@pytest.mark.parametrize("absurd", [2**53 - 2, 10**30, -5, "many"])
def test_an_absurd_number_is_not_followed(brook, bench, absurd):
    station, retained = bench(), {}
    station.live(brook.FLOOD[:8])
    connect_to(retained, station)
    flood = alert_in(retained)
    retained[ALERT] = json.dumps(flood | {"state": "clear", "sequence": absurd})
    connect_to(retained, station)
    assert alert_in(retained) == flood
    assert station.live_station.sequence.next() == flood["sequence"] + 1


def test_a_clock_in_the_far_future_leaves_room():
    assert MessageSequence(SequenceState(), wall=1e11).next() < 2**53 - 10**15


def test_the_real_daemon_numbers_its_first_status_after_what_the_broker_retains(
    brook, mosquitto, connect, live
):
    client, ahead = connect(mosquitto.port), 4 * 10**15  # as if the clock had been right, and now is not
    seen = {"sequence": ahead, "time": "2024-08-08T00:00:00Z", "inputs": {}}
    client.publish("floodedge/brook/last_seen", json.dumps(seen), retain=True)
    live.start()
    brook.send(client, [2.5], first=20)
    client.wait("/status", lambda status: status["alerts"] == {"warning": "observed"})
    (alert,), statuses = client.heard("/alert/"), client.heard("/status")
    numbers = [status["sequence"] for status in statuses]
    assert ahead < numbers[0] and numbers == sorted(set(numbers))
    for status in statuses:
        assert (status["sequence"] > alert["sequence"]) == (status["alerts"]["warning"] == "observed")
    assert statuses[-1]["counters"]["rejected"] == 0
