"""Turn a fetched document into one series' messages, with the daemon's decoder or the file readers."""

import io
import re
import tempfile
import threading
import zlib
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from floodedge.config import Config
from floodedge.errors import DataError
from floodedge.events import Input, RainForecast, Reading
from floodedge.fetch.settings import Subscription
from floodedge.payloads import Decoder, encode
from floodedge.payloads.radar_series import RadarSeries
from floodedge.payloads.routes import fill_wildcards
from floodedge.payloads.unpack import MAX_BATCH
from floodedge.payloads.values import depth_factor
from floodedge.radar.cutting import Cutter
from floodedge.radar.opening import format_of, open_radar
from floodedge.records import read_record

_TOPIC = "document"
_RADAR_LOCK = threading.Lock()  # a national radar file takes 100 MB while it is read

Unpublished = Callable[[list[int]], set[int]]


class Message(NamedTuple):
    time: int
    topic: str
    payload: bytes
    fingerprint: int | None = None  # identifies a forecast that does not say when it was issued


class Reader:
    def __init__(self, config: Config, subscription: Subscription, is_forecast: bool, spacing: int) -> None:
        """`spacing` is the time between the feed's files, if each has its own address."""
        series, self._service = subscription.series, subscription.service
        self._config, self._is_forecast, self._spacing = config, is_forecast, spacing
        self.series = series
        self.remark = ""  # why the last document gave nothing
        self._cutter = Cutter(RadarSeries(series)) if series.radar else None
        topics = {"topic": "" if is_forecast else _TOPIC, "forecast_topic": _TOPIC if is_forecast else ""}
        keys = {**topics, **(self._service.keys if self._service else {})}
        own = replace(series, stand_in=None, radar=None, **keys)
        self._own_config = Config(station=config.station, files=config.files, series={series.name: own})
        self._decoder = Decoder(self._own_config)

    def messages(self, name: str, content: bytes, now: int, unpublished: Unpublished) -> list[Message]:
        """The messages that are not yet published, oldest first. Raises DataError."""
        self.remark = ""
        start = content[:1000].lstrip(b"\xef\xbb\xbf \t\r\n").lower()
        if format_of(io.BytesIO(content)):
            with _RADAR_LOCK:
                return self._grids(name, content, unpublished)
        if start.startswith((b"<!doctype html", b"<html")):
            raise DataError(f"{name}: it is a web page; give the address of the data, and check the key")
        if self._service and self._service.is_radar:
            raise DataError(f"{name}: it is not a radar file; check the key, and the service's notices")
        has_path = self.series.forecast_path if self._is_forecast else self.series.value_path
        is_bare = len(content) < 100 and b"\n" not in start.strip()
        if is_bare or start.startswith((b"{", b"[")) or (has_path and start.startswith(b"<")):
            inputs, is_untimed = self._decode(name, content, now)
        else:
            inputs, is_untimed = self._table(name, content), False
        inputs = [decoded for decoded in inputs if isinstance(decoded, RainForecast) == self._is_forecast][
            -MAX_BATCH:
        ]
        new = unpublished([decoded.time for decoded in inputs])
        return [self._message(decoded, is_untimed) for decoded in inputs if decoded.time in new]

    def _decode(self, name: str, content: bytes, now: int) -> tuple[list[Input], bool]:
        account = self._decoder.explain(_TOPIC, content, now)
        prefix = f"{self.series.name}: "
        if account.faults and not account.inputs:
            raise DataError(f"{name}: {account.faults[0].removeprefix(prefix)}")
        if account.notes and not account.inputs:
            self.remark = account.notes[0].removeprefix(prefix)
        return account.inputs, account.untimed

    def _table(self, name: str, content: bytes) -> list[Input]:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "document" + "".join(re.findall(r"\.\w{1,5}$", name)))
            path.write_bytes(content)
            try:
                return list(read_record(self._own_config, [path]).inputs(self._own_config))
            except DataError as error:
                raise DataError(str(error).replace(str(path), name)) from None

    def _message(self, decoded: Input, is_untimed: bool) -> Message:
        service, fingerprint = self._service, None
        if isinstance(decoded, Reading):
            decoded = replace(decoded, period=decoded.period or (service.period if service else 0))
        else:
            factor = depth_factor(service.unit, decoded.period, self.series) if service else 1
            decoded = replace(decoded, depths=tuple(depth * factor for depth in decoded.depths))
            fingerprint = zlib.crc32(repr((decoded.start, decoded.depths)).encode()) if is_untimed else None
        return Message(decoded.time, *encode(self._config, decoded), fingerprint)

    def _grids(self, name: str, content: bytes, unpublished: Unpublished) -> list[Message]:
        if not self._cutter:
            raise DataError(
                f"{name}: it is a radar file; give the catchment in [series.{self.series.name}.radar]"
            )
        subscription = self.series.forecast_topic if self._is_forecast else self.series.topic
        topic = fill_wildcards(self._config, subscription)
        with open_radar(io.BytesIO(content), name, self._config.station.zone) as radar_file:
            found = radar_file(self._cutter, self._spacing)
            grids = [grid for grid in found if (grid.start is not None) == self._is_forecast]
            if found and not grids:
                self.remark = "observed grids go under fetch, and forecast grids under fetch_forecast"
            new = unpublished([grid.time for grid in grids])
            return [
                Message(grid.time, topic, self._cutter.encode(grid)) for grid in grids if grid.time in new
            ]
