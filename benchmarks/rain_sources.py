"""The level's skill with real rain forecasts and with a chained rain model: rain_sources.py [FOLDER]

Each is replayed with verification and without. FOLDER keeps the trained models for the next run.
"""

import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import pandas as pd

from floodedge import load_config, load_model, read_record, replay
from floodedge.config import Config
from floodedge.events import Forecast, RainForecast
from floodedge.records import Record
from floodedge.station.models.model import Model
from floodedge_trainer import train

SHARED = Path(__file__).resolve().parents[2] / "shared"

sys.dont_write_bytecode = True
sys.path.insert(0, str(SHARED / "judge"))


def with_rain_keys(config: Config, **keys: object) -> Config:
    rain = {name: replace(series, **keys) for name, series in config.series.items() if series.kind == "rain"}
    return replace(config, series=config.series | rain)


def trained(config: Config, folder: Path, work: Path) -> Model:
    path = work / f"{folder.name}.model"
    if not path.exists():
        train(config, read_record(config, [folder / "train.csv"]), path)
    return load_model(path)


def skill(folder: Path, config: Config, model: Model, record: Record) -> float:
    from case import load
    from score import score_forecasts

    rows = [
        (pd.Timestamp(event.issued, unit="s"), event.series, (time - event.issued) // 60, value)
        for event in replay(config, model, record)
        if isinstance(event, Forecast) and event.series in config.series
        for time, value in zip(event.times, event.leads[:, 0].tolist(), strict=True)
    ]
    table = pd.DataFrame(rows, columns=["issued", "series", "lead_min", "value"])
    return score_forecasts(load(folder), table)["skill"]


def hoopla(work: Path) -> list[float]:
    folder = SHARED / "cases/hoopla"
    config = load_config(folder / "config.toml")
    model, alone = trained(config, folder, work), read_record(config, [folder / "test.csv"])
    step, forecasts = config.station.step, []
    for issued, rows in pd.read_csv(folder / "rain_forecast.csv").dropna().groupby("issued"):
        time = int(pd.Timestamp(issued).timestamp())
        forecasts.append(
            RainForecast(
                series="rain_basin_mm", time=time, start=time, period=step, depths=tuple(rows["rain_mm"])
            )
        )
    helped = replace(alone, rain_forecasts=forecasts)
    trusting = with_rain_keys(config, verify_forecasts=False)
    runs = (config, alone), (trusting, helped), (config, helped)
    return [skill(folder, settings, model, record) for settings, record in runs]


def wangsuk(work: Path) -> list[float]:
    folder = SHARED / "cases/wangsuk"
    plain = load_config(folder / "config.toml")
    config = with_rain_keys(plain, target=True)
    model, record = trained(config, folder, work), read_record(config, [folder / "test.csv"])
    level_only = replace(model, parts=[part for part in model.parts if part.forecasts_river])
    runs = (plain, level_only), (with_rain_keys(config, verify_forecasts=False), model), (config, model)
    return [skill(folder, *run, record) for run in runs]


def main() -> None:
    print(
        "| Level skill | Without the source | Taken as it is | Weighted by verification |\n|---|--:|--:|--:|"
    )
    with tempfile.TemporaryDirectory() as scratch:
        work = Path(sys.argv[1] if sys.argv[1:] else scratch)
        for title, case in (
            ("Hoopla, daily rain forecasts", hoopla),
            ("Wangsuk, a rain model of gauges", wangsuk),
        ):
            print(f"| {title} |", " | ".join(f"{value:.3f}" for value in case(work)), "|", flush=True)


if __name__ == "__main__":
    main()
