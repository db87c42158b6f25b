"""The model file: a zip of `manifest.json` and ONNX graphs. The daemon knows no model family.

Each graph is a part. It takes a `Batch` and returns (batch, outputs, leads, COLUMNS).
"""

import hashlib
import io
import json
import zipfile
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from floodedge.config import Config
from floodedge.errors import ModelError
from floodedge.events import COLUMNS, Array
from floodedge.station.window import Batch, Signal
from floodedge.times import format_duration

FORMAT = 1
MAX_BYTES = 64 * 2**20
MAX_WINDOW = 4096  # steps of the station

_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, LookupError, ValueError, TypeError, ArithmeticError)


@dataclass
class Layout:
    """The window that a model reads, and the leads that it gives. Lengths are in steps of `step` seconds."""

    step: int
    window: int
    leads: int
    signals: list[Signal]
    outputs: list[str]

    @property
    def inputs(self) -> list[str]:
        return [signal.name for signal in self.signals]

    @property
    def forecasts_river(self) -> bool:
        return any(signal.is_river and signal.name in self.outputs for signal in self.signals)


class Part(Layout):
    """One graph, and how to feed it."""

    def __init__(self, entry: Mapping[str, Any], signals: Mapping[str, Signal], graph: bytes) -> None:
        import onnxruntime  # 30 MB that a station without a model does not need

        step, window, leads = (int(entry[key]) for key in ("step", "window", "leads"))
        super().__init__(step, window, leads, [signals[n] for n in entry["inputs"]], list(entry["outputs"]))
        # For each output, the error that builds up in 0, 1, 2... steps without a reading of it.
        self.drift = {name: np.array(errors, float) for name, errors in entry.get("drift", {}).items()}
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        options.enable_cpu_mem_arena = False
        options.log_severity_level = 4
        try:
            self._session = onnxruntime.InferenceSession(graph, options, ["CPUExecutionProvider"])
        except Exception as error:  # onnxruntime's errors share no narrower base
            raise ModelError(f"onnxruntime cannot load a graph ({error})") from None

    def predict(self, batch: Batch) -> Array:
        try:
            result: Array = self._session.run(["forecast"], batch._asdict())[0]
        except Exception as error:
            raise ModelError(f"a graph failed ({error})") from None
        if result.shape != (len(batch.window), len(self.outputs), self.leads, len(COLUMNS)):
            raise ModelError(f"a graph returned the shape {result.shape}")
        return result

    def self_test(self, vectors: Mapping[str, Any]) -> None:
        batch = Batch(*(np.array(vectors[name], np.float32) for name in Batch._fields))
        if (batch.window.shape[1:], batch.future.shape[1]) != ((self.window, len(self.signals)), self.leads):
            raise ModelError("a graph and the manifest disagree on its inputs")
        if not np.all(np.abs(self.predict(batch) - vectors["forecast"]) <= np.array(vectors["tolerance"])):
            raise ModelError("a graph does not reproduce its test vectors")


@dataclass(frozen=True)
class Model:
    name: str  # the method and a digest of the file
    manifest: dict[str, Any]
    signals: dict[str, Signal]
    parts: Sequence[Part]  # rain first, since it feeds the levels

    @property
    def memory(self) -> int:
        """The seconds of history that the model reads."""
        return max(part.window * part.step for part in self.parts)

    def check_fits(self, config: Config) -> None:
        if problem := self._misfit(config):
            raise ModelError(f"model {self.name} {problem}; train it with this configuration, or use its own")

    def _misfit(self, config: Config) -> str | None:
        for key in ("step", "horizon"):
            ours, theirs = self.manifest[key], getattr(config.station, key)
            if ours != theirs:
                return (
                    f"has a {key} of {format_duration(ours)}, but station.{key} is {format_duration(theirs)}"
                )
        for name, signal in self.signals.items():
            if (series := config.series.get(name)) is None:
                return f"needs the series {name!r}, which is not configured"
            if (series.kind, series.unit) != (signal.kind, signal.unit):
                return (
                    f"takes {name} as {signal.kind} in {signal.unit!r}, not {series.kind} in {series.unit!r}"
                )
        outputs = {name for part in self.parts for name in part.outputs}
        return next((f"does not forecast {t.name!r}" for t in config.targets if t.name not in outputs), None)


def open_model(content: bytes) -> Model:
    if len(content) > MAX_BYTES:
        raise ModelError(f"over {MAX_BYTES >> 20} MB, so it is no floodedge model; name the right file")
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
                raise ValueError(f"it unpacks to over {MAX_BYTES >> 20} MB")
            manifest = json.loads(archive.read("manifest.json"))
            if manifest["format"] <= FORMAT:
                return _assemble(archive, manifest, hashlib.sha256(content).hexdigest())
    except (ModelError, RuntimeError, *_DAMAGE) as error:
        raise ModelError(f"damaged, or no floodedge model: {error!s:.200}; copy or train it again") from None
    raise ModelError(f"model format {manifest['format']} is newer than this floodedge; upgrade floodedge")


def _assemble(archive: zipfile.ZipFile, manifest: dict[str, Any], digest: str) -> Model:
    signals = {entry["name"]: Signal(**entry) for entry in manifest["series"]}
    parts = []
    for entry in manifest["parts"]:
        part = Part(entry, signals, archive.read(entry["graph"]))
        stride, remainder = divmod(part.step, manifest["step"])
        if remainder or not 0 < part.window * stride <= MAX_WINDOW:
            raise ValueError("a part's step or window does not suit the station's step")
        if not all(
            name in part.inputs or name.removesuffix("_total") in part.inputs for name in part.outputs
        ):
            raise ValueError("a part forecasts a series that it does not read")
        part.self_test(entry.pop("test"))
        parts.append(part)
    if not parts or manifest["horizon"] <= 0:
        raise ValueError("it forecasts nothing")
    parts.sort(key=lambda part: part.forecasts_river)
    return Model(f"{manifest['method']}-{digest[:8]}", manifest, signals, parts)
