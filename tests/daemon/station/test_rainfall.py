"""Rain from counters, rates and depths is never invented, lost or moved."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from floodedge.config import parse_config
from floodedge.events import Reading
from floodedge.station.readings.gauge import Gauges
from floodedge.station.readings.grid import Grid

MIDNIGHT, NAN = 1_705_190_400, np.nan  # 14 January 2024, in UTC
COUNTER, RATE = 'measure = "counter"', 'measure = "rate"'


def station(keys, zone="UTC"):
    return parse_config(
        f'[station]\nid = "x"\ntimezone = "{zone}"\n[series.rain]\nkind = "rain"\nunit = "mm"\n{keys}'
    )


def readings(values):
    """By minutes after midnight, or else every ten minutes from midnight."""
    timed = values.items() if isinstance(values, dict) else ((10 * n, v) for n, v in enumerate(values))
    return [Reading("rain", MIDNIGHT + round(60 * minutes), value) for minutes, value in timed]


def depths(config, values):
    """On the grid, from the step after the first reading."""
    gauges, grid, given = Gauges(config), Grid(config, 400), readings(values)
    for reading in given:
        grid.add(gauges.observe(reading))
    return grid.window(given[-1].time, (given[-1].time - given[0].time) // 600)[:, 0].tolist()


@pytest.mark.parametrize(
    ("counts", "total"),
    [
        ([112.4, 0, 0, 112.4, 112.4], 0),
        ([112.4, 0, 0, 0.4, 113.4, 114], 1.6),
        ([112.4, *[0] * 30, 112.6], 0.2),
        ([8, 0, 0, 8, 8.2], 0.2),
        ([128, 64, 64, 128], 0),
        ([63.5, 63.75, 128, 64.25, 64.5], 1),
        ([112.4, 0, 90, 112.4], 0),
        ([10, 45, 50], 40),
        ([10, 45, 85, 86], 76),
        ([0.2, 0, 0, 0.2], 0.2),
        ([5, 0, 0, 2, 4, 6], 6),
    ],
    ids=[
        *(
            "dropout",
            "rain in a dropout",
            "long dropout",
            "small dropout",
            "lost bit",
            "leap",
            "two glitches",
        ),
        *("cloudburst", "long cloudburst", "one tip after a reset", "past the old count"),
    ],
)
def test_a_counter_gives_the_rain_that_fell(counts, total):
    assert np.nansum(depths(station(COUNTER), counts)) == pytest.approx(total)


@pytest.mark.parametrize(
    ("counts", "expected"),
    [
        ({-20: 0, -10: 1, 0: 3, 10: 2, 20: 4, 30: 6}, [1, 2, 2, 2, 2]),
        ({-10: 1, 0: 3, 10: 5, 20: 6}, [2, 5, 1]),
        ({-10: 3, 0: 0, 10: 4}, [0, 4]),
        ({-10: 3, 0: 1, 10: 4}, [1, 3]),
        ({-10: 30, 0: 30, 5: 30, 10: 1}, [0, 1]),
        ({-10: 2, 0: 2, 10: 2, 20: 3}, [0, 0, 3]),
    ],
    ids=["storm at midnight", "above the old total", "zero at midnight", "early", "late", "same count"],
)
def test_a_counter_that_resets_daily(counts, expected):
    assert depths(station(f'{COUNTER}\nresets_at = "00:00"'), counts) == pytest.approx(expected)


@pytest.mark.parametrize(("zone", "reset"), [("Asia/Tokyo", "09:00"), ("Asia/Tokyo", "01:00+01:00")])
def test_the_reset_is_on_the_stations_clock_or_a_stated_one(zone, reset):
    assert depths(station(f'{COUNTER}\nresets_at = "{reset}"', zone), {-10: 1, 0: 3, 10: 5}) == [2, 5]


@pytest.mark.parametrize(
    ("rates", "total"),
    [
        ({0: 0, 130: 45, 140: 0}, 7.5),
        ({0: 0, 50: 45, 60: 0}, 7.5),
        ({0: 0, 60: 0, 120: 0, 160: 45, 170: 0}, 7.5),
        ({0: 0, 10: 0, 20: 0, 80: 45, 90: 0}, 7.5),
        ({0: 0, 60: 6, 120: 6, 180: 6}, 18),
        ({0: 0, 60: 6, 120: 6, 240: 6, 300: 6}, 24),
        ({0: 0, 12: 6, 29: 6, 40: 6}, 4),
    ],
    ids=["silence", "short silence", "heartbeat", "outage", "hourly", "a lost hour", "uneven"],
)
def test_a_rate_covers_the_usual_interval_and_not_a_silence(rates, total):
    assert np.nansum(depths(station(RATE), rates)) == pytest.approx(total)


def test_depths_at_a_steady_interval_are_spread_over_it():
    hourly = {0: 0, 60: 0, 120: 0, 180: 6, 240: 12, 250: 3}
    assert depths(station(""), hourly)[12:] == pytest.approx([1] * 6 + [2] * 6 + [3])
    assert depths(station('period = "10min"'), hourly)[16:18] == pytest.approx([NAN, 6], nan_ok=True)


def test_an_interval_that_changes():
    config = station('period = "1h"\nperiod_varies = true')
    assert depths(config, {0: 0, 60: 6, 120: 6, 130: 1, 140: 1, 150: 1}) == pytest.approx([1] * 15)


@given(
    st.sampled_from([COUNTER, f'{COUNTER}\nresets_at = "01:00"', RATE, ""]),
    st.lists(st.tuples(st.sampled_from([10, 60]), st.sampled_from([0, 0.4, 8, 64, 112.4])), min_size=1),
)
def test_stored_observations_rebuild_the_gauge(keys, steps):
    minutes = np.cumsum([gap for gap, _ in steps]).tolist()
    *earlier, last = readings(dict(zip(minutes, (value for _, value in steps), strict=True)))
    running, restarted = Gauges(station(keys)), Gauges(station(keys))
    for reading in earlier:
        restarted.remember(running.observe(reading))
    assert restarted.observe(last) == running.observe(last)
