import numpy as np
import pytest

from floodedge.events import Alert, Forecast, Outlook, Reading
from floodedge.station.alerts.evidence import Measurement, StepEvidence
from floodedge.station.alerts.exceedance import (
    chance_of_reaching,
    chances_by_lead,
    crest_of,
    outlook_from,
    rain_totals,
)
from floodedge.station.alerts.monitor import ThresholdMonitor, default_chance
from floodedge.station.state_machine import Station

T0 = 1_720_000_800  # 10:00 UTC


def changes(config, values, series="stage"):
    station, told = Station(config), []
    for number, value in enumerate(values):
        outputs = [] if value is None else station.receive(Reading(series, T0 + 600 * number, value))
        outputs += station.tick(T0 + 600 * number)
        told += [
            ((a.time - T0) // 600, a.state) for a in outputs if isinstance(a, Alert) and a.renewed is None
        ]
    return told


def reviewed(config, chances, value=1.0, degraded=False):
    monitor = ThresholdMonitor(config, config.thresholds["warning"])
    for number, chance in enumerate(chances):
        measurement = value and Measurement(value, T0 + 600 * number)
        monitor.review(T0 + 600 * number, StepEvidence(measurement, Outlook(chance, None, 1.5, T0), degraded))
        yield monitor.state[0]


def test_a_station_without_a_model_alerts_on_what_it_sees(configure):
    assert changes(configure(), [1.7, 1.9, 2.0, 2.1, 1.9, 1.8, 1.7]) == [(2, "observed"), (6, "clear")]


def test_a_level_that_laps_at_the_threshold_does_not_flap(configure):
    assert changes(configure(), [1.98, 2.01, 1.97, 2.02, 1.96, 1.94, 2.0, 1.96, 1.97]) == [(1, "observed")]


def test_the_hold_and_the_hysteresis_can_be_set(configure):
    config = configure(warning='hold = "30min"\nhysteresis = 0.25')
    assert changes(config, [2.1, 1.9, 1.8, 1.7, 1.7, 1.7, 1.7]) == [(0, "observed"), (6, "clear")]


def test_a_lone_spike_raises_nothing_and_a_real_jump_is_believed_next(configure):
    assert changes(configure(), [1, 1, 5, 1, 1, 1, 1, 5, 5.1]) == [(8, "observed")]


def test_silence_never_clears_an_alert(configure):
    assert changes(configure(), [2.1, 2.1, *[None] * 300]) == [(0, "observed")]
    assert set(reviewed(configure(), [0.9] + [0.0] * 50, value=None)) == {"f"}


def test_a_forecast_alert_falls_only_well_below_the_chance_that_raised_it(configure):
    config = configure(warning="probability = 0.6")
    assert "".join(reviewed(config, [0.5, 0.6, 0.4, 0.4, 0.2, 0.4, 0.2, 0.2, 0.2])) == "cfffffffc"


@pytest.mark.parametrize(
    ("model", "has_peaks", "least"),
    [("auto-1", True, 0.4), ("built-in", True, 0.45), ("larx-1", False, 0.6)],
)
def test_the_default_chance_depends_on_the_model_and_a_set_one_does_not(configure, model, has_peaks, least):
    def raises(config, chance):
        monitor, outlook = (
            ThresholdMonitor(config, config.thresholds["warning"]),
            Outlook(chance, None, 2, T0),
        )
        return bool(
            monitor.review(
                T0,
                StepEvidence(Measurement(1.0, T0), outlook, default_chance=default_chance(model, has_peaks)),
            )
        )

    for config, chance in ((configure(), least), (configure(warning="probability = 0.2"), 0.2)):
        assert raises(config, chance) and not raises(config, chance - 0.01)


def test_a_blind_station_alerts_when_it_is_surer(configure):
    assert "".join(reviewed(configure(), [0.6, 0.7, 0.8], value=None)) == "ccf"


def test_with_inputs_missing_a_forecast_alert_holds_for_a_horizon(configure):
    assert "".join(reviewed(configure(), [0.9] + [0] * 7, degraded=True)) == "fffffffc"


def test_a_threshold_on_a_rain_total(configure):
    config = configure(warning='[thresholds.downpour]\nseries = "rain"\nvalue = 20\nover = "30min"')
    assert changes(config, [5, 5, 5, 9, 9, 0, 0, 0], "rain") == [(4, "observed"), (7, "clear")]


def test_a_coming_rain_total_includes_what_has_fallen():
    total = Forecast(
        "rain_total", T0, 3600, np.array([[4.0] * 5, [10.0] * 5, [11.0] * 5]), "mm", "m", "normal"
    )
    assert rain_totals(total, np.array([1.0, 2.0]), 3600)[:, 0].tolist() == [6, 10, 7]


@pytest.mark.parametrize(("threshold", "chance"), [(-1.645, 0.95), (0, 0.5), (1, 0.1587), (3, 0.00135)])
def test_the_chance_is_exact_for_a_normal_forecast(threshold, chance):
    assert chance_of_reaching(threshold, 0, -1.645, -0.6745, 0.6745, 1.645) == pytest.approx(chance, rel=2e-3)


def test_the_outlook_names_the_crossing_and_the_peak():
    leads = np.array([1.0, 2.0, 2.5, 2.1])[:, None] + [0, -1, -0.5, 0.5, 1]
    chances = chances_by_lead(2.0, leads, None)
    times = [10, 20, 30, 40]
    assert outlook_from(chances, times, crest_of(times, leads, None), 0.4) == Outlook(0.75, 20, 2.5, 30)
    assert crest_of(times[:3], leads[:3], None).still_rising
