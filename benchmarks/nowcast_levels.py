"""Level forecasts with and without nowcasts: nowcast_levels.py [FOLDER]

The storms are real, and the catchments are SIMULATED. Each kind of catchment gets a model that is trained on
its response to the real rain of the case waller. FOLDER keeps the models for the next run.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

from floodedge import load_config, load_model, read_record, replay
from floodedge.config import Config, parse_config
from floodedge.events import Alert, Array, Forecast, Input, Reading
from floodedge.records import Column, Record
from floodedge.records.playback import tabulate
from floodedge.station.models.model import Model
from floodedge.times import DAY, HOUR, MINUTE
from floodedge_trainer import train
from nowcast import SHARED, frame, radar_series

STEP, LEADS, WARM_UP = 15 * MINUTE, 8, 2 * DAY
LAGS = {"An urban creek, 30 min": 30 * MINUTE, "A small river, 90 min": 90 * MINUTE}
CATCHMENTS = 8  # in each storm: the 10 km squares, evenly spread in the order of their rain
LEAST_RAIN = 3.0  # mm


def configure(reached: float = 9, missed: float = 9) -> Config:
    return parse_config(
        f'[station]\nid = "simulated"\nsimulated = true\nstep = "{STEP}s"\nhorizon = "{LEADS * STEP}s"\n'
        '[series.rain]\nkind = "rain"\nunit = "mm"\nradar.box = [0, 0, 1, 1]\n'
        '[series.level]\nkind = "level"\nunit = "m"\ntarget = true\n'
        f'[thresholds.reached]\nseries = "level"\nvalue = {reached}\n'
        f'[thresholds.missed]\nseries = "level"\nvalue = {missed}\n'
    )


def stage(rain: Array, lag: int) -> Array:
    """A soil that sheds more as it fills, two reservoirs, and a rating curve."""
    wetness = lfilter([1], [1, -np.exp(-STEP / DAY)], rain)
    flow, kept = rain * np.minimum(0.3 + wetness / 150, 0.9) * HOUR / STEP, np.exp(-2 * STEP / lag)
    for _ in range(2):
        flow = lfilter([1 - kept], [1, -kept], flow)
    return (0.3 + 0.5 * (0.05 + flow) ** 0.6 + np.random.default_rng(0).normal(0, 0.003, len(rain))).round(3)


def trained(lag: int, work: Path) -> Model:
    if not (path := work / f"lag{lag}.model").exists():
        case = load_config(SHARED / "cases/waller/config.toml")
        history = tabulate(case, read_record(case, [SHARED / "cases/waller/train.csv"]))
        rain = np.nan_to_num(history["rain_w3a_mm"])
        series = {"rain": rain, "level": stage(rain, lag)}
        columns = {name: Column(history.times, values) for name, values in series.items()}
        train(configure(reached=0.8, missed=1.5), Record(columns), path)
    return load_model(path)


def events() -> list[tuple[np.ndarray, Array, list[Input]]]:
    """The steps' times and rain, after two dry days, and what the daemon would make of the frames."""
    from score_nowcast import load

    found = []
    for storm in load():
        period = 60 * storm.step_min
        depths = dict(zip(storm.boxes, storm.means * period / HOUR, strict=True))
        wet = [name for name in depths if name.startswith("10km") and depths[name].sum() >= LEAST_RAIN]
        wet.sort(key=lambda name: depths[name].sum())
        times = np.arange((storm.time[0] - WARM_UP) // STEP * STEP, storm.time[-1] + 1, STEP)
        for name in wet[:: -max(-(-len(wet) // CATCHMENTS), 1)]:
            radar, ends = radar_series(storm, storm.boxes[name]), [storm.time[0] - period, *storm.time]
            dry: list[Input] = [
                Reading("rain", time, 0.0, STEP) for time in times.tolist() if time <= ends[0]
            ]
            inputs = [
                given for number in range(len(storm.time)) for given in radar.read(frame(storm, number))
            ]
            rain = np.diff(np.interp(times, ends, np.append(0, depths[name].cumsum())), prepend=0)
            found.append((times, rain, dry + inputs))
    return found


def score(model: Model, lag: int, storms: list, with_nowcasts: bool) -> str:
    errors, warnings, false = np.zeros((2, LEADS)), [], 0
    for times, rain, inputs in storms:
        level, first = stage(rain, lag), WARM_UP // STEP
        base, rise = level[first - 1], level.max() - level[first - 1]
        config, crossing = (
            configure(base + 0.7 * rise, base + 1.3 * rise),
            times[np.argmax(level >= base + 0.7 * rise)],
        )
        logged = [given for given in inputs if with_nowcasts or isinstance(given, Reading)]
        record = Record({"level": Column(times, level)}, logged=logged)
        raised = {}
        for event in replay(config, model, record, start=int(times[first])):
            if isinstance(event, Alert):
                if event.state == "clear" and event.threshold == "reached" and event.time < crossing:
                    del raised["reached"]
                elif event.state != "clear":
                    raised.setdefault(event.threshold, event.time)
            elif isinstance(event, Forecast) and event.series == "level":
                now = int(np.searchsorted(times, event.issued))
                ahead = level[now + 1 : now + 1 + LEADS]
                errors[:, : len(ahead)] += (
                    (event.leads[: len(ahead), 0] - ahead) ** 2,
                    (level[now] - ahead) ** 2,
                )
        warnings.append(max(crossing - raised.get("reached", crossing), 0) / MINUTE)
        if "missed" in raised:
            false += 1
    ours, no_change = errors
    skill, warned = np.mean(1 - ours / no_change), np.mean(np.array(warnings) > 0)
    return (
        f"{skill:.2f} | {warned:.2f} | {np.mean(np.minimum(warnings, 120)):.0f} | {false / len(storms):.2f}"
    )


def main() -> None:
    storms = events()
    print(f"| {len(storms)} simulated floods | Nowcast | Skill | Warned | Warning, min | False alerts |")
    print("|---|---|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as scratch:
        for title, lag in LAGS.items():
            model = trained(lag, Path(sys.argv[1] if sys.argv[1:] else scratch))
            for answer in ("no", "yes"):
                print(f"| {title} | {answer} | {score(model, lag, storms, answer == 'yes')} |", flush=True)


if __name__ == "__main__":
    main()
