"""Steps that are forecast in batches give what they give one at a time."""

from dataclasses import astuple, replace

import numpy as np
import pytest

from floodedge import load_model
from floodedge.events import Alert, Forecast, Reading
from floodedge.station.models.model import built_in_models
from floodedge.station.state_machine import Station
from rig import assert_alike


@pytest.fixture(scope="module")
def inputs(creek):
    """A flood with a dead gauge, a spike, a late reading, and rain forecasts for a while."""
    values = {name: column.copy() for name, column in creek.typhoon.values.items()}
    values["bridge_m"][62:66], values["upstream_m"][70:75], values["bridge_m"][20] = np.nan, np.nan, 9
    record = replace(creek.typhoon, values=values).record()
    record.rain_forecasts.extend(creek.typhoon.rain_forecasts()[52:56])
    items = list(record.inputs(creek.config))
    items.insert(105, items.pop(100))
    return items


def both_ways(config, models, inputs):
    singly, batched = Station(config, models), Station(config, models)
    outputs = [
        output for item in inputs for output in singly.receive(item) if isinstance(output, Forecast | Alert)
    ]
    for item in inputs:
        batched.take(item)
    assert_alike([*map(astuple, batched.settle())], [*map(astuple, outputs)])
    return outputs


@pytest.mark.parametrize("is_trained", [False, True])
def test_a_batch_gives_the_same_forecasts_and_alerts_in_the_same_order(creek, inputs, is_trained):
    models = [creek.model, *built_in_models(creek.config)] if is_trained else built_in_models(creek.config)
    outputs = both_ways(creek.config, models, inputs)
    assert {output.state for output in outputs if isinstance(output, Alert)} == {
        "forecast",
        "observed",
        "clear",
    }
    assert {output.mode for output in outputs if isinstance(output, Forecast)} == {
        "normal",
        "degraded",
        "blind",
    }


def test_the_graph_runs_once_for_a_batch(creek):
    model, sizes = load_model(creek.model_path), []
    predict = model.parts[0].predict
    model.parts[0].predict = lambda batch: sizes.append(len(batch.window)) or predict(batch)
    station = Station(creek.config, [model], batch=8)
    for item in creek.typhoon[:20].record().inputs(creek.config):
        station.take(item)
    assert len(station.settle()) == 20 and sizes == [8, 8, 4]


def test_a_model_that_fails_within_a_batch_yields_at_that_step_alone(creek):
    model, level = load_model(creek.model_path), np.float32(creek.typhoon.values["bridge_m"][55])
    predict, column = model.parts[0].predict, model.parts[0].inputs.index("bridge_m")

    def fail_once(batch):
        return np.where(batch.window[:, -1, column, None, None, None] == level, np.nan, predict(batch))

    model.parts[0].predict = fail_once
    inputs = list(creek.typhoon[:70].record().inputs(creek.config))
    outputs = both_ways(creek.config, [model, *built_in_models(creek.config)], inputs)
    models = [output.model for output in outputs if isinstance(output, Forecast)]
    assert models[54:57] == [model.name, "built-in", model.name]


def test_a_batch_that_fails_after_learning_is_not_learned_twice(creek):
    model = load_model(creek.model_path)
    predict = model.parts[0].predict
    model.parts[0].predict = lambda batch: predict(batch) + (np.nan if len(batch.window) > 1 else 0)
    inputs = list(creek.typhoon[:70].record().inputs(creek.config))
    outputs = both_ways(creek.config, [model, *built_in_models(creek.config)], inputs)
    assert {output.model for output in outputs if isinstance(output, Forecast)} == {model.name}


def test_a_doubted_flood_in_a_silence_is_announced_from_a_batch_too(creek):
    start, step = int(creek.typhoon.times[0]), creek.config.station.step
    levels = {0: 1.0, 1: 1.0, 2: 1.01, 3: 4.0, 9: 4.1}
    inputs = [Reading("bridge_m", start + number * step, level) for number, level in levels.items()]
    alerts = [output for output in both_ways(creek.config, [], inputs) if isinstance(output, Alert)]
    assert (alerts[0].time, alerts[0].confirmed) == (start + 4 * step, False)
