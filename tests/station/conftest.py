import pytest

from floodedge.config import parse_config

BASE = """
[station]
id = "test"
name = "Test Bridge"
step = "10min"
horizon = "1h"
{station}
[series.rain]
kind = "rain"
unit = "mm"
{rain}
[series.stage]
kind = "level"
unit = "m"
target = true
{stage}
[thresholds.warning]
series = "stage"
value = 2.0
{warning}
"""


@pytest.fixture(scope="session")
def configure():
    """A rain gauge and a stage gauge, with extra lines for any of their tables."""

    def make(station="", rain="", stage="", warning=""):
        return parse_config(BASE.format(station=station, rain=rain, stage=stage, warning=warning))

    return make
