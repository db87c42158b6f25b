import numpy as np
import pytest
from lxml import etree

from floodedge import replay
from floodedge.events import Alert, Forecast, Outlook, Reading
from floodedge.outputs.cap import cap_cancel, cap_message
from floodedge.outputs.messages import alert_message, cancellation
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


def test_the_sentence_can_be_translated_and_is_in_local_time(configure):
    words = '[alerts]\nforecast = "{station}：{crossing} 可能達到 {value} {unit}（{probability}%）"'  # noqa: RUF001
    config = configure(station='timezone = "Asia/Taipei"', warning=words)
    alert = Alert("warning", T0, "forecast", 1, 1.4, Outlook(0.72, T0 + 1800, 2.3, T0 + 3600))
    assert alert_message(config, alert)["text"] == "Test Bridge：18:30 可能達到 2 m（72%）"  # noqa: RUF001


def test_an_alert_that_did_not_come_true_says_so(configure):
    config = configure()
    monitor = ThresholdMonitor(config, config.thresholds["warning"])
    for number, chance in enumerate([0.9, 0, 0, 0]):
        alert = monitor.review(
            T0 + 600 * number, StepEvidence(Measurement(1.5, T0), Outlook(chance, None, 1.5, T0))
        )
    assert (
        alert_message(config, alert)["text"] == "Test Bridge: warning (2 m) is no longer expected. Now 1.5 m."
    )


@pytest.fixture
def flood_in_cap(configure):
    config = configure(station="latitude = 24\nlongitude = 121", warning='[alerts]\nsender = "A <&> B, Ltd"')
    station = Station(config)
    stages = [1.9, 2.0, *[2.2] * 20, 1.9, 1.8, 1.8, 1.9, 2.0]
    outputs = [o for n, v in enumerate(stages) for o in station.receive(Reading("stage", T0 + 600 * n, v))]
    return [etree.fromstring(cap_message(config, o)) for o in outputs if isinstance(o, Alert)]


def test_each_cap_update_cites_the_messages_that_it_replaces(flood_in_cap):
    names = [
        ",".join(m.findtext(f"{{*}}{tag}") for tag in ("sender", "identifier", "sent")) for m in flood_in_cap
    ]
    assert len(set(names)) == len(names)
    assert [m.findtext("{*}msgType") for m in flood_in_cap] == ["Alert", *["Update"] * 4, "Alert"]
    cited = [
        [names.index(name) for name in (m.findtext("{*}references") or "").split()] for m in flood_in_cap
    ]
    assert cited == [[], [0], [1], [2], [2, 3], []]
    assert flood_in_cap[4].findtext(".//{*}responseType") == "AllClear"


def test_cap_is_valid(shared, flood_in_cap, creek):
    schema = etree.XMLSchema(file=str(shared / "samples/CAP-v1.2.xsd"))
    alerts = [e for e in replay(creek.config, creek.model, creek.typhoon.record()) if isinstance(e, Alert)]
    drill = [etree.fromstring(cap_message(creek.config, alert, exercise=True)) for alert in alerts]
    assert {message.findtext("{*}status") for message in drill} == {"Exercise"}
    for message in flood_in_cap + drill:
        schema.assertValid(message)


def test_cap_says_what_to_do_and_where(configure, shared):
    schema = etree.XMLSchema(file=str(shared / "samples/CAP-v1.2.xsd"))
    config = configure(
        warning='instruction = "Leave <now>."\n[alerts]\npolygon = [[24, 121], [24, 122], [25, 122]]'
    )
    alert = Alert("warning", T0, "observed", 1, 2.1, None)
    ending = cancellation(config, alert_message(config, alert), T0 + 60)
    schema.assertValid(etree.fromstring(cap_cancel(config, alert_message(config, alert), ending)))
    schema.assertValid(message := etree.fromstring(cap_message(config, alert)))
    assert message.findtext(".//{*}instruction") == "Leave <now>."
    assert message.findtext(".//{*}polygon") == "24.0,121.0 24.0,122.0 25.0,122.0 24.0,121.0"


@pytest.mark.parametrize(
    ("alert", "tag", "text"),
    [
        (Alert("warning", T0, "forecast", 1, 1, Outlook(0.7, T0 + 3600, 3, T0)), "urgency", "Expected"),
        (Alert("warning", T0, "forecast", 1, 1, Outlook(0.7, T0 + 4200, 3, T0)), "urgency", "Future"),
        (Alert("warning", T0, "clear", 2, 1, None, previous="forecast"), "certainty", "Unlikely"),
        (Alert("warning", T0, "observed", 1, 3, None, confirmed=False), "certainty", "Possible"),
        (Alert("warning", T0, "observed", 1, 3, None), "language", "zh-TW"),
        (Alert("warning", T0, "observed", 1, 3, None), "circle", "24.0,121.0 1"),
    ],
)
def test_cap_fields_mean_what_the_standard_says(configure, alert, tag, text):
    config = configure(station="latitude = 24\nlongitude = 121", warning='[alerts]\nlanguage = "zh_TW"')
    assert etree.fromstring(cap_message(config, alert)).findtext(f".//{{*}}{tag}") == text
