"""Each message of a real station is read back as it was written."""

import json
from dataclasses import replace

import pytest

from floodedge.codec import encode
from floodedge.messages import wire
from floodedge.messages.alert import AlertMessage
from floodedge.messages.forecast import ForecastMessage
from floodedge.messages.helper import HelperReport
from floodedge.messages.status import LastSeen, Status, write_short
from floodedge.messages.thresholds import ThresholdDescription, rank, severity_of, urgency


@pytest.fixture
def flooded(brook, bench):
    station = bench()
    station.live(brook.FLOOD[:8])
    return station.live_station


@pytest.mark.parametrize(
    ("topic", "kind"), [("forecast/level", ForecastMessage), ("alert/warning", AlertMessage)]
)
def test_a_forecast_and_an_alert_lose_nothing(flooded, topic, kind):
    payload = flooded.outbox.latest[f"floodedge/brook/{topic}"].payload
    assert encode(wire.read(kind, payload)) == json.loads(payload)


def test_a_status_loses_nothing_and_its_short_forms_keep_what_matters(flooded):
    status = replace(flooded.status([]), sequence=7)
    assert wire.read(Status, wire.write(status)) == status
    assert wire.read(LastSeen, wire.write(status.last_seen())).sequence == 7
    short = wire.read(Status, write_short(status))
    assert (short.sequence, short.alerts, short.last_seen()) == (7, status.alerts, status.last_seen())
    assert short.thresholds["warning"].definition == status.thresholds["warning"].definition
    assert len(write_short(status)) < len(wire.write(status)) / 2


def test_a_helpers_last_will_has_no_time():
    will = HelperReport(state="offline", faults=("stopped",))
    assert json.loads(wire.write(will)) == {"state": "offline", "faults": ["stopped"]}


def test_severity_follows_the_height_among_the_levels_of_one_series():
    every = [ThresholdDescription(name=str(value), series="stage", value=value) for value in (1, 2, 3, 4)]
    every += [
        ThresholdDescription(name="fast", series="stage", value=9, rise=600),
        ThresholdDescription(name="set", series="rain", value=9, severity="Extreme"),
    ]
    severities = [severity_of(threshold, every) for threshold in every]
    assert severities == ["Minor", "Minor", "Moderate", "Severe", "Moderate", "Extreme"]


def test_a_severe_forecast_is_read_first_but_a_flood_is_more_urgent():
    watch = ThresholdDescription(name="watch", severity="Minor")
    warning = ThresholdDescription(name="warning", severity="Severe")
    assert rank(warning, "forecast") > rank(watch, "observed")
    assert urgency(warning, "forecast") < urgency(watch, "observed")
