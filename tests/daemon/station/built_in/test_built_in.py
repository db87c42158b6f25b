"""The built-in model and learning at the gauge, on simulated rivers that no training has seen."""

from dataclasses import replace

import numpy as np
import pytest

from floodedge import load_config, read_record, replay
from floodedge.config import parse_config
from floodedge.events import Alert, Forecast, Observation, RainForecast
from floodedge.records import Column, Record
from floodedge.station.models.model import built_in_models
from floodedge.station.state_machine import Station
from floodedge_trainer.simulator import START, simulate
from rig import assert_alike, through_json

STAGE = "bridge_m"


@pytest.fixture(scope="module")
def river():
    """Two typhoons, the second in the last three days."""
    return simulate(11, seed=4, step=3600, horizon=4 * 3600)


@pytest.fixture(scope="module")
def issued(river):
    return forecasts(river.config, river.record())


def forecasts(config, record, **options):
    return [event for event in replay(config, None, record, **options) if isinstance(event, Forecast)]


def table(issued):
    return np.array([forecast.leads for forecast in issued])


def scores(issued, stage, rows=slice(None)):
    """The skill against "no change", and the share inside the 90 % band."""
    leads = table(issued)
    ahead = leads.shape[1]
    truth = np.lib.stride_tricks.sliding_window_view(stage[1:], ahead)[rows]
    leads, now = leads[:-ahead][rows], stage[:-ahead, None][rows]
    skill = 1 - ((leads[..., 0] - truth) ** 2).sum(0) / ((now - truth) ** 2).sum(0)
    return skill.mean(), np.mean((leads[..., 1] <= truth) & (truth <= leads[..., 4]))


def changed(river, **values):
    return replace(river, values=river.values | values)


def lone_gauge(values, step="10min", horizon="1h", kind="level", unit="m"):
    config = parse_config(
        f'[station]\nid = "x"\nstep = "{step}"\nhorizon = "{horizon}"\n'
        f'[series.y]\nkind = "{kind}"\nunit = "{unit}"\ntarget = true\n'
    )
    times = START + config.station.step * np.arange(len(values))
    return config, Record({"y": Column(times, np.asarray(values, float))})


def test_it_forecasts_from_the_first_reading_and_says_that_it_is_new():
    river = simulate(3, seed=4, step=900, horizon=3600)
    issued = forecasts(river.config, river.record())
    skill, cover = scores(issued, river.values[STAGE])
    assert skill > 0.4 and 0.75 < cover < 0.995
    assert len(issued) == len(river.times)
    assert {(forecast.model, forecast.mode) for forecast in issued} == {("built-in", "normal")}
    assert issued[0].notes == ("the built-in model is still new to this river",)


def test_quantiles_never_cross_and_the_peak_never_falls_with_the_lead(river, issued):
    peaks = np.array([forecast.peaks for forecast in issued])
    assert (np.diff(table(issued)[:, :, [1, 2, 0, 3, 4]]) >= 0).all()
    assert (np.diff(peaks, axis=2) >= -1e-9).all() and (np.diff(peaks, axis=1) >= -1e-9).all()
    np.testing.assert_allclose(peaks[:, -1, 0], river.values[STAGE])


def test_it_warns_ahead_of_a_flood(river):
    states = [e.state for e in replay(river.config, None, river.split()[1].record()) if isinstance(e, Alert)]
    assert states[0] == "forecast" and "observed" in states


def test_one_key_turns_it_off(river):
    config = replace(river.config, station=replace(river.config.station, built_in=False))
    assert forecasts(config, river[:9].record()) == []


def test_cutting_the_record_changes_no_earlier_forecast(river, issued):
    assert_alike(table(forecasts(river.config, river[:70].record())), table(issued[:70]))


def test_the_datum_and_the_units_do_not_matter(river, issued):
    series = {
        name: replace(series, unit="ft" if series.is_river else "in")
        for name, series in river.config.series.items()
    }
    feet = {name: (river.values[name] + 300) / 0.3048 for name in (STAGE, "upstream_m")}
    other = changed(river, rain_mm=river.values["rain_mm"] / 25.4, **feet)[:100]
    leads = table(forecasts(replace(river.config, series=series, thresholds={}), other.record()))
    assert np.quantile(np.abs(leads * 0.3048 - 300 - table(issued[:100])), 0.99) < 0.01


def test_a_rain_forecast_helps(river, issued):
    told = forecasts(river.config, river.record(), perfect_rain=True)
    assert 1 - scores(told, river.values[STAGE])[0] < 0.8 * (1 - scores(issued, river.values[STAGE])[0])


def test_it_learns_a_tide():
    hours = np.arange(260)
    tide = np.round(np.sin(2 * np.pi * hours / 12.42) + 0.3 * np.sin(2 * np.pi * hours / 23.93), 3)
    assert scores(forecasts(*lone_gauge(tide, "1h", "12h")), tide, slice(180, None))[0] > 0.9


@pytest.mark.parametrize(
    ("step", "horizon", "leads"), [("1min", "3h", 180), ("6h", "6h", 1), ("1h", "25h", 25)]
)
def test_any_step_and_horizon(step, horizon, leads):
    rise = np.cumsum(np.clip(np.arange(100 + leads) - 40, 0, 20)) / 1000  # at a steady rate, after a calm
    last = forecasts(*lone_gauge(rise[:100], step, horizon))[-1]
    assert last.leads.shape == (leads, 5)
    assert last.leads[0, 0] == pytest.approx(rise[100], abs=0.012)
    assert last.leads[0, 1] < last.leads[0, 0] < last.peaks[-1, -2]


@pytest.mark.parametrize(("kind", "unit"), [("flow", "m3/s"), ("level", "cm")])
def test_a_dry_stream_or_street_is_never_forecast_below_dry(kind, unit):
    depth = np.concatenate([np.zeros(30), [2, 6, 11, 14, 12, 9, 6, 3, 1], np.zeros(30)])
    leads = table(forecasts(*lone_gauge(depth, kind=kind, unit=unit)))
    assert leads.min() == 0 and leads[31, 0, 0] > 6 and leads[25, :, 0].max() < 1


def test_with_its_gauge_dead_the_bands_widen_to_hold_the_flood(river, issued):
    stage = river.values[STAGE]
    peak = len(stage) - 72 + int(stage[-72:].argmax())
    outage, dead = slice(peak - 12, peak + 12), stage.copy()
    dead[outage] = np.nan
    blind = forecasts(river.config, changed(river, bridge_m=dead).record())
    assert blind[peak].mode == "blind" and blind[peak].notes[0].startswith(f"no {STAGE} for")
    assert scores(blind, stage, outage)[1] > 0.7
    assert blind[peak].leads[0, 0] > stage[outage.start] + 0.3 * (stage[peak] - stage[outage.start])


def test_without_rain_or_the_upstream_gauge_it_still_beats_no_change(river):
    gone = np.where(np.arange(len(river.times)) < 150, 1, np.nan)
    alone = changed(river, **{name: river.values[name] * gone for name in ("rain_mm", "upstream_m")})
    issued = forecasts(river.config, alone.record())
    assert issued[-1].mode == "degraded"
    assert scores(issued, river.values[STAGE], slice(150, None))[0] > 0.1


def test_it_recovers_from_a_datum_shift(river, issued):
    later = slice(-72, None)
    stage = river.values[STAGE] + 3 * (np.arange(len(river.times)) > 165)
    shifted = forecasts(replace(river.config, thresholds={}), changed(river, bridge_m=stage).record())
    assert scores(shifted, stage, later)[0] > scores(issued, river.values[STAGE], later)[0] - 0.1


def run(config, inputs):
    station = Station(config, built_in_models(config))
    return station, [output for item in inputs for output in station.receive(item)]


def test_a_reading_that_is_distrusted_teaches_as_little_as_one_that_is_missing(river):
    series = river.config.series | {STAGE: replace(river.config.series[STAGE], maximum=20)}
    config, learned = replace(river.config, series=series), []
    for reading in (np.nan, 999):
        stage = river.values[STAGE].copy()
        stage[40] = reading
        station, _ = run(config, changed(river, bridge_m=stage)[:60].record().inputs(config))
        learned.append(station.forecaster.learned())
    assert learned[0] == learned[1]


@pytest.mark.parametrize("stop", [130, 193])
def test_a_restart_goes_on_as_if_there_had_been_none(river, stop):
    stage = river.values[STAGE].copy()
    stage[42:54] = np.nan
    inputs = list(changed(river, bridge_m=stage)[:66].record(True).inputs(river.config))
    first, outputs = run(river.config, inputs[:stop])
    second, _ = run(river.config, [])
    logged = [output for output in outputs if isinstance(output, Observation | RainForecast)]
    second.restore(through_json(first.checkpoint()), logged)
    second.forecaster.resume(first.forecaster.learned())
    for item in inputs[stop:]:
        ours, theirs = (
            [o for o in station.receive(item) if isinstance(o, Forecast)] for station in (first, second)
        )
        assert np.array_equal(table(ours), table(theirs))
    assert second.forecaster.learned() == first.forecaster.learned()


def test_what_is_learned_is_bounded_and_damage_is_left_out(river):
    early, late = (run(river.config, river[:rows].record().inputs(river.config))[0] for rows in (3, 80))
    learned = late.forecaster.learned()
    assert [*map(len, learned.values())] == [*map(len, early.forecaster.learned().values())]
    assert sum(map(len, learned.values())) < 15_000

    def seen(config, learned):
        station, _ = run(config, [])
        station.forecaster.resume(learned)
        return station.forecaster.account().targets[STAGE].seen_s

    assert seen(river.config, learned) == pytest.approx(80 * 3600, abs=6 * 3600)
    assert "has learned from 3 days" in late.forecaster.account().text
    for damage in (lambda b: b[:-1], lambda b: b[:50] + b"\xff" + b[51:], lambda b: b"", lambda b: "text"):
        assert seen(river.config, {key: damage(part) for key, part in learned.items()}) == 0
    in_feet = river.config.series | {STAGE: replace(river.config.series[STAGE], unit="ft")}
    assert seen(replace(river.config, series=in_feet), learned) == 0


def test_a_daemon_with_no_model_forecasts_as_a_replay_does_through_kills(brook, bench):
    brook.config.write_text(brook.config.read_text().replace("built_in = false", ""))
    brook.model.unlink()
    station, levels = bench(from_data=True), brook.FLOOD * 3
    for number, level in enumerate(levels):
        brook.send(station, [level], number)
        if number % 7 == 3:
            station.restart()
    config = load_config(brook.config)
    replayed = forecasts(config, read_record(config, [brook.db]))
    assert_alike(
        [(forecast.issued, forecast.mode, forecast.leads) for forecast in replayed], brook.logged().forecasts
    )
    assert len(replayed) == len(levels) and station.status["model"] == "built-in"
    assert station.status["learning"]["targets"]["level"]["seen_s"] >= 40 * brook.step
