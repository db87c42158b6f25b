"""A fall out of a flood is judged by the forecasts from before it. The river is simulated."""

from dataclasses import replace

import numpy as np
import pytest

from floodedge import replay
from floodedge.events import Alert, Observation
from floodedge.outputs.status import online_status
from floodedge.station.alerts.recession import LONGEST_DOUBT
from floodedge.station.models.model import built_in_models
from floodedge.station.state_machine import Station
from floodedge_trainer.simulator import simulate
from rig import through_json

STAGE, STEP = "bridge_m", 3600


class Flood:
    """Its only threshold is passed for 20 steps, and the sensor fails at the third of them."""

    def __init__(self):
        river = simulate(11, seed=4, step=STEP, horizon=6 * STEP)
        stage = river.values[STAGE]
        crest = len(stage) - 72 + int(stage[-72:].argmax())
        self.mark = round(float(np.sort(stage[-72:])[-20]), 2)
        self.onset = crest - int((stage[crest::-1] < self.mark).argmax()) + 3
        self.low, self.true = float(stage.min()), stage
        threshold = replace(next(iter(river.config.thresholds.values())), value=self.mark)
        self.river, self.config = river, replace(river.config, thresholds={threshold.name: threshold})

    def failing(self, kind, steps, depth):
        """`depth` is the share of the flood's height that is lost."""
        share = np.clip((np.arange(len(self.true)) - self.onset + 1) / steps, 0, 1)
        final = self.mark - depth * (self.mark - self.low)
        if kind == "slips":
            return (self.true - share * (self.true.max() - final)).round(3)
        noise = np.random.default_rng(0).normal(0, 0.004, len(share))
        return (self.true + share * (final + noise - self.true)).round(3)

    def record(self, stage):
        return replace(self.river, values=self.river.values | {STAGE: stage}).record()

    def ends(self, stage, config=None):
        """The steps at which an observed alert ended, after the onset."""
        alerts = (
            event
            for event in replay(config or self.config, None, self.record(stage))
            if isinstance(event, Alert)
        )
        steps = [
            int(alert.time - self.river.times[0]) // STEP for alert in alerts if alert.previous == "observed"
        ]
        return [step for step in steps if step >= self.onset]

    def with_stage(self, **keys):
        return replace(
            self.config, series=self.config.series | {STAGE: replace(self.config.series[STAGE], **keys)}
        )


@pytest.fixture(scope="module")
def flood():
    return Flood()


def test_a_real_fall_ends_the_alert_as_soon_as_without_the_judgement(flood):
    assert flood.ends(flood.true) == flood.ends(flood.true, flood.with_stage(max_fall=100)) != []


@pytest.mark.parametrize("built_in", [True, False])
@pytest.mark.parametrize(("kind", "steps", "depth"), [("sags", 3, 0.6), ("sags", 6, 1), ("slips", 4, 0.3)])
def test_a_sensor_that_fails_slowly_ends_no_alert_during_the_flood(flood, kind, steps, depth, built_in):
    stage = flood.failing(kind, steps, depth)
    config = replace(flood.config, station=replace(flood.config.station, built_in=built_in))
    assert all(flood.true[step] < flood.mark for step in flood.ends(stage, config))
    (unjudged, *_) = flood.ends(stage, flood.with_stage(max_fall=100))
    assert flood.true[unjudged] > flood.mark


def run(flood, stage, restart=False):
    station, logged, alerts, unknown = Station(flood.config, built_in_models(flood.config)), [], [], []
    for item in flood.record(stage).inputs(flood.config):
        outputs = station.receive(item)
        logged += [output for output in outputs if isinstance(output, Observation)]
        alerts += [
            (output.time, output.state)
            for output in outputs
            if isinstance(output, Alert) and not output.renewed
        ]
        if item.series == STAGE and item.time >= flood.river.times[flood.onset]:
            (threshold,) = online_status(station, now=item.time, uptime=STEP).thresholds.values()
            unknown.append(threshold.unknown)
            if restart and len(unknown) < 12:
                saved, learned = through_json(station.checkpoint()), station.forecaster.learned()
                station = Station(flood.config, built_in_models(flood.config))
                station.restore(saved, logged)
                station.forecaster.resume(learned)
    return alerts, unknown


def test_the_status_says_why_and_a_sensor_that_recovers_is_believed_at_once(flood):
    stage = flood.failing("sags", 3, 0.6)
    stage[flood.onset + 8 :] = flood.true[flood.onset + 8 :]
    _, unknown = run(flood, stage)
    assert "fell much faster than forecast" in unknown[7] and set(unknown[10:]) == {None}


def test_a_restart_changes_nothing_and_nor_does_a_batch(flood):
    stage = flood.failing("slips", 4, 0.3)
    alerts, unknown = run(flood, stage)
    assert run(flood, stage, restart=True) == (alerts, unknown) and any(unknown)
    batched = [event for event in replay(flood.config, None, flood.record(stage)) if isinstance(event, Alert)]
    assert [(alert.time, alert.state) for alert in batched] == alerts


@pytest.mark.parametrize(("depth", "ends"), [(0.8, True), (2.0, False)])
def test_a_doubt_runs_out_unless_the_sensor_is_far_below_low_water(flood, depth, ends):
    stage = flood.failing("sags", 6, depth)
    station = Station(flood.config, built_in_models(flood.config))
    for item in (inputs := list(flood.record(stage).inputs(flood.config))):
        station.take(item)
    last = next(item for item in reversed(inputs) if item.series == STAGE)
    for step in range(1, LONGEST_DOUBT // STEP):
        station.take(replace(last, time=last.time + step * STEP, value=last.value + 0.002 * (step % 9)))
    station.settle()
    (monitor,) = station.monitors.values()
    assert monitor.state == ("clear" if ends else "observed")
