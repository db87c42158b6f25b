import numpy as np
import pytest

from floodedge.config import parse_config
from floodedge.records.playback import Table
from floodedge_trainer.rain_timing import late_rain, warn_of_late_rain

CONFIG = parse_config("""
station = {id = "x", step = "1h"}
series = {rain = {kind = "rain"}, stage = {kind = "level", target = true}}""")


def simulated(hours_late):
    """A linear reservoir that answers an hour after the rain."""
    random = np.random.default_rng(1)
    rain = random.exponential(4, 2000) * (random.random(2000) < 0.05)
    stage = np.convolve(rain, np.append(0, 0.8 ** np.arange(40)))[:2000] / 20
    stage[random.random(2000) < 0.02] = np.nan
    return Table(0, 3600, ["rain", "stage"], np.column_stack([np.roll(rain, hours_late), stage]))


@pytest.mark.parametrize("hours_late", [-8, 0, 1])
def test_rain_that_leads_passes(hours_late):
    assert not list(late_rain(CONFIG, simulated(hours_late)))


def test_rain_on_a_wrong_clock_is_warned_of(caplog):
    warn_of_late_rain(CONFIG, simulated(9))
    assert "rain seems to fall 8h after stage rises" in caplog.text


def test_a_river_that_never_rises_says_nothing():
    table = simulated(9)
    table.values[:, 1] = 1
    assert not list(late_rain(CONFIG, table))
