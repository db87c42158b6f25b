"""What release ecf7fb5 offered beyond 0203d6d, and what its stations stored."""

import shutil
import sqlite3
from contextlib import closing
from dataclasses import MISSING, fields
from pathlib import Path

import pytest

from floodedge import events, load_config
from floodedge.codec import encode
from floodedge.service.clock import LiveClock
from floodedge.service.live_station import LiveStation
from floodedge.service.saved_state import read_state
from floodedge.storage.reader import open_history

HERE = Path(__file__).parent
NEWEST = 1723081800


@pytest.mark.parametrize(
    ("name", "released"),
    [
        ("RainForecast", "series time start period depths source spreads"),
        (
            "Forecast",
            "series issued step leads unit model mode notes rain_source probabilities peaks chances",
        ),
        ("Outlook", "probability crossing peak peak_time model"),
        ("Alert", "threshold time state number observed outlook blind previous renewed cites confirmed late"),
    ],
)
def test_the_events_keep_their_fields(name, released):
    present, released = fields(getattr(events, name)), released.split()
    assert [field.name for field in present[: len(released)]] == released
    added = present[len(released) :]
    assert all(field.default is not MISSING or field.default_factory is not MISSING for field in added)


def test_the_peaks_keep_their_levels():
    assert events.PEAK_LEVELS == (0.001, 0.1, 0.3, 0.5, 0.7, 0.85, 0.95, 0.99)


@pytest.fixture
def database(tmp_path):
    """Of a live station in flood, with a distrusted gauge, a wrong clock and a held reading."""
    shutil.copy(HERE / "ecf7fb5_station.toml", tmp_path / "config.toml")
    with closing(sqlite3.connect(tmp_path / "brook.db")) as connection:
        connection.executescript((HERE / "ecf7fb5_live.sql").read_text())
    return tmp_path / "brook.db"


def start(database):
    config = load_config(database.with_name("config.toml")).with_flags(db=database)
    return LiveStation(config, LiveClock(config, wall=lambda: NEWEST + 5, steady=lambda: NEWEST + 5))


def dump(path):
    with closing(sqlite3.connect(path)) as connection:
        return [*connection.iterdump(), *connection.execute("PRAGMA user_version")]


def test_a_live_station_goes_on_with_all_that_it_knew(database):
    with open_history(database) as history:
        before, log = history.state("status"), (list(history.inputs()), list(history.alerts()))
    live = start(database)
    after = encode(live.status([]))
    for key in ("health", "model", "alerts", "held"):
        assert after[key] == before[key]
    for fault, released in zip(after["faults"], before["faults"], strict=True):
        assert fault.startswith(released)  # its advice may have grown
    assert after["learning"]["targets"] == before["learning"]["targets"]
    for name, released in before["inputs"].items():
        assert {key: after["inputs"][name][key] for key in released} == released
    live.close()
    with open_history(database) as history:
        assert (list(history.inputs()), list(history.alerts())) == log


def test_the_upgraded_state_is_what_today_would_save(database):
    with open_history(database) as history:
        upgraded, unreadable = read_state(history.state_texts())
    assert unreadable == [] and upgraded.station.rain_sources.skills and upgraded.station.own_output
    start(database).close()
    with open_history(database) as history:
        saved = read_state(history.state_texts()).state
    assert saved.station == upgraded.station
    assert saved.intake.timestamps == upgraded.intake.timestamps
    assert saved.intake.sensor_clocks.clock_errors == {"upstream": 3600}


def test_the_migration_keeps_an_exact_copy_and_names_it(database, caplog):
    before = dump(database)
    start(database).close()
    start(database).close()
    assert [path.name for path in database.parent.glob("*.format-*")] == ["brook.db.format-2"]
    assert dump(database.with_name("brook.db.format-2")) == before != dump(database)
    assert caplog.text.count("brook.db.format-2") == 1


def test_a_second_upgrade_overwrites_no_copy(database):
    start(database).close()
    shutil.copy(database.with_name("brook.db.format-2"), database)
    start(database).close()
    assert dump(database.with_name("brook.db.format-2-2")) == dump(database.with_name("brook.db.format-2"))


def test_without_room_for_the_copy_nothing_is_migrated_and_the_alert_stands(database, monkeypatch):
    before, usage = dump(database), shutil.disk_usage(database.parent)
    with monkeypatch.context() as full:
        full.setattr(shutil, "disk_usage", lambda path: usage._replace(free=1000))
        live = start(database)
        live.commit()
        status = live.status([])
        assert status.alerts == {"warning": "observed"} and dump(database) == before
        assert any("free space for a copy" in fault for fault in status.faults)
    live.close()
    assert dump(database.with_name("brook.db.format-2")) == before != dump(database)


def test_a_datum_that_is_changed_with_the_upgrade_is_noticed(database):
    path = database.with_name("config.toml")
    path.write_text(path.read_text().replace("target = true", "target = true\noffset = 30"))
    faults = start(database).status([]).faults
    assert [fault for fault in faults if "datum" in fault] == [
        "the unit or the datum of level was changed; its forecasts wait for its next reading"
    ]
