"""A rain gauge that stays dry while its neighbours and the river rise is reported as blocked."""

import numpy as np
import pytest

from rain_station import play, rain_config

HILL = '[series.hill]\nkind = "rain"\nunit = "mm"\n'
STAGE = '[series.stage]\nkind = "level"\nunit = "m"\n'
CONFIG = rain_config(more=HILL + STAGE)
STEPS = 120
DRY, STORM = [0.0] * STEPS, [0.0] * 12 + [1.5] * 48 + [0.0] * 60
STEADY, RISING = [1.0, 1.01] * 60, np.linspace(1, 2, STEPS).tolist()


def is_blocked(seen, name="rain"):
    return [any(fault.startswith(f"{name} stayed dry") for fault in faults) for faults in seen.faults]


@pytest.mark.parametrize("restart", [False, True])
def test_a_blocked_gauge_is_reported_until_it_catches_rain(restart):
    later = 300
    rain, hill = [*DRY, *[0.0] * later, 0.2, 0.0], STORM + [0.0] * (later + 2)
    seen = play(CONFIG, rain, restart, hill=hill, stage=RISING + [2.0, 2.05] * 151)
    assert is_blocked(seen) == [False] * 36 + [True] * (STEPS + later - 36) + [False] * 2
    assert "may be blocked" in seen.unknown[36] and seen.unknown[-1] is None
    assert not any(is_blocked(seen, "hill"))


def test_a_gauge_that_sends_only_its_tips_can_be_blocked():
    config = rain_config("dry_when_absent = true", more=HILL + STAGE)
    assert is_blocked(play(config, [0.2] + [None] * (STEPS - 1), hill=STORM, stage=RISING))[-1]


def test_a_gauge_that_blocks_in_a_storm_ends_its_alert_only_after_the_storm():
    rain, hill = [0.0] + [3.0] * 36 + [0.0] * 123, [0.0] + [3.0] * 99 + [0.0] * 60
    seen = play(CONFIG, rain, hill=hill, stage=np.linspace(1, 3, 160).tolist())
    assert seen.states == ["observed", "clear"] and seen.changes[-1][0] > 100


@pytest.mark.parametrize(
    ("rain", "hill", "stage"),
    [
        (DRY, STORM, STEADY),
        (DRY, [0.0] * 30 + [10.0] * 4 + [0.0] * 86, RISING),
        (DRY, [0.0] * 30 + [100.0] + [0.1] * 89, RISING),
        ([depth / 10 for depth in STORM], STORM, RISING),
        ([0.0] * 12 + [None] * 48 + [0.0] * 60, STORM, RISING),
    ],
    ids=["the river stays low", "one shower", "a bucket test next door", "less rain", "silent"],
)
def test_a_sound_gauge_is_not_called_blocked(rain, hill, stage):
    assert not any(is_blocked(play(CONFIG, rain, hill=hill, stage=stage)))


def test_a_third_gauge_that_is_dry_too_shows_that_the_rain_was_local():
    config = rain_config(more=HILL + HILL.replace("hill", "farm") + STAGE)
    assert not any(is_blocked(play(config, DRY, hill=STORM, farm=DRY, stage=RISING)))
