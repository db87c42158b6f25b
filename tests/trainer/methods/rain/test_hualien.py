"""Chen's (2021) nine validation typhoons."""

from dataclasses import replace

import numpy as np
import pytest

from floodedge.config import load_config
from floodedge.config.rain_model import RainModel
from floodedge.records import read_record
from floodedge.records.playback import tabulate
from floodedge_trainer import train
from floodedge_trainer.methods.rain.predictors import PredictorSets
from floodedge_trainer.problem import make_problem


def forecast_totals(shared, tmp_path, settings):
    """The exported graph's storm totals, (hours, leads, COLUMNS), and those that came."""
    case = shared / "cases/hualien"
    config = replace(load_config(case / "config.toml"), rain_model=settings)
    (part,) = train(config, read_record(config, [case / "train.csv"]), tmp_path / "rain.model").model.parts
    test = make_problem(
        config, tabulate(config, read_record(config, [case / "test.csv"])), part.inputs, ["rain_mm"]
    )
    rows = test.usable_rows[np.isfinite(test.observed(test.usable_rows)).all((1, 2))]
    fallen = PredictorSets(test).storm_total(test.batch(rows, 240))[:, None]
    forecast = part.predict(test.batch(rows, part.window))[:, 1]
    return fallen[..., None] + forecast, fallen + test.observed(rows)[:, 0].cumsum(1)


def percentage_errors(forecast, totals):
    return 100 * np.nanmean(np.abs(forecast[..., 0] / np.where(totals >= 10, totals, np.nan) - 1), axis=0)


def test_fuzzy_gives_the_papers_figures(shared, tmp_path):
    paper = RainModel(method="fuzzy")
    forecast, totals = forecast_totals(shared, tmp_path, paper)
    correlations = [np.corrcoef(forecast[:, lead, 0], totals[:, lead])[0, 1] for lead in range(3)]
    assert correlations == pytest.approx([0.99, 0.98, 0.98], abs=0.015)
    assert percentage_errors(forecast, totals) == pytest.approx([23.7, 24.6, 27.6], abs=4)


def test_auto_beats_the_paper_with_honest_bands(shared, tmp_path):
    forecast, totals = forecast_totals(shared, tmp_path, RainModel())
    assert (percentage_errors(forecast, totals) <= [9, 15, 20]).all()
    held = np.mean((forecast[..., 1] - 0.05 <= totals) & (totals <= forecast[..., 4] + 0.05), axis=0)
    assert ((held >= 0.85) & (held <= 0.96)).all()
