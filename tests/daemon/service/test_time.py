"""Late, repeated and stray readings, and clocks that step, do no harm."""

import random

import pytest

from floodedge.events import Flag
from floodedge.times import DAY, HOUR, MINUTE, format_time

YEAR = 365 * DAY
CALM = [1.0] * 4


def bare(_):
    return None


def steps(brook, first, count):
    return [brook.at(number) for number in range(first, first + count)]


@pytest.mark.parametrize("step", ["2s", "10min"])
@pytest.mark.parametrize("ahead", [4 * MINUTE + 10, 6 * HOUR, 70 * YEAR])
@pytest.mark.parametrize("calm_steps", [0, 4])
def test_a_stray_future_stamp_is_refused(brook, bench, step, ahead, calm_steps):
    brook.configure(step)
    station = bench()
    station.live(CALM[:calm_steps])
    station.hear(brook.LEVEL, station.now + ahead + brook.step, 3.0)
    station.live(brook.FLOOD)
    assert station.issued() == steps(brook, 0, calm_steps + 16)
    assert station.states() == brook.STATES
    assert "in the future" in station.status["last_rejection"]


def test_a_burst_of_future_stamps_from_every_sensor_is_refused(brook, bench):
    station = bench()
    station.live(CALM)
    brook.send(station, [3.0] * 10, first=100_000)
    station.live(CALM)
    assert station.issued() == steps(brook, 0, 8)
    assert station.states() == ()
    assert station.status["counters"]["rejected"] == 20


def test_the_only_sensor_runs_ahead_and_is_put_right(brook, bench):
    station = bench()
    for error in (0, YEAR, YEAR, YEAR, YEAR, 0, 0):  # too soon for the gateway's clock to be verified
        station.hear(brook.LEVEL, station.now + error, 1.0)
        station.wait(brook.step)
    logged = brook.logged()
    assert [reading.time for reading in logged.readings if reading.flag is not Flag.FAIL] == steps(
        brook, 0, 1
    ) + steps(brook, 5, 2)
    assert max(station.issued("degraded")) == brook.at(6)
    assert station.status["faults"] == []


@pytest.mark.parametrize("from_data", [True, False])
@pytest.mark.parametrize("ahead", [6 * HOUR, 30 * DAY, 70 * YEAR])
@pytest.mark.parametrize("after", [0, 4])
def test_a_played_record_survives_a_stray_stamp(brook, bench, from_data, ahead, after):
    station = bench(from_data)
    station.now += YEAR
    brook.send(station, CALM[:after])
    station.hear(brook.LEVEL, brook.at(after) + ahead, 1.5)
    brook.send(station, brook.FLOOD, first=after)
    assert station.issued() == steps(brook, 0, after + 16)
    assert station.states() == brook.STATES
    assert any("--clock data" in fault for fault in station.status["faults"]) != from_data


@pytest.mark.parametrize("gap", [20, 1000])
def test_a_gap_in_a_record_loses_nothing_even_across_a_kill(brook, bench, gap):
    station = bench(from_data=True)
    station.now += YEAR
    brook.send(station, CALM)
    brook.send(station, CALM[:1], first=gap)
    station.restart()
    brook.send(station, CALM[1:], first=gap + 1)
    station.restart()
    brook.send(station, CALM)  # the broker's redelivery
    assert station.issued() == steps(brook, 0, 4) + steps(brook, gap, 4)
    assert {reading.flag for reading in brook.logged().readings} <= {Flag.PASS, Flag.NOT_EVALUATED}


def test_a_record_that_ends_just_after_a_gap_gets_its_last_forecast(brook, bench):
    station = bench(from_data=True)
    brook.send(station, CALM)
    brook.send(station, [1.0], first=30)
    station.wait(6)
    assert station.issued()[-1] == brook.at(30)


def test_missing_hours_that_come_late_only_fill_the_log(brook, bench):
    station = bench(from_data=True)
    brook.send(station, CALM)
    brook.send(station, CALM, first=20)
    brook.send(station, [3.0] * 16, first=4)
    brook.send(station, [1.5] * 24)  # and all of it again, with other values
    assert station.issued() == steps(brook, 0, 4) + steps(brook, 20, 4)
    assert [alert["late"] for alert in brook.logged().alerts] == [True]
    assert (
        sorted(reading.raw for reading in brook.logged().readings if reading.series == "level")
        == [1.0] * 8 + [3.0] * 16
    )


@pytest.mark.parametrize("error", [-54 * YEAR, -2 * HOUR, -20 * MINUTE, 8 * HOUR, 20 * YEAR])
@pytest.mark.parametrize("restart", [False, True])
def test_a_wall_clock_that_steps_does_not_disturb_stamped_readings(brook, bench, error, restart):
    station = bench()
    station.live(CALM)
    station.error = error
    if restart:
        station.restart()
    station.live(brook.FLOOD[:8])
    assert any("clock" in fault for fault in station.status["faults"])
    station.error = 0
    station.live(brook.FLOOD[8:])
    assert station.issued() == steps(brook, 0, 20)
    assert station.states() == brook.STATES
    assert station.status["faults"] == []


def test_a_clock_that_leaps_while_we_are_down_does_not_silence_the_forecasts(brook, bench):
    station = bench()
    station.live(CALM)
    station.error = 8 * HOUR
    station.restart()
    station.wait(brook.step)
    station.live(brook.FLOOD)
    assert station.issued()[-15:] == steps(brook, 6, 15)
    assert station.states() == brook.STATES


@pytest.mark.parametrize("stamped", [False, True])
@pytest.mark.parametrize("error", [-20 * YEAR, -40 * MINUTE, 8 * HOUR, 20 * YEAR])
def test_sensors_that_share_the_gateways_clock_alert_through_its_steps(brook, bench, error, stamped):
    station = bench()
    stamp = (lambda now: now + station.error) if stamped else bare
    for station.error in (0, error, 0):
        station.live(brook.FLOOD, stamp)
        station.live_station.prune()
    assert station.states() == brook.STATES * 3
    assert station.issued()[-15:] == steps(brook, 33, 15)
    assert station.status["faults"] == []
    sound = [
        reading
        for reading in brook.logged().readings
        if reading.time < brook.at(12) and reading.flag is Flag.PASS
    ]
    assert len(sound) >= 24


def test_bare_numbers_keep_their_place_after_a_boot_into_1970(brook, bench):
    station = bench()
    station.live(CALM, bare)
    station.error = -station.now
    station.restart()
    station.live(brook.FLOOD, bare)
    assert station.states() == brook.STATES
    assert min(reading.time for reading in brook.logged().readings) == brook.start


def test_a_burst_of_bare_numbers_is_counted_up_to_its_limit(brook, bench):
    station = bench()
    for _ in range(300):
        station.hear(brook.RAIN, None, 0.2)
    assert (len(brook.logged().readings), station.status["counters"]["rejected"]) == (281, 19)


def test_a_sensor_that_is_a_little_fast_does_not_hurry_the_forecast(brook, bench):
    station = bench()
    station.live(CALM[:1])
    station.now -= 4 * MINUTE
    station.hear(brook.RAIN, brook.at(1), 0)
    station.wait(4 * MINUTE)
    station.hear(brook.LEVEL, brook.at(1), 1.0)
    assert station.status["counters"]["forecasts"] == 2


def test_a_retained_reading_counts_only_if_it_is_fresh(brook, bench):
    station = bench()
    station.hear(brook.LEVEL, station.now - 3 * DAY, 3.0, retain=True)
    station.hear(brook.LEVEL, None, 3.0, retain=True)
    assert (station.states(), station.status["health"]) == ((), "silent")
    station.hear(brook.LEVEL, station.now - MINUTE, 3.0, retain=True)
    assert station.states() == ("observed",)


def test_silence_never_clears_an_alert_and_a_restart_changes_nothing(brook, bench, tmp_path):
    def outage(restart):
        station = bench()
        station.live(brook.FLOOD[:8])
        station.wait(HOUR)
        if restart:
            station.now += 2 * HOUR
            station.restart()
        station.wait(HOUR if restart else 3 * HOUR)
        assert (station.status["health"], station.status["alerts"]) == ("silent", {"warning": "observed"})
        assert station.issued("blind")[-1] == brook.at(31)
        station.live(brook.FLOOD[8:])
        return brook.logged()

    undisturbed = outage(restart=False)
    brook.db = tmp_path / "other.db"
    assert outage(restart=True) == undisturbed


def test_a_late_last_word_does_not_hold_the_blind_forecasts_back(brook, bench):
    station = bench()
    station.live(CALM)
    station.wait(3 * HOUR)
    brook.send(station, CALM, first=4)
    station.wait(HOUR)
    assert station.issued("blind")[-1] == brook.at(27)


def test_a_backlog_that_ends_early_is_followed_by_blind_forecasts_up_to_now(brook, bench):
    station = bench()
    station.live(CALM)
    station.now += 3 * HOUR
    station.restart()
    brook.send(station, CALM, first=4)
    station.wait(brook.step / 2)
    assert station.issued() == steps(brook, 0, 8)
    assert station.issued("blind")[-1] == brook.at(22)


def test_late_radar_revises_the_last_forecast(brook, bench):
    brook.configure(rain="wait = false")
    station = bench()
    station.live(CALM)
    station.hear(brook.LEVEL, station.now, 1.0)
    issued, _, before = brook.logged().forecasts[-1]
    station.wait(8 * MINUTE)
    station.hear(brook.RAIN, issued, 10)
    assert station.issued() == steps(brook, 0, 5)
    assert brook.logged().forecasts[-1][2][-1][0] == pytest.approx(before[-1][0] + 0.06)
    assert station.status["inputs"]["rain"]["time"] == format_time(issued)


@pytest.mark.parametrize("seed", range(8))
def test_whatever_the_clocks_did_sound_readings_bring_the_station_back(brook, bench, seed):
    chance = random.Random(seed)
    brook.configure(chance.choice(["2s", "10min"]))
    errors = [sign * size for size in (0, 0, 30, 7 * MINUTE, 2 * HOUR, 3 * DAY, 9 * YEAR) for sign in (1, -1)]
    station = bench()
    for _ in range(8):
        error, station.error = chance.choice(errors), chance.choice([0, chance.choice(errors)])
        for _ in range(chance.choice([1, 2, 4])):
            for topic in chance.sample([brook.RAIN, brook.LEVEL], chance.choice([1, 2, 2])):
                station.hear(topic, chance.choice([station.now + error] * 5 + [None]), chance.random())
            station.now += chance.choice([0, brook.step])
        if chance.random() < 0.3:
            station.restart()
    station.error = 0
    station.live([1.0] * 16)
    first = (int(station.now) - brook.start) // brook.step
    station.live(brook.FLOOD)
    assert station.issued()[-16:] == steps(brook, first, 16)
    assert station.states()[-3:] == brook.STATES
