"""Each method, trained on simulated typhoons, exported, and run by the station."""

from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from joblib import parallel_config

from floodedge.config import parse_config
from floodedge.errors import ConfigError
from floodedge.events import Forecast
from floodedge.records import Column, Record
from floodedge.records.playback import replay
from floodedge.station.models.model import Model
from floodedge.times import HOUR
from floodedge_trainer import train
from floodedge_trainer.methods.rain import auto, svr_forest
from floodedge_trainer.simulator import simulate

METHODS = ["auto", "svr", "forest", "fuzzy"]
STORM, WEATHER = {"storm", "lat", "lon", "wind_ms"}, {"pressure_hpa", "humidity_pct"}
HISTORY, FUTURE = simulate(42, step=HOUR, horizon=2 * HOUR, typhoon_data=True).split(4)
TOTAL = FUTURE.values["rain_mm"][1:-1] + FUTURE.values["rain_mm"][2:]  # of the next two hours


class Training(NamedTuple):
    model: Model
    summary: str
    workspace: Path


def configure(toml="", without=()):
    config = parse_config(f"{HISTORY.toml}\n[search]\npopulation = 4\ngenerations = 2\n[rain_model]\n{toml}")
    series = {name: keys for name, keys in config.series.items() if not keys.is_river and name not in without}
    series["rain_mm"] = replace(series["rain_mm"], target=True, wait=True)
    return replace(config, series=series, thresholds={})


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    @cache
    def make(method, toml="", without=()):
        folder = tmp_path_factory.mktemp(method)
        config = configure(toml, without)
        result = train(config, HISTORY.record(), folder / "rain.model", method=method)
        return Training(result.model, result.summary, workspace=folder / "rain.search")

    with pytest.MonkeyPatch.context() as smaller, parallel_config("sequential"):
        smaller.setattr(auto, "REGULARISATIONS", auto.REGULARISATIONS[1:2])
        smaller.setattr(svr_forest, "ALL_TREES", 100)
        yield make


def forecasts(model, without=(), config=None, **changed):
    """(hours, depth and total, leads, COLUMNS)."""
    columns = {
        name: column for name, column in FUTURE.record().columns.items() if name not in without
    } | changed
    issued = [
        event
        for event in replay(config or configure(), model, Record(columns))
        if isinstance(event, Forecast)
    ]
    return np.stack(
        [[event.leads for event in issued if event.series == name] for name in ("rain_mm", "rain_mm_total")],
        1,
    )


def error(forecast):
    return np.abs(forecast[:-2, 1, 1, 0] - TOTAL).mean()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("without", [set(), STORM, WEATHER, STORM | WEATHER], ids=["RTW", "RW", "RT", "R"])
def test_every_hour_gets_a_possible_forecast_whatever_is_missing(trained, method, without):
    possible_only = ["below_fallen = false"] if method == "fuzzy" else []
    forecast = forecasts(trained(method, *possible_only).model, without)
    assert forecast.shape == (len(FUTURE.times), 2, 2, 5)
    assert (np.diff(forecast[..., [1, 2, 0, 3, 4]]) >= 0).all()
    assert (np.diff(forecast[:, 1], axis=1) >= 0).all() and (forecast[:, 0, 0] == forecast[:, 1, 0]).all()
    if method == "fuzzy" and not without & STORM:
        return  # its rules are past typhoons: too few here, so test_hualien judges its skill
    assert error(forecast) < np.abs(TOTAL - TOTAL.mean()).mean()
    low, high = forecast[:-2, 1, 1, [1, 4]].T
    assert np.mean((low - 0.05 <= TOTAL) & (high + 0.05 >= TOTAL)) > 0.7


@pytest.mark.parametrize("method", ["svr", "forest"])
def test_lins_models_use_all_four_sets(trained, method):
    result = trained(method)
    details = result.model.manifest["parts"][0]["details"]
    assert details["sets"] == ["R", "RW", "RT", "RTW"]
    assert all(0 <= count <= 3 for lead in details["lags"] for count in lead.values())
    assert error(forecasts(result.model)) < error(forecasts(result.model, STORM | WEATHER))
    picture = result.workspace / f"rain_mm-{method}-importance.png"
    assert picture.read_bytes().startswith(b"\x89PNG") and str(picture) in result.summary
    assert (result.workspace / f"{method}-rain_mm-2h.csv").exists()


@pytest.mark.parametrize("without", [set(), STORM], ids=["RTW", "RW"])
def test_auto_gains_from_predictors_that_tell_of_the_rain(trained, without):
    model = trained("auto").model
    assert error(forecasts(model, without)) < error(forecasts(model, STORM | WEATHER))


def test_outside_a_typhoon_the_forecast_is_that_of_rain_alone(trained):
    model = trained("fuzzy").model
    same = (forecasts(model) == forecasts(model, STORM)).all((1, 2, 3))
    in_typhoon = FUTURE.values["storm"] != ""
    assert same[: in_typhoon.argmax()].all() and not same[in_typhoon].all()


def test_three_hourly_bulletins_do_little_harm(trained):
    model, columns = trained("auto").model, FUTURE.record().columns
    sparse = {name: Column(columns[name].times[::3], columns[name].values[::3]) for name in STORM}
    assert error(forecasts(model, **sparse)) < 1.1 * error(forecasts(model))


def test_fuzzy_does_not_call_the_rain_off_in_a_record_storm(trained):
    deluge = Column(FUTURE.times, np.where(FUTURE.values["storm"] != "", 30.0, 0))
    forecast = forecasts(trained("fuzzy").model, rain_mm=deluge)
    assert forecast[np.flatnonzero(deluge.values)[-10], 0, 0, 0] > 5


@pytest.mark.parametrize("method", ["svr", "fuzzy"])
def test_a_rain_gauge_alone_is_enough(trained, method):
    without = tuple(STORM | WEATHER)
    model = trained(method, without=without).model
    assert model.manifest["parts"][0]["details"]["sets"] == ["R"]
    assert error(forecasts(model, config=configure(without=without))) < np.abs(TOTAL - TOTAL.mean()).mean()


def test_fuzzy_takes_its_settings_and_reports_any_interval(trained):
    result = trained("fuzzy", 'combine = "mean"\nrain_width = 20\nconfidence = [0.6, 0.85]')
    assert "rain width of 20 mm" in result.summary and "The 85 % interval" in result.summary
    assert str(result.workspace / "rain_mm-reliability.png") in result.summary
    averaged, multiplied = (
        np.ptp(forecasts(training.model)[:, 1], axis=2) for training in (result, trained("fuzzy"))
    )
    assert averaged.mean() > 2 * multiplied.mean()


def test_the_same_seed_gives_the_same_file_on_any_number_of_cores(trained, tmp_path):
    with parallel_config("loky"):
        again = train(configure(), HISTORY.record(), tmp_path / "again.model", method="svr")
    assert again.model.name == trained("svr").model.name


def test_a_search_over_too_many_leads_is_refused(tmp_path):
    config = configure()
    config = replace(config, station=replace(config.station, horizon=13 * HOUR))
    with pytest.raises(ConfigError, match="up to 12, not 13; shorten"):
        train(config, HISTORY.record(), tmp_path / "long.model", method="forest")
