"""A prediction changes nothing, and a prediction that fails costs nothing but itself."""

from itertools import count
from pkgutil import resolve_name

import numpy as np
import pytest

from floodedge import load_model
from floodedge.events import Alert, Forecast, RainForecast
from floodedge.station.models.model import built_in_models
from floodedge.station.state_machine import Station

RISING = 50  # steps into the typhoon


def inputs_of(creek, steps, rain_forecasts=False):
    return list(creek.typhoon[steps].record(rain_forecasts).inputs(creek.config))


def feed(station, inputs):
    for item in inputs:
        station.take(item)
    return station.settle()


def forecasts_in(outputs):
    return [output for output in outputs if isinstance(output, Forecast) and output.series == "bridge_m"]


def observed_changes(outputs):
    """When each threshold was reached, and when that ended."""
    alerts = [output for output in outputs if isinstance(output, Alert) and output.renewed is None]
    return [(alert.threshold, alert.time) for alert in alerts if "observed" in (alert.state, alert.previous)]


def coming_rain(station, depth):
    step, leads = station.config.station.step, station.config.station.leads
    return [RainForecast("rain_mm", station.closed, station.closed, step, (depth,) * leads)]


@pytest.fixture(params=["built-in", "trained"])
def models(request, creek):
    built_in = built_in_models(creek.config)
    return built_in if request.param == "built-in" else [load_model(creek.model_path), *built_in]


@pytest.mark.parametrize("rain_forecasts", [False, True])
def test_asking_again_gives_the_forecast_that_was_issued(creek, models, rain_forecasts):
    station = Station(creek.config, models)
    outputs = [
        output for item in inputs_of(creek, slice(RISING), rain_forecasts) for output in station.receive(item)
    ]
    issued, (again,) = forecasts_in(outputs)[-1], forecasts_in(station.forecast_again())
    assert np.array_equal(again.leads, issued.leads)
    assert (again.chances, again.crest) == (issued.chances, issued.crest)


def test_other_rain_gives_another_forecast_and_leaves_no_trace(creek, models):
    asked, left_alone = Station(creek.config, models), Station(creek.config, models)
    for station in (asked, left_alone):
        feed(station, inputs_of(creek, slice(RISING)))
    dry, wet = (forecasts_in(asked.forecast_again(coming_rain(asked, depth)))[0] for depth in (0.0, 20.0))
    assert wet.crest.value > dry.crest.value + 0.1
    assert asked.checkpoint() == left_alone.checkpoint()
    assert asked.forecaster.learned() == left_alone.forecaster.learned()
    later = inputs_of(creek, slice(RISING, RISING + 9))
    ours, theirs = (
        [forecast.leads for forecast in forecasts_in(feed(s, later))] for s in (asked, left_alone)
    )
    assert np.array_equal(ours, theirs)


def test_an_alert_states_the_crest_and_the_crossing_of_its_forecast(creek, models):
    outputs = feed(Station(creek.config, models), inputs_of(creek, slice(None)))
    alert = next(output for output in outputs if isinstance(output, Alert))
    forecast = next(forecast for forecast in forecasts_in(outputs) if forecast.issued == alert.time)
    assert (alert.outlook.peak, alert.outlook.peak_time) == (forecast.crest.value, forecast.crest.time)
    assert alert.crossing == forecast.crossings[alert.threshold]
    assert alert.observed_at == alert.time and alert.trend > 0


@pytest.mark.parametrize("every", [1, 7])
@pytest.mark.parametrize(
    "part",
    [
        "forecast.forecaster.run_members",
        "forecast.forecaster.blend",
        "forecast.learner.Learner.learn",
        "forecast.learner.Learner.keep",
        "forecast.verification.Verification.observe",
        "forecast.steps.Steps.__init__",
        "rain.sources.RainSources.verify",
        "rain.sources.RainSources.expect",
        "rain.future.FutureRain.totals",
        "alerts.thresholds.chances_by_lead",
    ],
)
def test_a_bug_anywhere_in_forecasting_loses_no_observed_alert(creek, monkeypatch, part, every):
    inputs = inputs_of(creek, slice(60), rain_forecasts=True) + inputs_of(creek, slice(60, None))
    expected = observed_changes(feed(Station(creek.config), inputs))
    path, calls = f"floodedge.station.{part}", count()
    working = resolve_name(path)

    def buggy(*arguments, **keywords):
        if next(calls) % every == 0:
            raise ZeroDivisionError
        return working(*arguments, **keywords)

    monkeypatch.setattr(path, buggy)
    station, outputs, faults = Station(creek.config, built_in_models(creek.config)), [], set()
    for start in range(0, len(inputs), 12):
        outputs += feed(station, inputs[start : start + 12])
        faults.add(station.forecaster.fault)
    assert len(expected) >= 2 and observed_changes(outputs) == expected
    assert every > 1 or any(fault and fault.is_bug and "ZeroDivisionError" in fault.text for fault in faults)


@pytest.mark.parametrize("interruption", ["nonsense", "swap", "restart without it"])
def test_a_time_on_the_fallback_forgets_nothing_of_the_trained_model(creek, interruption):
    model, built_in = load_model(creek.model_path), built_in_models(creek.config)
    station = Station(creek.config, [model, *built_in])
    feed(station, inputs_of(creek, slice(70)))
    before, predict = station.forecaster.account().targets["bridge_m"], model.parts[0].predict
    assert before.band_factor != 1 and before.skill is not None
    if interruption == "nonsense":
        model.parts[0].predict = lambda batch: predict(batch) * np.nan
    elif interruption == "swap":
        station.swap(built_in)
    else:
        learned, station = station.forecaster.learned(), Station(creek.config, built_in)
        station.forecaster.resume(learned)
    assert forecasts_in(feed(station, inputs_of(creek, slice(70, 71))))[-1].model == "built-in"

    restarted = Station(creek.config, [model, *built_in])
    restarted.forecaster.resume(station.forecaster.learned())
    station.forecaster.use([model, *built_in])
    for after in (station.forecaster.account(), restarted.forecaster.account()):
        target = after.targets["bridge_m"]
        assert (target.trained_share, target.band_factor) == (before.trained_share, before.band_factor)
        assert target.skill == before.skill
