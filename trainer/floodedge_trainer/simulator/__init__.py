"""A simulated catchment, for the demo and the tests. Its station is always marked as simulated."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from floodedge.config import Config, parse_config
from floodedge.events import Array, RainForecast, Reading
from floodedge.outputs import csv_tables
from floodedge.payloads import encode, encode_grid
from floodedge.records import Column, Record
from floodedge.times import DAY, HOUR, format_duration, format_time, minutes
from floodedge_trainer.simulator import weather
from floodedge_trainer.simulator.river import simulate_river

START = 1719792000  # 2024-07-01
TYPHOON_EVERY = 7 * 24  # hours
RAIN = "rain_mm"

_SERIES = {
    RAIN: ("rain", "mm"),
    "upstream_m": ("level", "m"),
    "bridge_m": ("level", "m"),
    "storm": ("storm_name", ""),
    "lat": ("storm_latitude", ""),
    "lon": ("storm_longitude", ""),
    "wind_ms": ("storm", "m/s"),
    "pressure_hpa": ("weather", "hPa"),
    "humidity_pct": ("weather", "%"),
}


class TimedMessage(NamedTuple):
    time: int
    topic: str
    payload: bytes


@dataclass(frozen=True)
class Simulation:
    toml: str
    times: np.ndarray
    values: dict[str, np.ndarray]
    field: Array
    nowcasts: Array  # hourly depths for the coming hours, issued at each step

    @property
    def config(self) -> Config:
        return parse_config(self.toml)

    def __getitem__(self, rows: slice) -> "Simulation":
        values = {name: column[rows] for name, column in self.values.items()}
        return Simulation(
            self.toml,
            times=self.times[rows],
            values=values,
            field=self.field[rows],
            nowcasts=self.nowcasts[rows],
        )

    def split(self, test_days: float = 3) -> tuple["Simulation", "Simulation"]:
        """The history, and the last days. The last three always hold a typhoon."""
        cut = int(np.searchsorted(self.times, self.times[-1] - test_days * DAY, side="right"))
        return self[:cut], self[cut:]

    def record(self, radar_forecast: bool = False) -> Record:
        columns = {}
        for name, values in self.values.items():
            present = values != "" if values.dtype == object else np.isfinite(values)
            columns[name] = Column(self.times[present], values[present])
        return Record(columns, self.rain_forecasts() if radar_forecast else [])

    def rain_forecasts(self) -> list[RainForecast]:
        means = self.nowcasts[:, :, 1:-1, 1:-1].mean((2, 3)).round(3).tolist()
        return [
            RainForecast(RAIN, time=time, start=time, period=HOUR, depths=tuple(depths))
            for time, depths in zip(self.times.tolist(), means, strict=True)
        ]

    def messages(self) -> Iterator[TimedMessage]:
        """The messages that sensors would send, with rain and its forecast as radar grids."""
        config = self.config
        radar, step = config.series[RAIN], config.station.step
        for reading in self.record().inputs(config):
            if isinstance(reading, Reading) and reading.series == RAIN:
                row = (reading.time - int(self.times[0])) // step
                grid = encode_grid(self.field[row], weather.BOX, reading.time, step)
                yield TimedMessage(reading.time, radar.topic, grid)
                nowcast = encode_grid(self.nowcasts[row], weather.BOX, reading.time, HOUR)
                yield TimedMessage(reading.time, radar.forecast_topic, nowcast)
            else:
                yield TimedMessage(reading.time, *encode(config, reading))

    def write_csv(self, path: Path) -> None:
        with path.open("w", encoding="utf-8", newline="") as file:
            writer = csv_tables.Writer(file)
            writer.writerow(["time", *self.values])
            columns = [column.tolist() for column in self.values.values()]
            for time, *row in zip(self.times.tolist(), *columns, strict=True):
                writer.writerow([format_time(time), *(cell if cell == cell else "" for cell in row)])

    def write_rain_forecasts(self, path: Path) -> None:
        with path.open("w", encoding="utf-8", newline="") as file:
            writer = csv_tables.Writer(file)
            writer.writerow(csv_tables.FORECASTS[:4])
            for forecast in self.rain_forecasts():
                for lead, depth in enumerate(forecast.depths, 1):
                    writer.writerow([format_time(forecast.time), RAIN, minutes(lead * HOUR), depth])


def simulate(
    days: float = 60,
    seed: int = 0,
    *,
    step: int = 600,
    horizon: int = 3 * HOUR,
    tide: bool = False,
    typhoon_data: bool = False,
    station: str = "simulated",
) -> Simulation:
    """`typhoon_data` adds bulletins and weather series. `step` must divide an hour."""
    rng, steps = np.random.default_rng(seed), int(days * DAY // step)
    passes = np.arange(24 * days - 38, 20, -TYPHOON_EVERY)[::-1]
    sky = weather.simulate_sky(rng, steps, step, (passes + rng.uniform(-4, 4, len(passes))).tolist())
    stages = simulate_river(rng, sky.catchment_rain, step, tide)
    values: dict[str, np.ndarray] = {RAIN: sky.catchment_rain} | stages
    nowcasts = weather.nowcast(rng, sky.field, period=HOUR // step, periods=2)
    if typhoon_data:
        values |= sky.bulletins | sky.weather
    values = {name: column if column.dtype == object else column.round(3) for name, column in values.items()}
    toml = _configuration(station, step, horizon, list(values))
    return Simulation(
        toml, times=START + step * np.arange(1, steps + 1), values=values, field=sky.field, nowcasts=nowcasts
    )


def _configuration(station: str, step: int, horizon: int, names: list[str]) -> str:
    tables = [
        f'# A simulated catchment.\n[station]\nid = "{station}"\nname = "Simulated Creek"\nsimulated = true\n'
        f'step = "{format_duration(step)}"\nhorizon = "{format_duration(horizon)}"\n'
        f"latitude = {weather.LATITUDE}\nlongitude = {weather.LONGITUDE}\n"
    ]
    extras = {
        RAIN: f'forecast_topic = "gauges/{station}/rain_forecast"\nforecast_error = 0.4\n'
        f"radar.box = {list(weather.CATCHMENT)}\n",
        "bridge_m": "target = true\n",
    }
    for name in names:
        kind, unit = _SERIES[name]
        keys = f'kind = "{kind}"\nunit = "{unit}"\ntopic = "gauges/{station}/{name}"\n'
        tables.append(f"[series.{name}]\n{keys}{extras.get(name, '')}")
    for name, value in (("watch", 2.2), ("warning", 3.2)):
        tables.append(f'[thresholds.{name}]\nseries = "bridge_m"\nvalue = {value}\n')
    return "\n".join(tables)
