"""The report's arithmetic, on records small enough to follow."""

from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from floodedge.config import parse_config
from floodedge.events import Forecast
from floodedge.records.playback import Table
from floodedge_trainer.report.crossings import tally
from floodedge_trainer.report.evidence import AlertChange, ReportEvidence
from floodedge_trainer.report.page import judge
from floodedge_trainer.report.reference import ar2
from floodedge_trainer.report.verification import verify

HOUR, NAN = 3600, np.nan
SPREAD = np.array([0, -1.645, -0.674, 0.674, 1.645])
TOML = """
[station]
id = "s"
step = "1h"
horizon = "2h"
[series.x]
kind = "{kind}"
target = true
[thresholds.bank]
series = "x"
value = 5
{more}
"""


def evidence(values, forecasts=(), alerts=(), kind="level", more="", step=HOUR):
    """`forecasts` has the leads issued at each hour, with a standard deviation of 1."""
    issued = [
        Forecast(
            series="x",
            issued=HOUR * hour,
            step=step,
            leads=np.array(leads)[:, None] + SPREAD,
            unit="",
            model="",
            mode="normal",
        )
        for hour, leads in enumerate(forecasts if len(forecasts) else [[0]])
    ]
    changes = [AlertChange(round(hour * HOUR), "bank", state) for hour, state in alerts]
    table = Table(0, HOUR, ["x"], np.array(values, float)[:, None])
    return ReportEvidence(
        config=parse_config(TOML.format(kind=kind, more=more)),
        table=table,
        source="",
        forecasts=issued,
        alerts=changes,
    )


class Counted(NamedTuple):
    crossings: list[tuple[float, float]]  # the hour of each, and its hours of warning
    false: int
    undecided: int


def counted(values, *alerts, **options):
    found = evidence(values, alerts=alerts, **options)
    counts = tally(found, found.config.thresholds["bank"])
    return Counted(
        [(crossing.time / HOUR, crossing.lead / HOUR) for crossing in counts.crossings],
        len(counts.false),
        len(counts.undecided),
    )


def verified(*arguments, **options):
    found = evidence(*arguments, **options)
    return verify(found, found.config.targets[0], [range(len(found.table.values))])


def test_a_hit_has_its_lead_up_to_the_horizon():
    flood = [1, 1, 1, 1, 6, 6, 1, 1, 1, 1]
    assert counted(flood, (3, "forecast"), (4, "observed"), (7, "clear")) == ([(4, 1)], 0, 0)
    assert counted(flood, (0, "forecast"), (4, "observed")) == ([(4, 2)], 0, 0)


def test_an_alert_that_the_crossing_raised_is_a_miss_even_between_steps():
    assert counted([1, 1, 6, 1, 1], (2, "observed"), (4, "clear")) == ([(2, 0)], 0, 0)
    assert counted([1, 1, 6, 1, 1], (1.5, "observed"), (4, "clear")) == ([(1.5, 0)], 0, 0)


def test_a_dip_of_up_to_a_horizon_is_no_new_crossing():
    assert counted([1, 6, 1, 6, 1, 1, 6]).crossings == [(1, 0), (6, 0)]
    assert counted([6, 6, 1, 1]).crossings == []


def test_an_alert_is_false_only_where_readings_show_it():
    alert = (1, "forecast"), (3, "clear")
    assert counted([1] * 8, *alert) == ([], 1, 0)
    assert counted([1, 1, 1, 1, 1, 6, 1, 1], *alert) == ([(5, 0)], 0, 0)
    assert counted([1, NAN, NAN, NAN, NAN, NAN, 1, 1], *alert) == ([], 0, 1)
    assert counted([1] * 8, (6, "forecast")) == ([], 0, 1)


def test_a_rain_threshold_goes_by_its_sum():
    assert counted([0, 2, 2, 2, 0, 0], kind="rain", more='over = "3h"').crossings == [(3, 0)]


def test_each_lead_is_matched_with_its_own_outcome():
    target = verified([1, 2, 4, 8], [[2, 4], [4, 10], [9, 0]])
    first, second = target.by_lead(target.flood_rows)
    assert (first.rmse**2, first.rmse_no_change**2) == pytest.approx((1 / 3, 21 / 3))
    assert (second.rmse**2, second.rmse_no_change**2) == pytest.approx((4 / 2, 45 / 2))
    assert (second.lead, second.skill, second.cover90) == pytest.approx((2 * HOUR, 1 - 4 / 45, 0.5))
    assert (first.cover50, first.cover90) == pytest.approx((2 / 3, 1))
    ((_, flood),) = target.by_flood(2)
    assert (flood.peak_time, flood.peak, flood.peak_error, flood.peak_delay) == (3 * HOUR, 8, 2, 0)


def test_rain_that_is_forecast_in_longer_steps_is_summed_to_match():
    target = verified([1, 2, 3, 4, 5], [[5], [7], [9]], kind="rain", step=2 * HOUR)
    ((lead, error, no_change, *_),) = target.by_lead(target.flood_rows)
    assert (lead, error, no_change) == (2 * HOUR, 0, 4)


def test_honest_chances_lie_on_the_diagonal_and_biased_ones_do_not():
    rng = np.random.default_rng(0)
    means = rng.uniform(0, 7, 8000)
    values = means + rng.normal(size=len(means))
    honest, high = (verified(values, means[1:, None] + bias) for bias in (0, 1))
    shares = honest.quantile_reliability(honest.flood_rows)
    assert list(shares.values()) == pytest.approx(list(shares), abs=0.02)
    assert high.quantile_reliability(high.flood_rows)[0.5] == pytest.approx(0.84, abs=0.02)
    bank = list(evidence([0]).config.thresholds.values())
    bins = honest.chance_reliability(bank)
    assert [group.frequency for group in bins] == pytest.approx([group.chance for group in bins], abs=0.06)
    assert len(bins) == 7 and sum(group.forecasts for group in bins) == (values[:-1] < 5).sum()
    assert all(group.frequency < group.chance for group in high.chance_reliability(bank))


def test_ar2_is_least_squares_on_the_past():
    rng, x = np.random.default_rng(1), [300.0, 300.0]
    for _ in range(400):
        x.append(30 + 1.5 * x[-1] - 0.6 * x[-2] + rng.normal())
    x, row = np.array(x), 250
    (c, a, b), *_ = np.linalg.lstsq(
        np.column_stack([np.ones(row - 1), x[1:row], x[: row - 1]]), x[2 : row + 1]
    )
    first = c + a * x[row] + b * x[row - 1]
    assert ar2(x, 2)[row] == pytest.approx([first, c + a * first + b * x[row]], abs=1e-5)
    assert ar2(x, 2)[5] == pytest.approx([x[5], x[5]])


@given(st.lists(st.floats(0, 1000) | st.sampled_from([0, NAN]), min_size=40, max_size=90), st.integers(1, 39))
def test_ar2_never_looks_ahead(values, cut):
    values = np.array(values, float)
    whole = ar2(values, 6)
    np.testing.assert_array_equal(ar2(values[:-cut], 6), whole[:-cut])
    assert (np.isfinite(whole).all(1) == np.isfinite(values)).all()


def test_ar2_does_not_explode_on_a_first_flood():
    calm = 1 + 0.001 * np.random.default_rng(2).normal(size=100)
    assert ar2(np.append(calm, [1.1, 1.4, 2.3, 5]), 18).max() < 50


def test_a_record_that_begins_above_a_threshold_is_not_said_to_stay_below_it():
    assert "bank was not crossed" in judge(evidence([7, 6, 4, 3], [[6, 4]])).verdict.sentences[0]


def test_the_page_says_that_a_threshold_on_a_rise_is_not_scored():
    page = judge(evidence([1, 2, 3, 2], [[2, 3]], more='rise_within = "1h"')).html()
    assert "does not score it" in page and "--alerts" not in page


def test_a_listed_flood_may_lie_in_a_gauge_outage(tmp_path):
    (tmp_path / "floods.csv").write_text("start,end\n1970-01-01T03:00Z,1970-01-01T04:00Z")
    found = evidence([1, 2, 3, NAN, NAN, 3, 2, 1], [[2, 3]] * 7)
    assert "cannot be measured" in judge(found, tmp_path / "floods.csv").html()
