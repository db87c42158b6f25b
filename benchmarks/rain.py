"""The rain models: against Chen's figures, and by predictor set.

    python benchmarks/rain.py [../shared] [hualien] [search] [weather]

Without a part's name, all run. Each model is trained once and replayed through the station. A smaller
predictor set is the same model with the other series withheld, as when they fail.
"""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from floodedge.config import Config, load_config, parse_config
from floodedge.config.rain_model import RainModel
from floodedge.config.search import Search
from floodedge.events import Forecast
from floodedge.outputs import csv_tables
from floodedge.records import Column, Record, read_record
from floodedge.records.playback import replay
from floodedge.station.models.model import Model
from floodedge.times import DAY, HOUR
from floodedge_trainer import scores, train
from floodedge_trainer.simulator import simulate

RAIN_SCORES = {"mae": 2, "cc": 2, "total_cc": 3, "total_mape": 1, "cover90": 2, "width90": 0}  # decimals
PAPER = ["3.7 / 3.3 / 3.8", "0.57 / 0.35 / 0.19", "0.99 / 0.98 / 0.98", "23.7 / 24.6 / 27.6", "", "", ""]
SHOWN_LEADS = [0, 2, 5]  # 1, 3 and 6 hours ahead
SMALL_SEARCH = Search(population=10, generations=3)
TAIPEI = """
station = {id = "taipei", timezone = "Asia/Taipei", step = "1h", horizon = "6h"}
[series]
Precp = {kind = "rain", unit = "mm", target = true}
StnPres = {kind = "weather", unit = "hPa"}
Temperature = {kind = "weather", unit = "C"}
"Td dew point" = {kind = "weather", unit = "C"}
RH = {kind = "weather", unit = "%"}
WS = {kind = "weather", unit = "m/s"}
WD = {kind = "weather", unit = "deg"}
"""


def print_table(title: str, header: list[str], rows: Iterable[list[str]]) -> None:
    print(f"\n{title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)


def listed(figures: Iterable[float], decimals: int) -> str:
    return " / ".join(f"{figure:.{decimals}f}" for figure in figures)


def trained(config: Config, record: Record, method: str = "auto") -> tuple[Model, str]:
    """The model, and what it cost."""
    with tempfile.TemporaryDirectory() as folder:
        began, path = time.monotonic(), Path(folder, "benchmark.model")
        model = train(config, record, path, method=method).model
        return model, f"{time.monotonic() - began:.0f} s, {path.stat().st_size / 1e6:.2f} MB"


def forecasts(config: Config, model: Model, record: Record) -> list[Forecast]:
    return [event for event in replay(config, model, record) if isinstance(event, Forecast)]


def judged(judge: Path, case: Path, issued: list[Forecast]) -> dict:
    with tempfile.NamedTemporaryFile("w", suffix=".csv") as file:
        writer = csv_tables.Writer(file)
        writer.writerow(csv_tables.FORECASTS)
        for forecast in issued:
            writer.write_forecast(forecast)
        file.flush()
        return json.loads(subprocess.check_output([sys.executable, "-B", judge, case, file.name]))


def thinned(config: Config, record: Record, letters: str, every: int = HOUR) -> Record:
    """The record with only a predictor set's series, and with bulletins only so often."""
    columns = {}
    for name, column in record.columns.items():
        kind = config.series[name].kind
        if kind == "rain" or (kind == "weather" and "W" in letters):
            columns[name] = column
        elif kind.startswith("storm") and "T" in letters:
            sent = (column.times % every == 0) | (np.diff(column.times, prepend=0) > HOUR)
            columns[name] = Column(column.times[sent], column.values[sent])
    return Record(columns)


def hualien_rows(shared: Path, label: str, settings: RainModel, variants: bool) -> Iterator[list[str]]:
    case = shared / "cases/hualien"
    config = replace(load_config(case / "config.toml"), rain_model=settings)
    model, cost = trained(config, read_record(config, [case / "train.csv"]))
    test = read_record(config, [case / "test.csv"])
    records = {label: test}
    if variants:
        records[f"{label}, bulletins every 3 h"] = thinned(config, test, "RT", 3 * HOUR)
        records[f"{label}, no bulletins (R)"] = thinned(config, test, "R")
    for name, record in records.items():
        yield [name, *rain_scores(shared, forecasts(config, model, record)), cost if record is test else ""]


def rain_scores(shared: Path, issued: list[Forecast]) -> list[str]:
    leads = judged(shared / "judge/score_rain.py", shared / "cases/hualien", issued).values()
    return [listed((lead[key] for lead in leads), places) for key, places in RAIN_SCORES.items()]


def no_change(case: Path) -> Iterator[Forecast]:
    rain = read_record(load_config(case / "config.toml"), [case / "test.csv"]).columns["rain_mm"]
    for issued, depth in zip(rain.times.tolist(), rain.values, strict=True):
        depths = np.full((3, 5), depth)
        for name, leads in {"rain_mm": depths, "rain_mm_total": depths.cumsum(0)}.items():
            yield Forecast(
                series=name,
                issued=issued,
                step=HOUR,
                leads=leads,
                unit="mm",
                model="no change",
                mode="normal",
            )


def hualien(shared: Path) -> None:
    def rows() -> Iterator[list[str]]:
        yield ["Chen (2021), as published", *PAPER]
        yield ["no change", *rain_scores(shared, [*no_change(shared / "cases/hualien")])[:4], "", "", ""]
        paper = RainModel(method="fuzzy")
        yield from hualien_rows(shared, "`fuzzy`", paper, variants=False)
        yield from hualien_rows(
            shared, "the same, by the mean", replace(paper, combine="mean"), variants=False
        )
        improved = replace(paper, rain_width=(3.0, 6.0, 12.0, 24.0), below_fallen=False)
        yield from hualien_rows(shared, "`fuzzy`, for use", improved, variants=True)
        yield from hualien_rows(shared, "`auto`", RainModel(), variants=True)

    print_table(
        "Hualien's nine test typhoons, at 1 / 2 / 3 h", ["Model", *RAIN_SCORES, "Training, file"], rows()
    )


def search(shared: Path) -> None:
    rows = (
        row
        for method in ("svr", "forest")
        for row in hualien_rows(shared, f"`{method}`", RainModel(method=method), variants=True)
    )
    print_table("Lin's models on the same typhoons", ["Model", *RAIN_SCORES, "Training, file"], rows)


def set_rows(
    site: str, config: Config, history: Record, test: Record, sets: list[str]
) -> Iterator[list[str]]:
    config, (target,) = replace(config, search=SMALL_SEARCH), config.targets
    rain = dict(zip(test.columns[target.name].times.tolist(), test.columns[target.name].values, strict=True))
    for method in ("auto", "svr", "forest"):
        model, cost = trained(config, history, method)
        for letters in sets:
            issued = [
                forecast
                for forecast in forecasts(config, model, thinned(config, test, letters))
                if forecast.series == target.name
            ]
            fallen = [[rain.get(time, np.nan) for time in forecast.times] for forecast in issued]
            observed = np.array(fallen).T[SHOWN_LEADS]
            values = np.array([forecast.leads[:, 0] for forecast in issued]).T[SHOWN_LEADS]
            errors = listed(np.nanmean(np.abs(values - observed), axis=1), 3)
            efficiencies = listed(map(scores.efficiency, observed, values), 2)
            yield [site, f"`{method}`", letters, errors, efficiencies, cost if letters == sets[-1] else ""]


def only(record: Record, wanted: Callable[[np.ndarray], np.ndarray]) -> Record:
    """The readings whose times are wanted."""
    kept = {name: wanted(column.times) for name, column in record.columns.items()}
    return Record(
        {
            name: Column(column.times[kept[name]], column.values[kept[name]])
            for name, column in record.columns.items()
        }
    )


def alternate_months(record: Record, which: int) -> Record:
    return only(record, lambda times: times // (30 * DAY) % 2 == which)


def weather(shared: Path) -> None:
    def rows() -> Iterator[list[str]]:
        config = parse_config(TAIPEI)
        year = read_record(config, [shared / "samples/files/tw_codis_taipei_2020.csv"])
        yield from set_rows(
            site="Taipei",
            config=config,
            history=alternate_months(year, 0),
            test=alternate_months(year, 1),
            sets=["R", "RW"],
        )
        history, test = simulate(180, step=HOUR, horizon=6 * HOUR, typhoon_data=True).split(60)
        series = {name: series for name, series in history.config.series.items() if not series.is_river}
        series["rain_mm"] = replace(series["rain_mm"], target=True, wait=True)
        config = replace(history.config, series=series, thresholds={})
        test_record = Record({name: test.record().columns[name] for name in series})
        yield from set_rows(
            site="simulated",
            config=config,
            history=history.record(),
            test=test_record,
            sets=["R", "RT", "RW", "RTW"],
        )

    print_table(
        "Predictor sets, at 1 / 3 / 6 h", ["Site", "Model", "Set", "MAE (mm)", "CE", "Training, file"], rows()
    )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (hualien, search, weather)}
    folder = next((word for word in sys.argv[1:] if word not in parts), "../shared")
    if not Path(folder, "cases").is_dir():
        sys.exit(f"{folder} holds no cases\n\n{__doc__}")
    for name in [word for word in sys.argv[1:] if word in parts] or parts:
        parts[name](Path(folder).absolute())
