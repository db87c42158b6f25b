import numpy as np
import pytest

from floodedge.config import parse_config
from floodedge.records.playback import Table
from floodedge.station.alerts.monitor import RAISING_CHANCE
from floodedge_trainer.report.crossings import Crossing, Span, Tally
from floodedge_trainer.report.trade_off import quick_rise, trade_off
from floodedge_trainer.report.verdict import about_forecasts, verdict

CONFIG = parse_config("""
[station]
id = "x"
step = "1h"
horizon = "3h"
[series.rain]
kind = "rain"
[series.stage]
kind = "level"
target = true
[thresholds.high]
series = "stage"
value = 2
""")
HIGH = CONFIG.thresholds["high"]


def test_a_lower_setting_warns_of_more_and_raises_more_false_alerts():
    stage, chances = np.ones(8766), np.zeros(8766)  # a year
    stage[[100, 200]] = 3
    chances[[98, 99, 199, 300]] = 0.35, 0.7, 0.45, 0.25
    settings = trade_off(CONFIG, HIGH, Table(0, 3600, ["stage"], stage[:, None]), chances)
    found = {
        setting.probability: (setting.warned, setting.false_a_year, setting.warning / 3600)
        for setting in settings
    }
    assert [found[p] for p in (0.2, 0.3, 0.4, 0.6)] == [(2, 1, 1.5), (2, 0, 1.5), (2, 0, 1), (1, 0, 1)]
    assert found[0.8][0] == 0 and {setting.crossings for setting in settings} == {2}
    assert [setting.probability for setting in settings if setting.in_use] == [RAISING_CHANCE]


@pytest.mark.parametrize(("delay", "is_quick"), [(0, True), (2, True), (5, False)])
def test_a_river_that_rises_with_the_rain_is_pointed_out(delay, is_quick):
    rain = 1.0 * (np.arange(200) % 40 == 7)
    table = Table(0, 3600, ["rain", "stage"], np.column_stack([rain, np.roll(rain, delay).cumsum()]))
    assert ("a shorter step, or radar" in (quick_rise(CONFIG, table, "stage") or "")) == is_quick


@pytest.mark.parametrize(
    ("hits", "misses", "false", "told"),
    [
        (0, 0, 0, "cannot show"),
        (2, 0, 0, "too few floods"),
        (1, 2, 0, "Do not rely"),
        (6, 4, 0, "misses too many"),
        (9, 1, 20, "most of its alerts are false"),
        (9, 1, 2, "can be relied on to warn of most floods, typically 2 h ahead"),
    ],
)
def test_the_verdict(hits, misses, false, told):
    crossings, span = [Crossing(0, 7200)] * hits + [Crossing(0, 0)] * misses, [Span(0, 1)]
    tally = Tally(
        threshold=HIGH,
        crossings=crossings,
        spans=span * (hits + misses + false),
        false=span * false,
        undecided=[],
    )
    assert told in verdict([tally], [], []).headline
    assert "no test" in verdict([tally], ["NOT AN INDEPENDENT TEST"], []).headline


def test_poor_forecasts_and_narrow_bands_are_called_so():
    assert "worse than" in about_forecasts("stage", -0.2, np.nan)
    assert "too narrow: it held only 60 %" in about_forecasts("stage", 0.5, 0.6)


def test_an_undefined_skill_is_not_judged():
    assert "cannot be measured" in about_forecasts("stage", np.nan, 0.9)
