"""One sensor's clock is wrong, and the gateway's is right."""

import pytest

from floodedge.times import DAY, HOUR, MINUTE

CALM = [1.0] * 4


def run(station, brook, levels, error, with_rain=True):
    for level in levels:
        if with_rain:
            station.hear(brook.RAIN, station.now, 0)
        station.hear(brook.LEVEL, station.now + error, level)
        station.wait(brook.step)


def published(brook):
    return [alert["state"] for alert in brook.logged().alerts if not alert["late"]]


@pytest.mark.parametrize("error", [6 * MINUTE, HOUR, -HOUR, -9000 * DAY, 400 * DAY])
@pytest.mark.parametrize(("sound_steps", "with_rain"), [(4, True), (0, True), (4, False)])
def test_its_readings_are_timed_by_their_arrival_until_it_is_put_right(
    brook, bench, error, sound_steps, with_rain
):
    station = bench()
    run(station, brook, CALM[:sound_steps], 0, with_rain)
    run(station, brook, [1.01, 1.02, 1.01, *brook.FLOOD[:8]], error, with_rain)
    station.restart()
    run(station, brook, brook.FLOOD[8:], error, with_rain)
    (fault,) = (fault for fault in station.status["faults"] if "the clock of level" in fault)
    assert ("ahead" if error > 0 else "behind") in fault
    run(station, brook, [1.01, 1.02, *brook.FLOOD], 0, with_rain)
    assert published(brook).count("observed") == published(brook).count("clear") == 2
    assert station.status["faults"] == []
    assert brook.logged().forecasts[-1][0] == station.now - brook.step


def test_the_first_readings_of_a_fast_clock_are_kept(brook, bench):
    station = bench()
    run(station, brook, CALM, HOUR)
    assert [reading.time for reading in brook.logged().readings if reading.series == "level"] == [
        *map(brook.at, range(4))
    ]


@pytest.mark.parametrize("error", [HOUR, -30 * MINUTE, -35 * MINUTE, -9000 * DAY])
def test_one_high_reading_with_a_wrong_time_makes_the_threshold_unknown(brook, bench, caplog, error):
    station = bench()
    run(station, brook, CALM, 0)
    station.hear(brook.LEVEL, station.now + error, 3.0)
    status = station.status
    assert "level gave 3 m" in status["thresholds"]["warning"]["unknown"]
    assert status["faults"][-1] == status["thresholds"]["warning"]["unknown"]
    assert status["faults"][-1] in caplog.text
    run(station, brook, CALM[:1], 0)
    assert (station.status["faults"], published(brook)) == ([], [])


def test_a_clock_that_has_stopped_does_not_hide_a_flood(brook, bench):
    station = bench()
    run(station, brook, CALM, 0)
    for level in (1.01, 1.02, 1.03, *brook.FLOOD[2:8]):
        run(station, brook, [level], brook.at(3) - station.now)
    assert station.status["alerts"] == {"warning": "observed"}


def test_readings_that_are_only_delivered_late_keep_their_times(brook, bench):
    brook.config.write_text(brook.config.read_text().replace('max_age = "600s"', 'max_age = "2h"'))
    station = bench()
    run(station, brook, CALM, -HOUR)
    assert [reading.time for reading in brook.logged().readings if reading.series == "level"] == [
        *map(brook.at, range(-6, -2))
    ]
    assert station.status["faults"] == []


def test_a_watched_gauge_that_falls_silent_is_a_fault_and_is_logged(brook, bench, caplog):
    station = bench()
    assert station.status["faults"] == []
    station.live(CALM)
    station.wait(HOUR)
    (fault,) = station.status["faults"]
    assert "no reading of level" in fault and fault in caplog.text


def test_a_retained_reading_is_as_old_as_its_corrected_time(brook, bench):
    station = bench()
    station.live([1.0] * 2)
    station.live([1.0] * 4, stamp=lambda now: now + 7200)
    station.wait(6000)
    station.hear(brook.LEVEL, station.now + 7200 - 5000, 1.2, retain=True)
    assert 1.2 not in [reading.value for reading in brook.logged().readings]
    station.hear(brook.LEVEL, station.now + 7200, 1.1, retain=True)
    assert brook.logged().readings[-1].value == 1.1
