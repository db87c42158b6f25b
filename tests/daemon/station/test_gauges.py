"""Conversion, quality control and the grid."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from floodedge import load_config, read_record
from floodedge.events import Flag, Reading
from floodedge.station.models.window import Signal, bridge, coarsen
from floodedge.station.readings.gauge import Gauges
from floodedge.station.readings.grid import Grid

T0, NAN = 1_720_000_800, np.nan


def observe(config, series, values, every=600, gauges=None):
    gauges = gauges or Gauges(config)
    timed = (
        values.items() if isinstance(values, dict) else ((every * (n + 1), v) for n, v in enumerate(values))
    )
    return [gauges.observe(Reading(series, T0 + at, value)) for at, value in timed]


def on_grid(config, observations, steps):
    grid = Grid(config, 400)
    for observation in filter(None, observations):
        grid.add(observation)
    return grid.window(T0 + 600 * steps, steps)[:, grid.columns[observations[0].series]].tolist()


def checks(observations):
    return [observation.check for observation in observations]


def test_a_distance_becomes_a_level_and_the_raw_value_stays(configure):
    (seen,) = observe(configure(stage="scale = 0.001\nsensor_height = 3.5"), "stage", [2321])
    assert (seen.raw, seen.value, seen.flag) == (2321, 1.179, Flag.PASS)


def test_a_level_stands_for_a_short_while_and_never_for_an_earlier_time(configure):
    config = configure()
    seen = observe(config, "stage", {300: 1.0, 600: 1.1, 660: 1.2, 3000: 1.3})
    assert on_grid(config, seen, 5) == pytest.approx([1.1, 1.2, NAN, NAN, 1.3], nan_ok=True)


def test_rain_is_summed_into_the_step_that_ends_there_and_counted_once(configure):
    config, gauges = configure(), Gauges(configure())
    seen = observe(config, "rain", [1, 2, 0, 4], 300, gauges) + observe(config, "rain", [1, 2], 300, gauges)
    assert on_grid(config, seen, 3) == pytest.approx([3, 4, NAN], nan_ok=True)


def test_an_hourly_total_reissued_every_ten_minutes_is_counted_once(configure):
    config, fallen = configure(rain='period = "1h"'), [0, 1, 5, 2, 0, 0, 3, 0, 0, 0, 0, 0, 0]
    totals = np.convolve(fallen, np.ones(6))[: len(fallen)]
    assert on_grid(config, observe(config, "rain", totals.tolist()), len(fallen)) == pytest.approx(fallen)


def test_a_rate_is_an_hourly_one(configure):
    config = configure(rain='measure = "rate"')
    assert on_grid(config, observe(config, "rain", [6, 12, 12, 0], 300), 2) == pytest.approx([1.5, 1])


@pytest.mark.parametrize(
    ("counts", "depths"),
    [
        ([10, 10.5, 12], [NAN, 0.5, 1.5]),
        ([26, 27, 0.2, 0.6, 1], [NAN, 1, 0.3, 0.3, 0.4]),  # a reset
        ([26, 27, 0, 27.4, 28], [NAN, 1, 0.2, 0.2, 0.6]),  # a glitch to zero
        ([26, 27, 1300, 27.4], [NAN, 1, 0.2, 0.2]),  # a glitch upwards
        ([26, 1300, 1301, 1303], [NAN, 0.5, 0.5, 2]),  # another counter
        ({600: 5, 3000: 9}, [NAN, 1, 1, 1, 1]),  # an outage
    ],
)
def test_a_counter_survives(configure, counts, depths):
    config = configure(rain='measure = "counter"')
    assert on_grid(config, observe(config, "rain", counts), len(depths)) == pytest.approx(depths, nan_ok=True)


def test_a_rain_gauge_stands_in_for_the_radar(configure):
    config = configure(rain='stand_in = "bucket"\n[series.bucket]\nkind = "rain"\nunit = "mm"')
    seen = observe(config, "rain", {600: 0.0, 1800: 3.0}) + observe(config, "bucket", [7, 8, 9])
    assert on_grid(config, seen, 3) == [0, 8, 3]


@pytest.mark.parametrize(
    ("keys", "values", "expected"),
    [
        ("", [1, 1, 6, 1], ["", "", "spike", ""]),
        ("", [1, 1, -3, 1], ["", "", "fall", ""]),
        ("", [1, 1, 6, 6.1, 6.3], ["", "", "spike", "", ""]),
        ("", [1.8, 1.8, 2.1, 1.8], ["", "", "spike", ""]),  # over the threshold, out of a dry calm
        ("", [1, 1.3, 1.9, 2.9], ["", "", "", ""]),
        ("", [1, -9999, -9999, 1], ["", "range", "range", ""]),
        ("maximum = 1.1", [1, 1.2], ["", "range"]),
        ("max_rise = 0.6", [1, 1.2, 1.4, 1.6], ["", "rate", "", ""]),
        ('flat_after = "20min"', [1, 1, 1, 1.01], ["", "", "flat", ""]),
        ("", {600: 1, 90_000: 1.5}, ["", "gap"]),
    ],
)
def test_quality_control(configure, keys, values, expected):
    assert checks(observe(configure(stage=keys), "stage", values)) == expected


def test_impossible_rain_fails(configure):
    assert checks(observe(configure(), "rain", [40, -99, 1270])) == ["", "range", "range"]


def test_a_dry_street_gauge_passes_for_weeks_and_in_its_flood(configure):
    config = configure(warning='[thresholds.kerb]\nseries = "stage"\nvalue = 0.15')
    gauges = Gauges(config)
    dry = observe(config, "stage", [0.0] * 3000, gauges=gauges)
    observe(config, "rain", {3000 * 600: 12.0}, gauges=gauges)
    flood = observe(config, "stage", {3001 * 600: 0.3, 3002 * 600: 0.5}, gauges=gauges)
    assert {seen.flag for seen in dry + flood} == {Flag.PASS}


@pytest.mark.parametrize("case", ["walnut", "wangsuk", "shihmen", "nakdong", "hualien"])
def test_the_defaults_pass_every_real_flood(shared, case):
    folder = shared / "cases" / case
    config = load_config(folder / "config.toml")
    gauges, record = Gauges(config), read_record(config, [folder / "train.csv", folder / "test.csv"])
    doubted = [
        (o.series, o.raw) for item in record.inputs(config) if (o := gauges.observe(item)) and o.flag > 2
    ]
    # That one is a change of datum, by six metres at midnight on a new year.
    assert doubted == ([("level_cheongam_m", 4.92)] if case == "nakdong" else [])


@given(st.lists(st.tuples(st.integers(1, 9000), st.floats(0, 30)), min_size=1, max_size=40))
def test_the_grid_keeps_every_drop_as_it_slides(configure, showers):
    config, total, now = configure(), 0.0, T0
    gauges, grid = Gauges(config), Grid(config, 16)
    for pause, depth in showers:
        before, now = -(-now // 600) * 600, now + pause
        held = np.nansum(grid.window(before, 1)[:, 0])
        grid.add(gauges.observe(Reading("rain", now, depth)))
        end = -(-now // 600) * 600
        total += np.nansum(grid.window(end, (end - before) // 600 + 1)[:, 0]) - held
    assert total == pytest.approx(sum(depth for _, depth in showers))


SIGNALS = [Signal("rain", "rain", "mm", 0, 0, 9), Signal("stage", "level", "m", 7, 0, 9)]


def test_gaps_are_bridged_from_inside_the_window():
    raw = np.array([[[1, NAN], [NAN, 1], [2, NAN], [NAN, 2], [0, NAN]], [[NAN, NAN]] * 5])
    batch = bridge(raw, SIGNALS, np.zeros((2, 1, 2)))
    assert batch.window[0].T.tolist() == [[1, 0, 2, 0, 0], [1, 1, 1.5, 2, 2]]
    assert batch.window[1].T.tolist() == [[0] * 5, [7] * 5]
    assert (batch.known == np.isfinite(raw)).all()


def test_a_coarser_step_sums_rain_and_takes_the_last_level():
    raw = np.array([[1, 1], [2, 2], [3, 3], [2, 4], [NAN, 5], [2, 6], [NAN, 7], [NAN, 8], [1, 9]])
    assert coarsen(raw, SIGNALS, 3).ravel().tolist() == pytest.approx([6, 3, 6, 6, NAN, 9], nan_ok=True)
