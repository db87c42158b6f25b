from dataclasses import replace

import numpy as np
import pytest

from floodedge.config import parse_config
from floodedge.records.playback import Table
from floodedge.times import HOUR
from floodedge_trainer.problem import make_problem

STATION = """
[station]
id = "coast"
step = "1h"
horizon = "2h"
latitude = 24.0
longitude = 121.0
[series]
rain = {kind = "rain", unit = "mm", target = true}
name = {kind = "storm_name"}
lat = {kind = "storm_latitude"}
lon = {kind = "storm_longitude"}
wind = {kind = "storm", unit = "m/s"}
vane = {kind = "weather", unit = "deg"}
"""


@pytest.fixture
def problem_of():
    """The problem of forecasting `rain` from hourly columns. Only the series given are configured."""

    def make(toml="", station=None, **columns):
        config = parse_config(STATION + toml)
        config = replace(
            config,
            station=replace(config.station, **station or {}),
            series={name: config.series[name] for name in columns},
        )
        table = Table(0, HOUR, [*columns], np.array([*columns.values()], float).T)
        return make_problem(config, table, [*columns], ["rain"])

    return make
