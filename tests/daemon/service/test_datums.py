"""A changed datum or unit converts what is remembered, or sets it aside. It never looks like a flood."""

import sqlite3
from contextlib import closing

import pytest

from floodedge import load_config, read_record
from floodedge.storage.reader import open_history
from rig import has_fault

CALM = [1.0, 1.01] * 20
FOOT = 0.3048


class Change:
    """A station with the built-in model on a calm river, whose keys are about to be changed."""

    def __init__(self, brook, bench, how):
        self.brook, self.how = brook, how
        self.text = brook.config.read_text().replace("built_in = false", "")
        brook.config.write_text(self.text)
        self.station = bench()
        self.station.live(CALM)

    def to(self, keys="", unit="m", threshold=2.0):
        text = self.text.replace('unit = "m"\n', f'unit = "{unit}"\n{keys}\n')
        self.brook.config.write_text(text.replace("value = 2.0", f"value = {threshold}"))
        if self.how == "reload":
            self.station.live_station.reconfigure(load_config(self.brook.config).with_flags(db=self.brook.db))
        else:
            self.station.restart()
        self.station.wait(0)

    def levels(self):
        return [reading.value for reading in self.brook.logged().readings if reading.series == "level"]

    def last_forecast(self):
        with open_history(self.brook.db) as history:
            return list(history.forecasts())[-1]


@pytest.fixture(params=["reload", "restart"])
def change(request, brook, bench):
    brook.model.unlink()
    return Change(brook, bench, request.param)


@pytest.mark.parametrize(
    ("keys", "unit", "sent", "level", "threshold"),
    [
        pytest.param("offset = 30", "m", 1.0, 31, 32, id="a higher datum"),
        pytest.param("offset = -30", "m", 1.0, -29, -28, id="a lower datum"),
        pytest.param("scale = 100", "cm", 1.0, 100, 200, id="another unit for the same sensor"),
        pytest.param("", "ft", 1 / FOOT, 1 / FOOT, 2 / FOOT, id="the sensor now sends feet"),
        pytest.param("scale = 3", "m", 1.0, 3, 6, id="a corrected calibration"),
        pytest.param("sensor_height = 9", "m", 1.0, 8, 9, id="it was measuring the distance all along"),
        pytest.param("offset = 5", "m", -4.0, 1, 2, id="the sensor was moved up"),
        pytest.param("sensor_height = 9", "m", 8.0, 1, 2, id="another kind of sensor"),
    ],
)
def test_the_past_follows_the_change(change, keys, unit, sent, level, threshold):
    change.to(keys, unit, threshold)
    assert has_fault("datum of level was changed")(change.station.status)
    change.station.live([sent] * 8)
    assert change.station.states() == () and change.station.status["faults"] == []
    assert change.levels() == pytest.approx([level] * 48, rel=0.011)
    assert change.last_forecast().leads[:, 0] == pytest.approx(level, abs=0.05 * (threshold - level))
    with open_history(change.brook.db) as history:
        issued = [forecast.leads[0, 0] for forecast in history.forecasts()]
    assert issued == pytest.approx([level] * len(issued), rel=0.05)
    assert change.station.status["inputs"]["level"]["highest"]["value"] == pytest.approx(level, rel=0.011)


def test_a_past_that_nothing_explains_is_set_aside_for_good(change):
    change.to("offset = 30", threshold=52)
    change.station.live([21.0] * 3)
    change.station.restart()
    change.station.live([21.0] * 3)
    assert change.station.states() == ()
    assert change.last_forecast().leads[:, 0] == pytest.approx(51, abs=0.05)


def test_a_flood_is_still_announced_at_the_first_reading(change):
    change.to("offset = 30", threshold=32)
    change.station.live([2.5])
    assert change.station.states()[-1] == "observed"


def test_no_step_is_forecast_in_the_old_datum_while_the_sensor_is_silent(change):
    change.to("offset = -30", threshold=-28)
    change.station.wait(6 * change.brook.step)
    assert change.station.states() == () and change.station.status["thresholds"]["warning"]["unknown"]


def test_a_change_that_is_undone_leaves_no_mark(change):
    learned = change.station.status["learning"]["targets"]["level"]["seen_s"]
    change.to("offset = 30", threshold=32)
    change.station.live([1.0] * 2)
    change.to()
    change.station.live([1.0] * 2)
    assert change.station.states() == () and change.levels() == [*CALM, 1, 1, 1, 1]
    assert change.station.status["learning"]["targets"]["level"]["seen_s"] >= learned


def test_the_logged_rows_stay_and_training_gets_one_datum(change):
    change.to("offset = 30", threshold=32)
    change.station.live([1.0])
    with closing(sqlite3.connect(change.brook.db)) as connection:
        stored = connection.execute(
            "SELECT value FROM readings WHERE series = 'level' ORDER BY id"
        ).fetchall()
    assert [value for (value,) in stored] == [*CALM, 31]
    config = load_config(change.brook.config)
    inputs = read_record(config, [change.brook.db]).inputs(config)
    assert {item.value for item in inputs if item.series == "level"} == {31, 31.01}


def test_the_change_holds_while_the_disk_is_full(change):
    with closing(sqlite3.connect(change.brook.db, isolation_level=None)) as other:
        other.execute("BEGIN IMMEDIATE")  # no commit can succeed
        change.station.live([1.0] * 2)
        change.to("offset = 30", threshold=32)
        change.station.live([1.0] * 4)
        status = change.station.status
    assert has_fault("cannot be written")(status) and status["counters"]["alerts"] == 0
    assert status["inputs"]["level"]["trend"] == 0
    change.station.live_station.close()
    assert set(change.levels()) == {31, 31.01}


@pytest.mark.parametrize(("offset", "is_used"), [(30, False), (-30, False), (0.1, True)])
def test_a_trained_model_is_not_used_in_another_datum(brook, bench, offset, is_used):
    change = Change(brook, bench, "restart")
    change.to(f"offset = {offset}", threshold=2 + offset)
    change.station.live([1.0] * 3)
    change.station.restart()
    status = change.station.status
    assert (status["model"] != "built-in") == is_used and change.station.states() == ()
    assert has_fault("trained on an earlier datum of level")(status) != is_used
    change.to()
    change.station.live([1.0])
    assert change.station.status["model"].startswith("trend")


@pytest.mark.parametrize(("keys", "depth"), [("scale = 0.1", 0.3), ("", 3.0)])
def test_rain_in_another_unit_raises_no_alert(brook, bench, keys, depth):
    """Three millimetres a step must not become three centimetres."""
    threshold = '[thresholds.downpour]\nseries = "rain"\nover = "1h"\nvalue = {}\n'
    brook.configure(more=threshold.format(40))
    station = bench()
    for _ in range(6):
        station.hear(brook.RAIN, station.now, 3)
        station.wait(brook.step)
    brook.configure(rain=keys, more=threshold.format(4))
    brook.config.write_text(brook.config.read_text().replace('"mm"', '"cm"'))
    station.restart()
    station.hear(brook.RAIN, station.now, 0)
    station.wait(brook.step)
    assert station.states() == () and brook.logged().readings[0].value == depth


@pytest.mark.parametrize(("offset", "level"), [(4, 1.0), (5, 2.0), (4.5, 1.5)])
def test_new_keys_restore_trust_in_a_sensor_that_was_moved(brook, bench, offset, level):
    brook.config.write_text(brook.config.read_text().replace("spike = 10", ""))
    brook.model.unlink()
    change = Change(brook, bench, "reload")
    change.station.live([-3.0] * 3)
    assert change.station.status["inputs"]["level"]["quality"] == "failed"
    change.to(f"offset = {offset}", threshold=3)
    change.station.live([-3.0] * 2)
    stage = change.station.status["inputs"]["level"]
    assert (stage["quality"], stage["value"], change.station.states()) == ("good", level, ())
