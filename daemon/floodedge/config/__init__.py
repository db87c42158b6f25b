"""A station's configuration: one frozen dataclass for each table of the TOML file.

`schema` checks each key against the type of its field, so a new key is one new field.
"""

import codecs
from dataclasses import dataclass, field, fields, replace
from os import PathLike
from pathlib import Path
from typing import Any

import tomli

from floodedge.config.alerts import Alerts, Threshold
from floodedge.config.files import Files
from floodedge.config.gateway import Mqtt, Storage
from floodedge.config.notify import Group, Notifier
from floodedge.config.rain_model import RainModel
from floodedge.config.schema import BadKey, Table, build
from floodedge.config.search import Search
from floodedge.config.series import Series
from floodedge.config.station import Site
from floodedge.config.updates import Updates
from floodedge.config.words import Words
from floodedge.errors import ConfigError, suggest
from floodedge.times import DAY

__all__ = ["Config", "Series", "Threshold", "load_config", "parse_config"]

MAX_BYTES = 1_000_000


@dataclass(frozen=True, kw_only=True)
class Config:
    station: Site
    series: dict[str, Series]
    thresholds: dict[str, Threshold] = field(default_factory=dict)
    alerts: Alerts = field(default_factory=Alerts)
    files: Files = field(default_factory=Files)
    mqtt: Mqtt = field(default_factory=Mqtt)
    storage: Storage = field(default_factory=Storage)
    updates: Updates = field(default_factory=Updates)
    search: Search = field(default_factory=Search)
    rain_model: RainModel = field(default_factory=RainModel)
    notify: dict[str, Group] = field(default_factory=dict)
    notifier: Notifier = field(default_factory=Notifier)
    words: Words = field(default_factory=Words)

    def __post_init__(self) -> None:
        if not self.series:
            raise BadKey("series", "there is none; add a [series.NAME] table")
        rain = [name for name, series in self.series.items() if series.kind == "rain"]
        for name, series in self.series.items():
            others = set(rain) - {name}
            if series.stand_in is not None and series.stand_in not in others:
                fix = suggest(series.stand_in, others)
                raise BadKey(f"series.{name}.stand_in", f"it must name another rain series; {fix}")
            if series.stand_in is not None and self.series[series.stand_in].unit != series.unit:
                raise BadKey(f"series.{name}.stand_in", "the two series must have the same unit")
            if name in rain and series.target and series.total in self.series:
                raise BadKey(f"series.{series.total}", f"that is the name of {name}'s total; rename it")
            if series.radar and (gauge := series.radar.gauge):
                alike = (self.series[other] for other in others)
                gauges = [other.name for other in alike if not other.radar and other.unit == series.unit]
                if gauge not in gauges:
                    problem = f"it must name a rain gauge with the same unit; {suggest(gauge, gauges)}"
                    raise BadKey(f"series.{name}.radar.gauge", problem)
        for threshold in self.thresholds.values():
            self._check_threshold(threshold)

    def _check_threshold(self, threshold: Threshold) -> None:
        key = f"thresholds.{threshold.name}"
        try:
            series = self.source_of(threshold.series)
        except KeyError:
            fix = suggest(threshold.series, self.series)
            raise BadKey(f"{key}.series", f"there is no series {threshold.series!r}; {fix}") from None
        if series.kind == "storm_name":
            raise BadKey(f"{key}.series", "a storm's name has no value to pass; choose another series")
        if threshold.rise_within is not None and not series.is_river:
            raise BadKey(f"{key}.rise_within", "only a level or a flow has a rate of rise; remove it")
        if threshold.over is None:
            return
        if series.kind != "rain":
            raise BadKey(f"{key}.over", "only rain is summed over a time; remove it")
        if threshold.over % self.station.step or threshold.over > 7 * DAY:
            raise BadKey(f"{key}.over", 'use a multiple of station.step, up to "7d"')

    def source_of(self, name: str) -> Series:
        """The series called `name`. If `name` is a running total, the rain series that it sums."""
        if name in self.series:
            return self.series[name]
        return {series.total: series for series in self.series.values() if series.kind == "rain"}[name]

    @property
    def targets(self) -> list[Series]:
        return [series for series in self.series.values() if series.target]

    @property
    def database_path(self) -> Path:
        return self.storage.database or Path(f"{self.station.id}.db")

    @property
    def model_path(self) -> Path:
        return self.storage.model or self.database_path.with_name(f"{self.station.id}.model")

    def with_flags(
        self, *, broker: str | None = None, db: Path | None = None, model: Path | None = None
    ) -> "Config":
        """This configuration, overridden by a command's flags."""
        storage = replace(
            self.storage, database=db or self.storage.database, model=model or self.storage.model
        )
        return replace(self, mqtt=_on_broker(self.mqtt, broker), storage=storage)

    def topic(self, *levels: str) -> str:
        """One of the topics that this station publishes."""
        return "/".join(("floodedge", self.station.id, *levels))


@dataclass(frozen=True, kw_only=True)
class Watcher:
    """The tables that a subscriber to the broker needs. A control centre has no [station] table."""

    station: Site | None = None
    mqtt: Mqtt = field(default_factory=Mqtt)
    storage: Storage = field(default_factory=Storage)
    notify: dict[str, Group] = field(default_factory=dict)
    notifier: Notifier = field(default_factory=Notifier)
    words: Words = field(default_factory=Words)

    def on_broker(self, broker: str | None) -> "Watcher":
        return replace(self, mqtt=_on_broker(self.mqtt, broker))


def _on_broker(mqtt: Mqtt, broker: str | None) -> Mqtt:
    try:
        return replace(mqtt, broker=broker or mqtt.broker)
    except BadKey as error:
        raise ConfigError(f"--broker: {error.problem}") from None


def load_config(path: str | PathLike[str]) -> Config:
    """Read and check a configuration file. Raises ConfigError with the file, the key and the fix."""
    return parse_config(read_config(Path(path)), Path(path))


def parse_config(text: str, path: Path = Path("config.toml")) -> Config:
    return _build(Config, _tables(text, path), path)


def load_watcher(path: Path) -> Watcher:
    """A station's other tables are not checked, so that a mistake in them does not stop the warnings."""
    others = {table.name for table in fields(Config)} - {table.name for table in fields(Watcher)}
    tables = _tables(read_config(path), path)
    return _build(Watcher, {name: table for name, table in tables.items() if name not in others}, path)


def require_topics(config: Config, path: Path) -> None:
    """The daemon needs a topic for every series, though the commands that read files do not."""
    for name, series in config.series.items():
        if not series.topic:
            raise ConfigError(f'{path}: series.{name}.topic: the daemon needs it; add topic = "..."')


def read_config(path: Path) -> str:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise ConfigError(f"{path}: {error.strerror}; name the configuration file with -c") from None
    if len(content) > MAX_BYTES:
        raise ConfigError(f"{path}: the file is over 1 MB, too large for a configuration; check -c")
    utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return content.decode("utf-16" if utf16 else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise ConfigError(f"{path}: line {line} is not UTF-8; save the file as UTF-8") from None


def _tables(text: str, path: Path) -> dict[str, Any]:
    try:
        return tomli.loads("\n".join(text.splitlines()))
    except (tomli.TOMLDecodeError, RecursionError) as error:
        raise ConfigError(f"{path}: not valid TOML: {error}; correct that line") from None


def _build(kind: type[Table], tables: dict[str, Any], path: Path) -> Table:
    try:
        return build(kind, tables, path.absolute().parent)
    except BadKey as error:
        raise ConfigError(f"{path}: {error}") from None
