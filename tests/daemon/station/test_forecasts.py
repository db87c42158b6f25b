"""The station with a trained model, on a simulated typhoon."""

import io
import json
import sys
import tracemalloc
import zipfile
from dataclasses import replace

import numpy as np
import pytest

from floodedge import load_model, replay
from floodedge.errors import ModelError
from floodedge.events import Forecast, Observation, RainForecast
from floodedge.station.models.model import open_model
from floodedge.station.state_machine import Station
from rig import ROOT, assert_alike, through_json

FLOOD = slice(50, 98)


def forecasts(creek, simulation, radar_forecast=False, **options):
    events = replay(creek.config, creek.model, simulation.record(radar_forecast), **options)
    return [event for event in events if isinstance(event, Forecast)]


def table(issued):
    return np.array([forecast.leads for forecast in issued])


def without(simulation, name, rows):
    values = simulation.values[name].copy()
    values[rows] = np.nan
    return replace(simulation, values=simulation.values | {name: values})


def error(creek, issued, lead=2):
    """At 90 minutes. Further on, what matters most is rain that has yet to fall."""
    stage = dict(zip(creek.typhoon.times.tolist(), creek.typhoon.values["bridge_m"], strict=True))
    return np.mean([(f.leads[lead, 0] - stage[f.times[lead]]) ** 2 for f in issued[FLOOD]])


@pytest.mark.parametrize("cut", [1, 58, 66, 100])
def test_cutting_a_record_changes_no_earlier_forecast(creek, cut):
    gappy = without(without(creek.typhoon, "bridge_m", slice(55, 62)), "upstream_m", slice(64, 70))
    whole, short = (table(forecasts(creek, part, radar_forecast=True)) for part in (gappy, gappy[:cut]))
    assert_alike(short, whole[:cut])


def test_it_beats_no_change_and_its_quantiles_never_cross(creek):
    issued, stage = forecasts(creek, creek.typhoon), creek.typhoon.values["bridge_m"]
    assert error(creek, issued) < 0.6 * np.mean((stage[3:] - stage[:-3])[FLOOD] ** 2)
    assert (np.diff(table(issued)[:, :, [1, 2, 0, 3, 4]]) >= 0).all()
    assert {forecast.mode for forecast in issued} == {"normal"}


def test_earlier_rows_only_warm_up(creek):
    later = forecasts(creek, creek.typhoon, start=int(creek.typhoon.times[60]))
    assert_alike(table(later), table(forecasts(creek, creek.typhoon))[60:])


def test_perfect_rain_helps_and_is_labelled(creek):
    perfect = forecasts(creek, creek.typhoon, perfect_rain=True)
    assert error(creek, perfect) < 0.7 * error(creek, forecasts(creek, creek.typhoon))
    assert all("upper bound" in forecast.rain_source for forecast in perfect)


def test_a_less_trusted_radar_forecast_gives_wider_bands(creek):
    def width(forecast_error):
        series = creek.config.series | {
            "rain_mm": replace(creek.config.series["rain_mm"], forecast_error=forecast_error)
        }
        unlearning = replace(creek.config.station, built_in=False)  # else the bands adapt to their misses
        events = replay(
            replace(creek.config, series=series, station=unlearning), creek.model, creek.typhoon.record(True)
        )
        leads = table([event for event in events if isinstance(event, Forecast)])[FLOOD, -1]
        return np.mean(leads[:, 4] - leads[:, 1])

    assert width(1.0) > 1.2 * width(0.0)


def test_a_radar_forecast_is_used_only_once_issued_and_while_fresh(creek):
    record = creek.typhoon[:70].record()
    record.rain_forecasts.append(creek.typhoon.rain_forecasts()[60])
    sources = [e.rain_source for e in replay(creek.config, creek.model, record) if isinstance(e, Forecast)]
    assert sources[59:63] == ["own", "radar+own", "radar+own", "own"]


def test_with_its_own_gauge_dead_it_goes_on_and_says_so(creek):
    issued, stage = (
        forecasts(creek, without(creek.typhoon, "bridge_m", FLOOD)),
        creek.typhoon.values["bridge_m"],
    )
    assert [forecast.mode for forecast in issued[49:54]] == [
        "normal",
        "degraded",
        "degraded",
        "blind",
        "blind",
    ]
    assert issued[60].notes[0] == "no bridge_m for 330min"
    assert error(creek, issued) < 0.25 * np.mean((stage[3:][FLOOD] - stage[49]) ** 2)
    blind, seeing = (table(run)[FLOOD, 0] for run in (issued, forecasts(creek, creek.typhoon)))
    assert np.mean(blind[:, 4] - blind[:, 1]) > 1.5 * np.mean(seeing[:, 4] - seeing[:, 1])


@pytest.mark.parametrize("name", ["upstream_m", "rain_mm"])
def test_without_another_input_it_degrades_gently(creek, name):
    issued, stage = (
        forecasts(creek, without(creek.typhoon, name, slice(40, None))),
        creek.typhoon.values["bridge_m"],
    )
    assert issued[70].mode == "degraded"
    assert error(creek, issued) < np.mean((stage[3:] - stage[:-3])[FLOOD] ** 2)


def test_late_radar_does_not_hold_the_forecast_up_and_then_revises_it(creek):
    *earlier, rain, upstream, bridge = creek.typhoon[:66].record().inputs(creek.config)
    station = Station(creek.config, [creek.model])
    for item in (*earlier, upstream):
        station.receive(item)
    (first,), (revised,) = (
        [o for o in station.receive(x) if isinstance(o, Forecast)] for x in (bridge, rain)
    )
    assert first.issued == revised.issued == rain.time
    assert not np.array_equal(first.leads, revised.leads)
    assert_alike(revised.leads, forecasts(creek, creek.typhoon[:66])[-1].leads)


@pytest.mark.parametrize("stop", [150, 231, 280])
def test_a_restored_station_goes_on_as_if_it_had_not_stopped(creek, stop):
    inputs = list(without(creek.typhoon, "bridge_m", slice(55, 70)).record(True).inputs(creek.config))
    first, second = Station(creek.config, [creek.model]), Station(creek.config, [creek.model])
    logged = [
        o for item in inputs[:stop] for o in first.receive(item) if isinstance(o, Observation | RainForecast)
    ]
    second.restore(through_json(first.checkpoint()), logged)
    second.forecaster.resume(first.forecaster.learned())
    for item in inputs[stop:]:
        assert repr(second.receive(item)) == repr(first.receive(item))


def rewritten(path, change):
    content = io.BytesIO()
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(content, "w") as new:
        manifest = json.loads(old.read("manifest.json"))
        change(manifest)
        for name in old.namelist():
            new.writestr(name, json.dumps(manifest) if name == "manifest.json" else old.read(name))
    return content.getvalue()


def test_a_loaded_model_keeps_no_second_copy_of_its_graph(creek):
    with zipfile.ZipFile(creek.model_path) as archive:
        graph = max(member.file_size for member in archive.infolist() if member.filename.endswith(".onnx"))
    tracemalloc.start()
    model = load_model(creek.model_path)
    held = tracemalloc.take_snapshot().filter_traces([tracemalloc.Filter(True, zipfile.__file__)])
    tracemalloc.stop()
    assert model.parts and graph not in [trace.size - sys.getsizeof(b"") for trace in held.traces]


def test_a_model_that_gives_nonsense_yields_to_the_next(creek):
    broken = open_model(rewritten(creek.model_path, lambda manifest: None))
    predict = broken.parts[0].predict
    broken.parts[0].predict = lambda batch: predict(batch) * 1e6
    station = Station(creek.config, [broken, creek.model])
    outputs = [o for item in creek.typhoon[:3].record().inputs(creek.config) for o in station.receive(item)]
    assert {o.model for o in outputs if isinstance(o, Forecast)} == {creek.model.name}
    assert station.forecaster.fault.text == f"model {broken.name}: its forecast of bridge_m is nonsense"


@pytest.mark.parametrize(
    ("change", "told"),
    [
        (lambda m: m.update(format=3), "format 3 is newer than this floodedge; upgrade"),
        (lambda m: m.pop("series"), "damaged"),
        (lambda m: m.update(parts=[]), "damaged"),
        (lambda m: m["parts"][0].update(window=10**9), "damaged"),
        (lambda m: m["parts"][0].update(window=7), "damaged"),
        (lambda m: m["parts"][0].update(outputs=["nowhere"]), "damaged"),
        (lambda m: m["parts"][0]["test"]["forecast"][0][0][0].__setitem__(0, 99), "its test vectors"),
    ],
)
def test_an_altered_model_is_refused(creek, change, told):
    with pytest.raises(ModelError, match=told):
        open_model(rewritten(creek.model_path, change))


@pytest.mark.parametrize("place", [0, 200, 5000, -5000, -30])
def test_a_damaged_or_cut_file_is_refused(creek, tmp_path, place):
    whole = creek.model_path.read_bytes()
    for content in (whole[:place], whole[:place] + b"\xff" * 20 + whole[place + 20 :]):
        (tmp_path / "m").write_bytes(content)
        with pytest.raises(ModelError, match="copy or train it again"):
            load_model(tmp_path / "m")


def test_a_file_of_format_1_still_opens_and_forecasts(creek):
    """That file, a `narx` of simulated data, must never be regenerated. Loading runs its test vectors."""
    old = load_model(ROOT / "tests/release/format_1.zip")
    issued = [e for e in replay(creek.config, old, creek.typhoon.record()) if isinstance(e, Forecast)]
    assert old.manifest["format"] == 1
    assert error(creek, issued, lead=0) < 0.5 * np.mean(np.diff(creek.typhoon.values["bridge_m"])[FLOOD] ** 2)


def test_a_model_must_fit_the_configuration(creek):
    config, series = creek.config, creek.config.series
    misfits = {
        "has a step of 30min, but station.step is 1h": replace(
            config, station=replace(config.station, step=3600)
        ),
        "not level in 'ft'": replace(
            config, series=series | {"bridge_m": replace(series["bridge_m"], unit="ft")}
        ),
        "needs the series 'upstream_m'": replace(
            config, series={n: s for n, s in series.items() if "up" not in n}
        ),
    }
    for told, other in misfits.items():
        with pytest.raises(ModelError, match=told):
            creek.model.check_fits(other)
