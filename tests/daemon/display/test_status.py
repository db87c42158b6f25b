"""`floodedge status` against the real daemon, from its database and from its broker."""

import json
import signal
import sqlite3

import numpy as np
import pytest
from click.testing import CliRunner

from floodedge import load_config
from floodedge.commands.status import status as command
from floodedge.display.from_database import look_up
from floodedge.display.source import choose
from floodedge.errors import ConfigError
from floodedge.storage.last_good import keep_as_last_good
from floodedge.storage.reader import open_history
from floodedge.storage.schema import open_for_writing
from floodedge.subscriber.settings import watcher_or_last_good
from floodedge.times import parse_time
from floodedge_trainer.demo.local_broker import free_port
from rig import floodedge, wait_for


def status(*flags):
    return CliRunner().invoke(command, [*map(str, flags)], catch_exceptions=False)


def facts(*flags):
    done = status(*flags, "--json")
    found = json.loads(done.stdout)
    assert done.exit_code == max(station["exit_code"] for station in found)
    return found


def test_both_sources_follow_a_station_from_no_data_through_a_flood_to_its_death(live):
    def verdicts():
        stations = [facts(*flags)[0] for flags in (live.flags, ("--broker", live.broker))]
        told = [({f["state"] for f in s["findings"]}, s["thresholds"], s["exit_code"]) for s in stations]
        assert told[0][1:] == told[1][1:] and stations[0]["state"] == stations[1]["state"]
        return told[0]

    live.client.wait("simulated/status")
    states, thresholds, code = verdicts()
    assert ("no_data" in states, thresholds, code) == (True, {"watch": "unknown", "warning": "unknown"}, 2)
    live.calm()
    assert verdicts() == ({"all_clear"}, {"watch": "clear", "warning": "clear"}, 0)
    text = status(*live.flags).stdout
    assert all(part in text for part in ("ALL CLEAR", "+3 h", "90 % band", "upstream_m", "no change"))
    live.flood()
    assert verdicts() == ({"flood"}, {"watch": "observed", "warning": "clear"}, 2)
    stale = live.path.with_name("stale.toml")  # as a viewer has it, from before the thresholds were added
    stale.write_text(live.path.read_text().partition("[thresholds.")[0])
    (seen,) = facts("-c", stale, "--db", live.daemon.db)
    assert (seen["state"], seen["thresholds"]) == ("flood", {"watch": "observed", "warning": "clear"})
    assert "has been reached" in next(
        iter(look_up(load_config(stale).with_flags(db=live.daemon.db)).cap.values())
    )
    live.daemon.stop(signal.SIGKILL)
    live.client.wait("simulated/status", lambda last_will: last_will["state"] == "offline")
    assert verdicts() == ({"flood", "station_down"}, {"watch": "observed", "warning": "unknown"}, 2)


def test_a_forecast_that_has_expired_shows_no_figures(live):
    live.calm(steps_ago=6)
    for flags in (live.flags, ("--broker", live.broker, "--station", "simulated")):
        done = status(*flags)
        assert done.exit_code == 2
        assert all(part in done.stdout for part in ("NO DATA", "EXPIRED", "NOT CURRENT", "UNKNOWN"))
        assert "90 % band" not in done.stdout and "clear" not in done.stdout.lower()


def test_recent_skill_is_what_the_exports_give(creek, mosquitto, connect, launch):
    client, flags = connect(mosquitto.port), ("--broker", mosquitto.url)
    daemon = launch(creek.config_path, "--model", creek.model_path, "--clock", "data", *flags).start()
    floodedge("feed", "-c", creek.config_path, creek.test_csv, *flags)
    client.wait("/status", lambda told: told["counters"]["forecasts"] >= len(creek.typhoon.times))
    config = load_config(creek.config_path).with_flags(db=daemon.db)
    station = look_up(config)
    assert station.exercise and station.now == creek.typhoon.times[-1]  # a drill goes by its own clock
    level = dict(zip(creek.typhoon.times.tolist(), creek.typhoon.values["bridge_m"], strict=True))
    last = {
        parse_time(row["issued"], config.station.zone): float(row["value"])
        for row in daemon.export("forecasts")
        if row["lead_min"] == "180"
    }
    rejected = [row for row in daemon.export("readings") if row["series"] == "bridge_m" and row["check"]]
    for row in rejected:
        del level[parse_time(row["time"], config.station.zone)]
    errors = np.array(
        [
            (value - level[t + 10800], level[t] - level[t + 10800])
            for t, value in last.items()
            if {t, t + 10800} <= set(level)
        ]
    )
    (skill,) = station.skills
    assert skill.forecasts == len(errors) > 100
    assert [skill.rmse, skill.rmse_no_change] == pytest.approx(np.sqrt((errors**2).mean(0)))


def test_a_fleet_is_listed_worst_first(announce, mosquitto):
    announce("a-calm")
    announce("b-silent", quality="missing")
    announce("c-hung", age=3600)
    announce("d-offline", state="offline")
    announce("e-rising", alert="forecast")
    announce("f-flooded", alert="observed")
    announce("g-drill", alert="observed", exercise=True)
    assert [(station["station"], station["state"]) for station in facts("--broker", mosquitto.url)] == [
        ("f-flooded", "flood"),
        ("e-rising", "flood_forecast"),
        ("c-hung", "station_down"),
        ("d-offline", "station_down"),
        ("b-silent", "no_data"),
        ("a-calm", "no_forecast"),
        ("g-drill", "flood"),
    ]


def test_a_cut_off_station_is_down_and_a_centres_failing_notifier_is_every_stations_fault(
    announce, mosquitto
):
    announce("cut")
    announce("fine")
    announce.client.publish("floodedge/cut/uplink", "0", retain=True)
    report = {"state": "online", "faults": ["delivery is failing"]}
    announce.client.publish("floodedge/centre/notify", json.dumps(report), retain=True)
    cut, fine = facts("--broker", mosquitto.url)
    assert cut["state"] == "station_down" and "uplink" in cut["headline"]
    assert {"state": "degraded", "text": "Delivery is failing."} in fine["findings"]


def test_garbled_messages_are_named_and_cannot_steer_the_terminal(announce, mosquitto):
    announce("one", name="\x1b[2Jone", faults=["\x1b]0;title\x07"])
    announce.client.publish("floodedge/one/forecast/stage", '{"leads": 5}', retain=True)
    announce.client.publish("floodedge/two/status", b"\xff{", retain=True)
    done = status("--broker", mosquitto.url, "--station", "one")
    assert "forecast/stage is unreadable" in done.stdout and not {"\x1b", "\x07"} & set(done.stdout)
    assert facts("--broker", mosquitto.url, "--station", "two")[0]["state"] == "station_down"


def test_a_broken_sensor_is_no_data_and_a_drills_leftovers_are_no_flood(announce, mosquitto):
    reading = {
        "time": "2024-01-01T00:00:00Z",
        "value": 1e300,
        "unit": "m",
        "quality": "failed",
        "check": "range",
    }
    announce("one", inputs={"stage": reading})
    alert = {
        "threshold": "bank",
        "state": "observed",
        "series": "stage",
        "value": 2,
        "unit": "m",
        "text": "!",
    }
    alert |= {"updated": "2024-01-01T00:00:00Z", "expires": "2199-01-01T00:00:00Z"}
    for exercise, state in ((True, "no_data"), (False, "flood")):
        announce.client.publish(
            "floodedge/one/alert/bank", json.dumps(alert | {"exercise": exercise}), retain=True
        )
        assert facts("--broker", mosquitto.url)[0]["state"] == state


def test_what_cannot_be_read_is_one_line_and_exit_code_3(creek, mosquitto, tmp_path):
    sqlite3.connect(tmp_path / "other.db").execute("CREATE TABLE t (x)").connection.close()
    for flags, cause in (
        ((), "-c"),
        (("-c", tmp_path / "absent.toml"), "absent.toml"),
        (("-c", creek.config_path, "--db", tmp_path / "absent.db"), "no such database"),
        (("-c", creek.config_path, "--db", tmp_path / "other.db"), "another program"),
        (("--broker", mosquitto.url), "no station has published"),
        (("--broker", f"mqtt://127.0.0.1:{free_port()}"), "no connection"),
        (("--broker", "http://127.0.0.1"), "mqtt://HOST:PORT"),
    ):
        done = status(*flags)
        assert (done.exit_code, done.stdout, done.stderr.count("\n")) == (3, "", 1)
        assert cause in done.stderr


def test_a_mistake_in_the_configuration_is_a_fault_and_hides_nothing(creek, tmp_path, monkeypatch):
    path, db = tmp_path / "config.toml", tmp_path / "station.db"
    open_for_writing(db).close()
    keep_as_last_good(path, db, creek.config_path.read_text())
    path.write_text("[notify")
    (station,) = choose(path, db, None).views()
    assert station.id == "simulated" and "the last good one is in use" in station.faults[-1]
    with pytest.raises(ConfigError, match="not valid TOML"):
        watcher_or_last_good(path)
    monkeypatch.setenv("STATE_DIRECTORY", str(tmp_path))
    assert watcher_or_last_good(path).station.id == "simulated"


def test_another_stations_database_is_refused(live, tmp_path):
    def has_saved_its_status():
        with open_history(live.daemon.db) as history:
            return history.state("status")

    wait_for(has_saved_its_status)
    (tmp_path / "other.toml").write_text(live.path.read_text().replace('id = "simulated"', 'id = "other"'))
    assert "is the log of 'simulated'" in status("-c", tmp_path / "other.toml", "--db", live.daemon.db).stderr
