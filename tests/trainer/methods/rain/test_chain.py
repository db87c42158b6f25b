"""A ten-minute station with an hourly rain model, a radar forecast, and thresholds on rain."""

from dataclasses import replace

import numpy as np
import pytest

from floodedge.config import parse_config
from floodedge.events import Alert, Forecast
from floodedge.records.playback import replay
from floodedge.times import HOUR
from floodedge_trainer import methods, train
from floodedge_trainer.problem import Fit
from floodedge_trainer.simulator import simulate

HISTORY, FUTURE = simulate(30, typhoon_data=True).split(3)
FUTURE = FUTURE[120:260]  # the typhoon's approach and peak
CONFIG = parse_config(
    HISTORY.toml.replace("radar.box", "target = true\nverify_forecasts = false\nradar.box").replace(
        "[station]",
        "[station]\nbuilt_in = false",  # or the level would be a blend
    )
    + '[rain_model]\nmethod = "fuzzy"\npredictors = "R"\n'
    + '[thresholds.downpour]\nseries = "rain_mm_total"\nvalue = 40\nover = "6h"\n'
)
RISE = 0.01  # metres for each mm


def bucket(problem):
    """A level model that shows what rain it was given: the level rises with it, and with nothing else."""
    rain, level = problem.columns("rain"), problem.target_columns

    def predict(batch):
        coming = np.where(np.isnan(batch.future), 0, batch.future)[:, :, rain].cumsum(1)
        return (batch.window[:, -1:, level] + RISE * coming)[:, None] + np.float32([0, -2, -1, 1, 2]) / 1000

    rows = problem.flood_rows
    return Fit(
        predict,
        window=2,
        outputs=problem.targets,
        rows=rows,
        held_out=predict(problem.batch(rows, 2))[..., 0],
    )


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    load = methods.load
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(methods, "load", lambda place: load(place) if place.startswith("rain.") else bucket)
        return train(CONFIG, HISTORY.record(), tmp_path_factory.mktemp("chain") / "chain.model").model


def in_the_storm(model, record):
    """The forecasts of a wet time that is not on the hour."""
    rain = FUTURE.values["rain_mm"]
    row = np.where(FUTURE.times % HOUR == 1200, rain, 0).argmax()
    events = replay(CONFIG, model, record)
    return row, {
        event.series: event
        for event in events
        if isinstance(event, Forecast) and event.issued == FUTURE.times[row]
    }


def rain_given(level, row):
    return (level.leads[:, 0] - FUTURE.values["bridge_m"][row]) / RISE


def test_hourly_rain_feeds_a_ten_minute_level_and_widens_its_bands(model):
    row, issued = in_the_storm(model, FUTURE.record())
    level, total = issued["bridge_m"], issued["rain_mm_total"]
    assert (total.step, len(total.leads), level.step, len(level.leads)) == (HOUR, 3, 600, 18)
    assert level.rain_source == "model"
    hourly = rain_given(level, row)[5::6]
    assert (total.leads[:, 2] < hourly).all() and (hourly < total.leads[:, 4]).all()
    assert np.diff(rain_given(level, row)[:6]) == pytest.approx(hourly[0] / 6, abs=0.02)
    width = level.leads[5::6, 4] - level.leads[5::6, 1]
    assert width == pytest.approx(RISE * (total.leads[:, 4] - total.leads[:, 1]), rel=0.05)


def test_the_radar_comes_first_and_the_model_takes_over_where_it_ends(model):
    row, issued = in_the_storm(model, FUTURE.record(radar_forecast=True))
    assert issued["bridge_m"].rain_source == "radar+model"
    hourly = np.diff(rain_given(issued["bridge_m"], row)[5::6], prepend=0)
    assert hourly[:2] == pytest.approx(FUTURE.rain_forecasts()[row].depths, abs=0.02)
    _, without_radar = in_the_storm(model, FUTURE.record())
    alone = np.diff(rain_given(without_radar["bridge_m"], row)[5::6])
    assert hourly[2] == pytest.approx(alone[-1], abs=0.03) and hourly[2] > 1


def test_a_rain_model_without_rain_readings_says_that_it_is_blind(model):
    record = FUTURE.record()
    _, issued = in_the_storm(model, replace(record, columns={"bridge_m": record.columns["bridge_m"]}))
    assert issued["rain_mm"].mode == "blind" and issued["bridge_m"].mode == "degraded"


def test_a_rain_total_is_warned_of_before_it_has_fallen(model):
    events = replay(CONFIG, model, FUTURE.record())
    warned, reached = [a for a in events if isinstance(a, Alert) and a.threshold == "downpour"][:2]
    fallen = np.convolve(FUTURE.values["rain_mm"], np.ones(36))[: len(FUTURE.times)]
    assert (warned.state, reached.state) == ("forecast", "observed")
    assert reached.time == FUTURE.times[np.argmax(fallen >= 40)]
    assert HOUR / 2 <= reached.time - warned.time <= 4 * HOUR
