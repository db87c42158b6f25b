"""A full disk or a damaged database stops no alert."""

import os
import resource
import signal
import sqlite3
import subprocess
from contextlib import closing
from pathlib import Path

import pytest

from floodedge.config.gateway import Storage
from floodedge.errors import DataError
from floodedge.storage.reader import open_history
from floodedge.storage.retention import AROUND_ALERTS, prune
from floodedge.storage.rows import Write
from floodedge.storage.schema import MIGRATIONS, open_for_writing
from floodedge.times import DAY, HOUR
from rig import ROOT, as_logged, has_fault, wait_for

RELEASED = ROOT / "tests/release"


def test_a_disk_that_fills_and_empties_loses_nothing(brook, mosquitto, connect, drill):
    client = connect(mosquitto.port)
    drill.start()
    resource.prlimit(drill.process.pid, resource.RLIMIT_FSIZE, (8192, resource.RLIM_INFINITY))
    brook.send(client, brook.FLOOD * 2)
    brook.wait(client, 31)
    brook.send(client, brook.FLOOD)  # repeats
    client.wait(
        "/status",
        lambda status: has_fault("cannot be written")(status) and status["counters"]["repeats"] == 32,
    )
    assert tuple(alert["state"] for alert in client.heard("/alert/")) == brook.STATES * 2
    resource.prlimit(drill.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
    client.wait("/status", lambda status: not status["faults"])
    logged = brook.logged()
    assert (len(logged.readings), len(logged.forecasts), logged.alerts) == (
        64,
        32,
        as_logged(client.heard("/alert/")),
    )


def test_a_start_on_a_full_disk_remembers_the_standing_alert(
    brook, bench, mosquitto, connect, launch, tmp_path
):
    unshare = ["unshare", "--map-root-user", "--mount"]
    if subprocess.run([*unshare, "true"], capture_output=True).returncode:
        pytest.skip("needs a mount namespace, for a small disk")
    station = bench(from_data=True)
    brook.send(station, brook.FLOOD[:8])
    station.live_station.close()
    (tmp_path / "disk").mkdir()
    fill = (
        'mount -t tmpfs -o size=1m none disk && cp station.db disk; cat /dev/zero > disk/ballast; exec "$@"'
    )
    flags = ("--db", "disk/station.db", "--model", brook.model, "--clock", "data", "--broker", mosquitto.url)
    client = connect(mosquitto.port)
    launch(brook.config, *flags, wrapper=[*unshare, "sh", "-c", fill, "sh"]).start()
    brook.send(client, brook.FLOOD[8:], first=8)
    client.wait("/status", has_fault("cannot be written"))
    assert client.wait("/alert/", lambda alert: alert["state"] == "clear")["id"].endswith(".3")


def garble(path, start=0, size=None):
    with path.open("r+b") as file:
        file.seek(start)
        file.write(b"\xa5" * (size or path.stat().st_size))


def test_a_corrupt_file_is_set_aside_and_the_standing_alert_still_ends(brook, mosquitto, connect, drill):
    client = connect(mosquitto.port)
    drill.start()
    brook.send(client, brook.FLOOD[:8])
    brook.wait(client, 7)
    drill.stop()
    garble(drill.db)
    damaged = drill.db.read_bytes()
    drill.start()
    client.wait("/status", has_fault("station.db.corrupt-1"))
    brook.send(client, brook.FLOOD[8:], first=8)
    assert client.wait("/alert/", lambda alert: alert["state"] == "clear")["id"].endswith(".3")
    assert drill.db.with_name("station.db.corrupt-1").read_bytes() == damaged
    brook.wait(client, 15)
    assert len(brook.logged().readings) == 16


@pytest.mark.parametrize("harm", ["garble", "truncate", "remove"])
def test_damage_while_running_is_found(brook, bench, mosquitto, connect, drill, harm):
    station = bench(from_data=True)
    brook.send(station, brook.FLOOD[:8])
    station.live_station.close()
    client = connect(mosquitto.port)
    drill.start()
    {"garble": garble, "truncate": lambda path: os.truncate(path, 5000), "remove": Path.unlink}[harm](
        drill.db
    )
    brook.send(client, brook.FLOOD[8:], first=8)
    brook.wait(client, 15)
    wait_for(lambda: "a new one" in drill.log)
    brook.send(client, [1.0], first=16)
    brook.wait(client, 16)
    drill.stop(signal.SIGKILL)
    assert tuple(alert["state"] for alert in client.heard("/alert/")) == brook.STATES
    assert brook.logged().readings[-1].time == brook.at(16)
    assert drill.db.with_name("station.db.corrupt-1").exists() == (harm != "remove")


def test_damage_in_old_pages_is_found_and_the_window_is_rescued(brook, bench):
    station = bench()
    station.live(brook.FLOOD[:8])
    station.live_station.close()
    with closing(sqlite3.connect(brook.db)) as connection:
        (page,) = connection.execute("SELECT rootpage FROM sqlite_master WHERE name = 'alerts'").fetchone()
    garble(brook.db, (page - 1) * 4096, 4096)
    station.restart()
    wait_for(lambda: station.wait(0) or has_fault("corrupt")(station.status))
    assert len(brook.logged().readings) == 16
    station.restart()
    assert station.status["alerts"] == {"warning": "observed"}


def restart_after(brook, bench, statement):
    station = bench()
    station.live([1.0] * 3)
    station.live_station.close()
    with closing(sqlite3.connect(brook.db, isolation_level=None)) as connection:
        connection.execute(statement)
    station.restart()
    station.live(brook.FLOOD)
    return station


@pytest.mark.parametrize(
    "statement",
    [
        "UPDATE state SET value = CAST(x'ff' AS TEXT)",
        "DROP TABLE outbox",
        "ALTER TABLE forecasts DROP COLUMN chances",
    ],
)
def test_a_file_that_sqlite_cannot_use_is_set_aside(brook, bench, statement):
    station = restart_after(brook, bench, statement)
    assert station.states() == brook.STATES and has_fault("corrupt")(station.status)


@pytest.mark.parametrize(
    "statement",
    [
        "UPDATE state SET value = '{'",
        """UPDATE state SET value = '{"newest": "x"}'""",
        """UPDATE state SET value = '{"watches": 3}'""",
        "UPDATE state SET value = '7' WHERE key = 'intake'",
        "UPDATE readings SET flag = 77 WHERE id = 5",
        "UPDATE readings SET value = 'wet' WHERE id = 6",
        "UPDATE outbox SET topic = 'x'",
    ],
)
def test_rows_of_nonsense_cost_only_themselves(brook, bench, statement):
    station = restart_after(brook, bench, statement)
    assert station.states() == brook.STATES and has_fault("no sense")(station.status)
    assert brook.logged().readings[0].time == brook.start and not list(brook.db.parent.glob("*corrupt*"))


@pytest.mark.parametrize("error", [KeyError, TypeError, ValueError, AttributeError, ZeroDivisionError])
def test_a_bug_in_resuming_sets_no_database_aside(brook, bench, monkeypatch, error):
    brook.config.write_text(brook.config.read_text().replace("built_in = false", ""))
    brook.model.unlink()
    station = bench()
    station.live(brook.FLOOD[:8])
    before = station.status["learning"]["targets"]

    def restore(checks, saved):
        raise error

    monkeypatch.setattr("floodedge.station.quality.checks.Checks.restore", restore)
    station.restart()
    assert station.status["alerts"] == {"warning": "observed"} and has_fault(error.__name__)(station.status)
    assert station.status["learning"]["targets"] == before
    station.live(brook.FLOOD[8:] + (1.0,) * 8)
    assert station.states()[-1] == "clear" and len(brook.logged().readings) == 48
    with closing(sqlite3.connect(brook.db)) as connection:
        assert (
            "observed"
            in connection.execute("SELECT value FROM unread_state WHERE key = 'station'").fetchone()[0]
        )


def test_a_wrong_statement_of_ours_sets_no_database_aside(brook, bench, monkeypatch):
    station = bench()
    station.live([1.0] * 3)
    monkeypatch.setattr("floodedge.storage.writer.forecast_row", lambda _: Write("DELETE FROM nowhere", ()))
    station.live(brook.FLOOD[:8])
    assert station.status["alerts"] == {"warning": "observed"} and has_fault("no such table")(station.status)
    assert brook.logged().readings[0].time == brook.start and not list(brook.db.parent.glob("*corrupt*"))


def test_a_file_that_is_not_ours_is_left_alone(brook, bench):
    with closing(sqlite3.connect(brook.db)) as connection:
        connection.execute("CREATE TABLE accounts (name)")
    with pytest.raises(DataError, match="another program's"):
        bench()


def test_a_reader_that_stays_is_reported(brook, bench, monkeypatch):
    monkeypatch.setattr("floodedge.storage.writer.LARGE_WAL", 500_000)
    station = bench()
    with closing(sqlite3.connect(brook.db)) as reader:
        reader.executescript("BEGIN; SELECT * FROM readings")
        station.live(brook.FLOOD)
        assert has_fault("holding a read open")(station.status) and station.states() == brook.STATES


@pytest.fixture
def archive(tmp_path):
    """A thousand days of hourly readings and forecasts, with an alert on day 100."""
    with closing(open_for_writing(tmp_path / "archive.db")) as connection:
        hours = [(at,) for at in range(0, 1000 * DAY, HOUR)]
        connection.execute("BEGIN")
        connection.executemany("INSERT INTO readings VALUES (NULL, ?, 'level', 1, 1, 0, 1, '', 0)", hours)
        connection.executemany(
            "INSERT INTO forecasts VALUES (?, 'level', 1, '[]', '', '', '', '', '{}', '')", hours
        )
        connection.execute("INSERT INTO alerts VALUES ('', ?, '', 'observed', '')", [100 * DAY])
        connection.execute("COMMIT")
        yield connection


def days_left(connection, storage, newest):
    while prune(connection, storage, newest, 2 * DAY):
        pass
    query = "SELECT DISTINCT time / 86400 FROM {}"
    return [
        {day for (day,) in connection.execute(query.format(table))} for table in ("readings", "forecasts")
    ]


def test_retention_keeps_the_readings_around_floods(archive):
    readings, forecasts = days_left(
        archive, Storage(keep_readings=500 * DAY, keep_forecasts=50 * DAY), 960 * DAY
    )
    flood = range(100 - AROUND_ALERTS // DAY, 101 + AROUND_ALERTS // DAY)
    assert (readings, forecasts) == ({*flood, *range(460, 1000)}, {*range(910, 1000)})


def test_a_size_limit_takes_forecasts_first_and_floods_last(archive):
    readings, forecasts = days_left(archive, Storage(max_megabytes=1), 1000 * DAY)
    assert forecasts == {998, 999} and {100, 999} <= readings and 0 not in readings


def test_a_leap_of_the_clock_does_not_empty_the_log(archive):
    readings, forecasts = days_left(archive, Storage(), 30_000 * DAY)
    assert len(readings) == 1000 and len(forecasts) >= 400


def test_the_daemon_prunes(brook, bench, drill):
    brook.send(bench(from_data=True), [1.0] * 200)
    brook.configure(more='[storage]\nkeep_forecasts = "1h"')
    drill.start()
    wait_for(lambda: len(brook.logged().forecasts) == 157)  # a restart needs the last 26 hours


@pytest.fixture
def version_1(brook):
    with closing(sqlite3.connect(brook.db)) as connection:
        connection.executescript((RELEASED / "version_1.sql").read_text())
    return brook.db


def test_a_version_1_database_goes_on_where_it_stopped(brook, bench, version_1, tmp_path):
    station = bench(from_data=True)
    brook.send(station, brook.FLOOD)
    resumed, brook.db = brook.logged(), tmp_path / "new.db"
    assert station.status["counters"]["repeats"] == 16
    brook.send(bench(from_data=True), brook.FLOOD)
    assert resumed.readings == brook.logged().readings
    assert [alert["id"] for alert in resumed.alerts] == [alert["id"] for alert in brook.logged().alerts]


def test_a_version_2_database_goes_on_with_all_that_it_had_learnt(brook, bench):
    brook.config.write_text(brook.config.read_text().replace("built_in = false", ""))
    brook.model.unlink()
    with closing(sqlite3.connect(brook.db)) as connection:
        connection.executescript((RELEASED / "version_2.sql").read_text())
        learnt = dict(connection.execute("SELECT * FROM learned"))
    station = bench(from_data=True)
    assert learnt and station.live_station.station.forecaster.learned() == learnt
    assert station.status["alerts"] == {"warning": "observed"}
    brook.send(station, brook.FLOOD + (1.0,) * 12)
    assert station.status["counters"]["repeats"] == 16
    assert station.states()[-1] == "clear"


def test_a_version_3_database_goes_on_in_its_new_datum(brook, bench):
    text = brook.config.read_text().replace("built_in = false", "").replace("value = 2.0", "value = 32.0")
    brook.config.write_text(text.replace("target = true", "target = true\noffset = 30"))
    brook.model.unlink()
    with closing(sqlite3.connect(brook.db)) as connection:
        connection.executescript((RELEASED / "version_3.sql").read_text())
        learnt = dict(connection.execute("SELECT * FROM learned"))
    station = bench(from_data=True)
    assert learnt and station.live_station.station.forecaster.learned() == learnt
    assert (station.status["alerts"], station.status["faults"]) == ({"warning": "observed"}, [])
    brook.send(station, brook.FLOOD + (1.0,) * 12)
    assert station.status["counters"]["repeats"] == 16 and station.states()[-1] == "clear"
    assert min(reading.value for reading in brook.logged().readings if reading.series == "level") == 31


def test_a_migration_happens_whole_or_not_at_all(version_1):
    good = "ALTER TABLE alerts ADD COLUMN note TEXT; UPDATE alerts SET note = state"
    with pytest.raises(sqlite3.OperationalError):
        open_for_writing(version_1, [*MIGRATIONS, f"{good}; SELECT * FROM nowhere"])
    assert not list(version_1.parent.glob("*.format-*"))
    with closing(open_for_writing(version_1, [*MIGRATIONS, good])) as connection:
        assert connection.execute("SELECT note FROM alerts").fetchall() == [("forecast",), ("observed",)]
    with pytest.raises(DataError, match="upgrade floodedge"), open_history(version_1):
        pass
