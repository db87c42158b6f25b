"""One radar frame, or one bucket test, confirms nothing. A real cloudburst is never held back."""

import numpy as np
import pytest

from floodedge.events import Alert, Reading
from floodedge.station.models.model import built_in_models
from floodedge.station.state_machine import Station
from rain_station import STEP, T0, play, rain_config

DRY = [0.0] * 12
HOURLY = {"value": 25, "over": "1h"}
RADAR = rain_config("radar.box = [0, 0, 1, 1]", **HOURLY)
NEIGHBOUR = '[series.hill]\nkind = "rain"\nunit = "in"'


def told(seen):
    return [((alert.sent - T0) // STEP, alert.state, alert.confirmed) for alert in seen.alerts]


@pytest.mark.parametrize(("usual", "false"), [(0.0, 16.0), (0.1, 16.0), (0.1, 6.0), (1.5, 16.0)])
@pytest.mark.parametrize("restart", [False, True])
def test_one_radar_frame_raises_an_unconfirmed_alert_that_the_next_ends(usual, false, restart):
    frames = [usual] * 8 + [false] + [usual] * 8
    rain = [min(depth, 10) for depth in frames]
    seen = play(RADAR, rain, restart, nowcasts=frames)
    assert told(seen) == [(8, "forecast", False), (9, "clear", False)]
    assert seen.alerts[0].outlook.probability <= 0.75


def test_a_second_frame_confirms_a_storm():
    seen = play(RADAR, [0.0] * 11, nowcasts=[0.0] * 8 + [10.0] * 3)
    assert told(seen) == [(8, "forecast", False), (9, "forecast", True)]


def test_two_bad_frames_apart_confirm_nothing():
    seen = play(RADAR, [0.0] * 14, nowcasts=[0.0] * 8 + [10.0, 0.0, 10.0, 0.0, 0.0, 0.0])
    assert not any(alert.confirmed for alert in seen.alerts) and seen.changes[-1] == (11, "clear")


def test_a_total_that_one_frame_reaches_is_unconfirmed():
    config = rain_config("radar.box = [0, 0, 1, 1]", value=8, over="1h")
    assert told(play(config, [*DRY, 8.3, 0.05, 0.05])) == [(12, "observed", False)]


def test_an_empty_frame_ends_no_confirmed_alert():
    seen = play(RADAR, [0.0] * 12, nowcasts=[10.0] * 6 + [0.0, 10.0, 0.0] + [10.0] * 3)
    assert seen.states == ["forecast"]


@pytest.mark.parametrize(
    ("keys", "rain"),
    [
        ("", [*DRY, 100.0, *DRY * 2]),
        ("", [0.1] * 12 + [30.0] + [0.1] * 24),
        ('measure = "rate"', [*DRY, 600.0, *DRY * 2]),
        ("dry_when_absent = true", [*DRY, 100.0, *[None] * 24]),
    ],
    ids=["dry day", "drizzle", "rate", "tips"],
)
@pytest.mark.parametrize("restart", [False, True])
def test_a_bucket_test_raises_only_an_unconfirmed_alert(keys, rain, restart):
    seen = play(rain_config(keys, **HOURLY), rain, restart)
    assert told(seen) == [(12, "observed", False), (24, "clear", False)]


def test_a_bucket_test_of_a_counter_is_unconfirmed_too():
    seen = play(rain_config('measure = "counter"', **HOURLY), [*DRY, *[100.0] * 24])
    assert seen.states == ["observed", "clear"] and not any(alert.confirmed for alert in seen.alerts)


def test_a_cloudburst_raises_its_alert_at_once_and_more_rain_confirms_it():
    seen = play(rain_config(**HOURLY), [*DRY, 40.0, 12.0, 3.0])
    assert told(seen) == [(12, "observed", False), (13, "observed", True)]


def test_another_gauge_confirms_a_cloudburst():
    seen = play(rain_config(NEIGHBOUR, **HOURLY), [*DRY, 40.0], hill=[*DRY, 0.5])
    assert told(seen)[-1] == (12, "observed", True)


def learned(config, rain, levels):
    station = Station(config, built_in_models(config))
    for number, (depth, level) in enumerate(zip(rain, levels, strict=True)):
        station.take(Reading("rain", T0 + STEP * number, depth))
        station.take(Reading("stage", T0 + STEP * number, level))
    station.settle()
    return station.forecaster.learned()["regression/stage"]


@pytest.mark.parametrize("place", [240, 241, 245])
@pytest.mark.parametrize("poured", [[100.0], [60.0, 40.0], [80.0, 12.0]])
def test_a_bucket_test_teaches_what_missing_readings_do(configure, place, poured):
    levels = (1 + np.random.default_rng(place).normal(0, 0.003, 320)).round(3).tolist()
    tested, failed = (
        ([0.0] * place + depths + [0.0] * 80)[:320] for depths in (poured, [-1.0] * len(poured))
    )
    assert learned(configure(), tested, levels) == learned(configure(), failed, levels)


def test_a_burst_that_raises_the_river_is_learned(configure):
    levels = [1.0, 1.01] * 121 + np.linspace(1.1, 1.8, 78).tolist()
    burst, failed = ([0.0] * 240 + [depth] + [0.0] * 79 for depth in (40.0, -1.0))
    assert learned(configure(), burst, levels) != learned(configure(), failed, levels)


@pytest.mark.parametrize("seed", range(3))
def test_batches_give_the_alerts_of_single_steps(seed):
    rng, config = np.random.default_rng(seed), rain_config(NEIGHBOUR, **HOURLY)
    readings = [
        Reading(
            name, T0 + STEP * number, float(rng.choice([0, 0.2, 6, 40], p=[0.85, 0.05, 0.07, 0.03])) * unit
        )
        for number in range(400)
        for name, unit in (("rain", 1), ("hill", 0.04))
        if rng.random() < 0.8
    ]
    singly, batched = Station(config), Station(config)
    alerts = [
        output for reading in readings for output in singly.receive(reading) if isinstance(output, Alert)
    ]
    for reading in readings:
        batched.take(reading)
    assert batched.settle() == alerts and len(alerts) > 2
