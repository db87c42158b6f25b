from dataclasses import replace

import numpy as np
import pytest

from floodedge.config import parse_config
from floodedge.config.search import Search
from floodedge.records import Column, Record
from floodedge.records.playback import Table
from floodedge_trainer.problem import make_problem

HOURS, START = 1500, 1_700_002_800
CONFIG = """
[station]
id = "simulated"
step = "1h"
horizon = "3h"

[series.rain]
kind = "rain"
unit = "mm"

[series.upstream]
kind = "level"
unit = "m"

[series.stage]
kind = "level"
unit = "m"
target = true
"""


@pytest.fixture(scope="session")
def river():
    """A simulated river whose stage(t+1) follows stage(t), stage(t-3), rain(t-2) and rain(t-5)."""
    rng = np.random.default_rng(0)
    rain, upstream, stage = np.zeros((3, HOURS))
    for start in range(60, HOURS - 60, 90):
        rain[start : start + 9] = rng.gamma(2, rng.uniform(1, 5), 9)
    for t in range(5, HOURS - 1):
        upstream[t + 1] = 0.85 * upstream[t] + 0.02 * rain[t - 1] + rng.normal(0, 0.02)
        stage[t + 1] = 0.55 * stage[t] + 0.3 * stage[t - 3] + 0.03 * rain[t - 2] + 0.02 * rain[t - 5]
    return {"rain": rain, "upstream": 40 + upstream, "stage": 10 + stage + rng.normal(0, 0.002, HOURS)}


@pytest.fixture(scope="session")
def configure():
    def configure(series=("rain", "upstream", "stage"), targets=("stage",), **search):
        config = parse_config(CONFIG)
        kept = {name: replace(config.series[name], target=name in targets) for name in series}
        return replace(config, series=kept, search=Search(**search))

    return configure


@pytest.fixture(scope="session")
def problem_with(river, configure):
    def problem_with(values=river, **settings):
        config = configure(**settings)
        names = list(config.series)
        table = Table(START, 3600, names, np.column_stack([values[name] for name in names]))
        return make_problem(config, table, names, [series.name for series in config.targets])

    return problem_with


@pytest.fixture(scope="session")
def record(river):
    times = START + 3600 * np.arange(HOURS)
    return Record({name: Column(times, values) for name, values in river.items()})


@pytest.fixture(scope="session")
def skill():
    def skill(problem, predict, window, rows=None):
        rows = problem.flood_rows if rows is None else rows
        observed, now = problem.observed(rows), problem.at(rows)[:, problem.target_columns, None]
        error = predict(problem.batch(rows, window)) - observed
        return 1 - np.nansum(error**2) / np.nansum((now - observed) ** 2)

    return skill


@pytest.fixture(scope="session")
def numerical_gradient():
    def gradient(loss, weight):
        slopes = np.zeros(weight.shape)
        for place in np.ndindex(weight.shape):
            kept, losses = weight[place], []
            for nudge in (1e-6, -1e-6):
                weight[place] = kept + nudge
                losses.append(loss())
            weight[place], slopes[place] = kept, (losses[0] - losses[1]) / 2e-6
        return slopes

    return gradient
