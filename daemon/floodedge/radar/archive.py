"""Radar files and folders as a station's inputs: what the daemon would have made of them."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Literal

from floodedge.config import Config
from floodedge.errors import ConfigError, DataError
from floodedge.events import Input, Reading
from floodedge.payloads.account import NoReading
from floodedge.payloads.grids import Grid
from floodedge.payloads.radar_series import RadarSeries
from floodedge.radar.cutting import Cutter
from floodedge.radar.opening import RadarFile, is_radar_file, open_radar
from floodedge.times import format_duration, format_time

Nowcasts = Literal["all", "latest", "none"]


@dataclass(frozen=True)
class Archive:
    inputs: list[Input] = field(default_factory=list)  # in order of time
    account: list[str] = field(default_factory=list)


def read_archive(config: Config, paths: Sequence[Path], nowcasts: Nowcasts = "all") -> Archive:
    """Folders are searched with their subfolders. Raises DataError."""
    try:
        cutters = [Cutter(RadarSeries(series)) for series in config.series.values() if series.radar]
    except ConfigError as error:
        raise DataError(str(error)) from None
    if not cutters:
        raise DataError(
            f"{paths[0]}: radar needs a catchment; give a rain series a [series.NAME.radar] table"
        )
    return _Reader(config, cutters).read(paths, nowcasts)


class _Reader:
    def __init__(self, config: Config, cutters: list[Cutter]) -> None:
        self._config, self._cutters = config, cutters
        self._archive = Archive()
        self._taken: set[tuple[str, int, bool]] = set()
        self._skipped = Counter[str]()

    def read(self, paths: Sequence[Path], nowcasts: Nowcasts) -> Archive:
        # A nowcast needs the frames in order, and names need not sort by time.
        frames: dict[Path, list[int]] = {}
        for path in self._files(paths):
            with self._skipping(), self._open(path) as grids:
                frames[path] = [grid.time for grid in grids(self._cutters[0]) if grid.start is None]
        latest = max((time for times in frames.values() for time in times), default=None)
        for path in sorted(frames, key=lambda path: frames[path][:1]):
            with self._skipping(), self._open(path) as grids:
                for cutter in self._cutters:
                    waiting = grids(cutter)[::-1]
                    while waiting:  # Pop each grid to free it: it keeps its cells once they are read.
                        grid = waiting.pop()
                        wanted = nowcasts == "all" or (nowcasts == "latest" and grid.time == latest)
                        self._take(cutter.radar, grid, wanted)
        if not self._archive.inputs:
            raise DataError(f"{paths[0]}: {next(iter(self._skipped), 'it holds no rain; check the product')}")
        self._archive.inputs.sort(key=lambda rain: rain.time)
        self._summarise(len(frames))
        return self._archive

    def _files(self, paths: Sequence[Path]) -> Iterator[Path]:
        for path in paths:
            if not path.is_dir():
                yield path
                continue
            inside = sorted(
                file for file in path.rglob("*") if file.is_file() and not file.name.startswith(".")
            )
            radar = [file for file in inside if is_radar_file(file)]
            if not radar:
                raise DataError(f"{path}: the folder holds no radar file; name other data files one by one")
            if others := sorted(set(inside) - set(radar)):
                self._archive.account.append(
                    f"{path}: not radar, so left out: {len(others)}, such as {others[0].name}"
                )
            yield from radar

    @contextmanager
    def _open(self, path: Path) -> Iterator[RadarFile]:
        try:
            stream = path.open("rb")
        except OSError as error:
            raise DataError(f"{path}: {error.strerror}; check the path") from None
        with stream, open_radar(stream, str(path), self._config.station.zone) as grids:
            yield grids

    @contextmanager
    def _skipping(self) -> Iterator[None]:
        try:
            yield
        except DataError as error:
            if not self._config.files.skip_unreadable:
                raise
            self._skipped[str(error)] += 1

    def _take(self, radar: RadarSeries, grid: Grid, with_nowcast: bool) -> None:
        name = radar.series.name
        try:
            if (key := (name, grid.time, grid.start is None)) in self._taken:
                raise NoReading("an earlier file has the same time")
            self._archive.inputs.extend(radar.read(grid, with_nowcast=with_nowcast))
            self._taken.add(key)
        except NoReading as reason:
            self._skipped[f"{name}: {reason}"] += 1

    def _summarise(self, files: int) -> None:
        readings = [rain for rain in self._archive.inputs if isinstance(rain, Reading)]
        first, last = (format_time(self._archive.inputs[at].time) for at in (0, -1))
        lines = [f"radar files: {files}, from {first} to {last}; catchment depths: {len(readings)}"]
        lines += [f"left out {count}: {reason}" for reason, count in self._skipped.most_common(10)]
        for name in (cutter.radar.series.name for cutter in self._cutters):
            lines += _gaps([reading for reading in readings if reading.series == name])
        self._archive.account.extend(lines)


def _gaps(readings: list[Reading]) -> list[str]:
    """Warn if most files are further apart than their period, since the rain between them is lost."""
    pairs = list(pairwise(readings))
    gaps = sum(later.time - earlier.time > later.period for earlier, later in pairs)
    if gaps <= len(pairs) / 2:
        return []
    name, period = readings[-1].series, format_duration(readings[-1].period)
    fix = "if they hold rates, set the series' period to their spacing"
    return [f"{name}: the files cover {period} each, and most are further apart; {fix}"]
