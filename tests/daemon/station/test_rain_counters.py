"""A counter's rain, resets and glitches are told apart by the counts that follow. One comes each step."""

import numpy as np
import pytest

from floodedge.events import Reading
from floodedge.station.readings.gauge import Gauges
from rain_station import STEP, T0, play, rain_config

CONFIG = rain_config('measure = "counter"', value=20, over="1h")


def depths(counts):
    gauges = Gauges(CONFIG)
    observations = [gauges.observe(Reading("rain", T0 + STEP * n, count)) for n, count in enumerate(counts)]
    return [observation.usable or 0 for observation in observations]


def showers(rng, steps=120):
    """In tips of 0.2 mm, with dry spells of over an hour."""
    is_wet = np.repeat(rng.random(steps // 10) < 0.5, 10)
    return 0.2 * np.minimum(rng.geometric(0.15, steps), 40) * is_wet


@pytest.mark.parametrize("wrong", [54321.6, 30.0, 7.1, 0.0, -9999.0, float("nan")])
@pytest.mark.parametrize("length", [1, 2, 5, 200])
def test_a_wrong_count_and_the_return_from_it_are_no_rain(wrong, length):
    if np.isnan(wrong):
        length = min(length, 5)
    assert sum(depths([71.2] * 3 + [wrong] * length + [71.2, 71.2, 71.6])) == pytest.approx(0.4)


def test_two_different_glitches_in_a_row():
    assert sum(depths([71.2, 900, 900, 20, 20, 0, 0, 71.4, 71.4])) == pytest.approx(0.2)


@pytest.mark.parametrize("other", [27.9, 17.4, 5.0, 300.0])
@pytest.mark.parametrize("run", [1, 2, 3])
def test_a_neighbours_count_is_rain_at_most_once(other, run):
    counts = [12.4] * 3 + ([other] * run + [12.4] * run) * 8
    assert sum(depths(counts)) <= (other - 12.4 if 12.4 < other < 100 else 0) + 1e-6


def test_two_gauges_in_the_same_rain_give_it_once():
    counts = [(12.4 if n // 2 % 2 else 71.2) + 0.4 * n for n in range(40)]
    assert sum(depths(counts)) == pytest.approx(0.4 * 39, abs=1)


@pytest.mark.parametrize(
    ("old", "new"), [(8, [9, 17, 24]), (8, [3, 8, 12]), (15, [16, 30, 31]), (25, [26, 40, 50]), (2, [2.2, 5])]
)
def test_after_a_long_run_of_zeros_a_shower_counts_in_full(old, new):
    assert sum(depths([old, old, *[0] * 9, *new])) == pytest.approx(new[-1])


def test_the_second_shower_of_an_event_counter_raises_its_alert_at_once():
    counts = [0, 0, 3, 6, 8, *[8] * 5, *[0] * 9, 9, 17, 24, 24]
    assert depths(counts)[-4:] == [9, 8, 7, 0]
    assert play(CONFIG, counts).changes == [(21, "observed")]


@pytest.mark.parametrize(
    ("counts", "total"),
    [
        ([8, *[0] * 9, 8, 8], 0),
        ([30, *[0] * 9, 30.2, 30.2], 0.2),
        ([40, 0, 0, 58, 66], 26),
        ([100, 108, 8, 14, 20], 28),
        ([100, 0, 35, 70, 71], 71),
        ([50, 45, 45, 47, 49, 52, 55], 10),
    ],
    ids=["exact", "then no rain", "storm in a dropout", "reset in a storm", "cloudburst", "an older count"],
)
def test_what_follows_decides(counts, total):
    assert sum(depths(counts)) == pytest.approx(total)


@pytest.mark.parametrize("seed", range(20))
def test_glitches_of_a_lifetime_counter_change_its_total_little(seed):
    rng = np.random.default_rng(seed)
    counts = (500 + showers(rng).cumsum()).round(1)
    heard = counts.copy()
    for start in range(5, 110, 15):
        heard[start : start + rng.integers(1, 5)] = rng.choice([0, 6553.5, 130.2])
    assert sum(depths(heard.tolist())) == pytest.approx(counts[-1] - counts[0])


@pytest.mark.parametrize("seed", range(20))
def test_an_event_counter_loses_rain_only_if_it_repeats_its_total(seed):
    rain, counts, count = showers(np.random.default_rng(seed)), [0.0], 0.0
    for place, depth in enumerate(rain.tolist()):
        count = round(count + depth, 1) if rain[max(place - 3, 0) : place + 1].any() else 0.0
        counts.append(count)
    assert sum(depths(counts)) == pytest.approx(rain.sum())


def test_a_counter_that_restarts_in_a_silence_gives_its_rain():
    assert play(rain_config('measure = "counter"', 30), [500, 500, *[None] * 18, 40, 40]).states == [
        "observed"
    ]


def test_another_counter_after_a_silence_does_not_show_that_it_was_dry():
    seen = play(rain_config('measure = "counter"'), [500, 500, *[None] * 24, 9000, 9000])
    assert "could hold enough rain" in seen.unknown[-1]


def test_a_restart_changes_nothing_even_days_into_a_dropout():
    counts = [71.2] * 3 + [0.0] * 250 + [71.2, 71.2, 900, 900, 71.2, 80, 95, 95]
    seen = play(CONFIG, counts)
    assert seen.changes == [(259, "observed")] and play(CONFIG, counts, restart=True) == seen
