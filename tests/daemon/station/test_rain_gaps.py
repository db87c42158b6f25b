"""A rain total with missing steps is a lower bound. The threshold is 50 mm in 36 steps, held for 6."""

import numpy as np
import pytest

from rain_station import play, rain_config

STORM, DRY = [0.0] * 3 + [2.0] * 42, [0.0]
MISSING = "some readings of rain are missing"


def lose(rain, share, seed):
    lost = np.random.default_rng(seed).random(len(rain)) < share
    return [None if is_lost else depth for depth, is_lost in zip(rain, lost, strict=True)]


@pytest.mark.parametrize(
    "gap", [[None] * 15, [None] * 45, [None, 2.0] * 25, [None, 2.0, None] * 15, [-1.0] * 15]
)
def test_a_gap_in_the_rain_ends_no_alert(gap):
    seen = play(rain_config(), STORM + gap + [2.0] * 40)
    assert seen.states == ["observed"]
    assert any(MISSING in reason for reason in filter(None, seen.unknown)) and seen.unknown[-1] is None


def test_an_alert_ends_once_its_gap_has_left_the_total():
    rain = STORM + [None] * 30
    (_, (ended, state)) = play(rain_config(), rain + DRY * 50).changes
    assert state == "clear" and len(rain) + 6 < ended <= len(rain) + 36 + 6


def test_lost_readings_that_could_hold_the_difference_make_the_threshold_unknown():
    seen = play(rain_config(), [2.0, None, 2.0] * 20)
    assert not seen.states
    assert set(seen.unknown[:20]) == {None} and all(MISSING in reason for reason in seen.unknown[27:])


@pytest.mark.parametrize(("steps", "is_unknown"), [(2, False), (12, False), (24, True)])
def test_only_a_long_gap_in_dry_weather_could_hide_a_storm(steps, is_unknown):
    unknown = play(rain_config(), DRY * 40 + [None] * steps + DRY * 36).unknown
    assert bool(unknown[40 + steps]) == is_unknown and unknown[-1] is None


def test_a_new_station_has_missed_nothing():
    assert set(play(rain_config(), [0.0, 1.0, 0.0] * 15).unknown) == {None}


def test_a_stand_in_fills_a_gap_but_not_one_that_it_shares():
    config = rain_config('stand_in = "spare"\n[series.spare]\nkind = "rain"\nunit = "mm"')
    rain = DRY * 40 + [None] * 24 + DRY
    assert play(config, rain, spare=DRY * 65).unknown[-1] is None
    assert MISSING in play(config, rain, spare=rain).unknown[-1]


@pytest.mark.parametrize("keys", ["", 'period = "1h"', "dry_when_absent = true"])
def test_the_pauses_of_an_hourly_gauge_are_not_gaps(keys):
    hourly = [step for depth in [0] * 6 + [15] * 5 + [0] * 12 for step in (depth, *[None] * 5)]
    seen = play(rain_config(keys), hourly)
    assert seen.states == ["observed", "clear"] and set(seen.unknown[24:]) == {None}


def test_the_pauses_of_a_gauge_with_a_heartbeat_are_not_gaps():
    calm = [0.0, *[None] * 5] * 12
    seen = play(rain_config(), [*calm, 9.0, None, None, 9.0, 9.0, None, 9.0, *[None] * 5, *calm])
    assert set(seen.unknown[24:]) == {None}


@pytest.mark.parametrize("share", [0.2, 0.5, 0.7])
@pytest.mark.parametrize("seed", range(4))
def test_a_lossy_link_never_ends_an_alert_in_the_rain_and_always_after_it(share, seed):
    rain = STORM + lose([2.0] * 60 + DRY * 150, share, seed)
    ((_, raised), (ended, cleared)) = play(rain_config('period = "10min"'), rain).changes
    assert (raised, cleared) == ("observed", "clear") and ended > len(STORM) + 60


@pytest.mark.parametrize("seed", range(2))
def test_a_restart_changes_nothing(seed):
    rain = DRY * 3 + [None] * 200 + lose(STORM * 2 + DRY * 60, 0.3, seed)
    assert play(rain_config(), rain, restart=True) == play(rain_config(), rain)
