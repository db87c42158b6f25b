"""The model file: a zip of `manifest.json` and ONNX graphs. The daemon knows no model family.

Each graph is a part. It takes a `Batch` and returns (batch, outputs, leads, COLUMNS).
"""

import hashlib
import io
import json
import math
import zipfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from floodedge.config import Config
from floodedge.errors import ModelError
from floodedge.events import COLUMNS, Array
from floodedge.station.models.built_in import BUILT_IN
from floodedge.station.models.built_in.target_model import memory_for
from floodedge.station.models.graph import DAMAGE, Graph, SelfTest
from floodedge.station.models.window import Batch, Signal
from floodedge.times import format_duration

FORMAT = 2  # 2 adds `history`; a model without one is written as 1
MAX_BYTES = 64 * 2**20
MAX_WINDOW = 4096  # steps of the station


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

    def __init__(
        self, entry: Mapping[str, Any], signals: Mapping[str, Signal], graph: Callable[[], bytes]
    ) -> None:
        step, window, leads = (int(entry[key]) for key in ("step", "window", "leads"))
        inputs = [signals[name] for name in entry["inputs"]]
        super().__init__(step, window, leads, inputs, list(entry["outputs"]))
        # For each output, the error that builds up in 0, 1, 2... steps without a reading of it.
        self.drift = {name: np.array(errors, float) for name, errors in entry.get("drift", {}).items()}
        self_test = SelfTest.from_manifest(entry["test"]) if entry.get("test") else None
        if self_test and not self._fits(self_test):
            raise ModelError("a graph and the manifest disagree on its inputs or outputs")
        self._graph = Graph(graph, self_test)

    def load(self) -> None:
        self._graph.load()

    def predict(self, batch: Batch) -> Array:
        result = self._graph.run(batch._asdict())
        if result.shape != (len(batch.window), len(self.outputs), self.leads, len(COLUMNS)):
            raise ModelError(f"a graph returned the shape {result.shape}")
        return result

    def _fits(self, test: SelfTest) -> bool:
        batch = Batch(**test.inputs)
        return (
            batch.window.shape[1:] == (self.window, len(self.signals))
            and batch.future.shape[1] == self.leads
            and test.expected.size == len(batch.window) * len(self.outputs) * self.leads * len(COLUMNS)
        )


class TrainingHistory(NamedTuple):
    """What the training record taught of one target."""

    regression: bytes  # what the built-in model had learned by the record's end
    share: float  # the trained model's share of the blend
    flood: float  # the squared error of "no change" in a usual flood
    times: range  # that the record covers


@dataclass(frozen=True)
class Model:
    name: str  # the method and a digest of the file
    manifest: dict[str, Any]
    signals: dict[str, Signal]
    parts: Sequence[Part]  # rain first, since it feeds the levels
    history: Mapping[str, TrainingHistory] = field(default_factory=dict)  # of the targets that it blends

    @property
    def uses_built_in(self) -> bool:
        return self.name == BUILT_IN or bool(self.history)

    @property
    def memory(self) -> int:
        """The seconds of history that the model reads."""
        built_in = memory_for(self.manifest["step"], self.manifest["horizon"]) if self.uses_built_in else 0
        return max([built_in, *(part.window * part.step for part in self.parts)])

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
        if self.name == BUILT_IN:
            return None
        outputs = {name for part in self.parts for name in part.outputs}
        for target in config.targets:
            if target.name not in outputs:
                return f"does not forecast {target.name!r}"
        return None


def built_in_models(config: Config) -> list[Model]:
    """The built-in model, unless it is turned off or has no level or flow to forecast."""
    station = config.station
    if not (station.built_in and any(target.is_river for target in config.targets)):
        return []
    manifest = {"method": BUILT_IN, "step": station.step, "horizon": station.horizon}
    return [Model(BUILT_IN, manifest, signals={}, parts=[])]


def open_model(content: bytes, reread: Callable[[], bytes] | None = None) -> Model:
    """With `reread`, which gives the content again, the graphs take no memory until they are first used."""
    if len(content) > MAX_BYTES:
        raise ModelError(f"over {MAX_BYTES >> 20} MB, so it is not a floodedge model; name the right file")
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
                raise ValueError(f"it unpacks to over {MAX_BYTES >> 20} MB")
            manifest = json.loads(archive.read("manifest.json"))
            if manifest["format"] <= FORMAT:
                return _assemble(archive, manifest, hashlib.sha256(content).hexdigest(), reread)
    except (ModelError, RuntimeError, *DAMAGE) as error:
        raise ModelError(
            f"damaged, or not a floodedge model: {error!s:.200}; copy or train it again"
        ) from None
    raise ModelError(f"model format {manifest['format']} is newer than this floodedge; upgrade floodedge")


def _assemble(
    archive: zipfile.ZipFile, manifest: dict[str, Any], digest: str, reread: Callable[[], bytes] | None
) -> Model:
    signals = {entry["name"]: Signal(**entry) for entry in manifest["series"]}
    parts = []
    for entry in manifest["parts"]:
        source = partial(_read_again, reread, digest) if reread else archive.read
        part = Part(entry, signals, partial(source, entry["graph"]))
        stride, remainder = divmod(part.step, manifest["step"])
        if remainder or not 0 < part.window * stride <= MAX_WINDOW:
            raise ValueError("a part's step or window does not suit the station's step")
        if not all(
            name in part.inputs or name.removesuffix("_total") in part.inputs for name in part.outputs
        ):
            raise ValueError("a part forecasts a series that it does not read")
        if not entry.pop("test"):
            raise ValueError("a part has no test vectors")
        if not reread:
            part.load()
        parts.append(part)
    if not parts or manifest["horizon"] <= 0:
        raise ValueError("it forecasts nothing")
    parts.sort(key=lambda part: part.forecasts_river)
    history = {name: _history(archive, entry) for name, entry in manifest.get("history", {}).items()}
    return Model(f"{manifest['method']}-{digest[:8]}", manifest, signals, parts, history)


def _history(archive: zipfile.ZipFile, entry: Mapping[str, Any]) -> TrainingHistory:
    share, flood, (first, last) = float(entry["share"]), float(entry["flood"]), entry["times"]
    if not (0 <= share <= 1 and 0 <= flood < math.inf):
        raise ValueError("its history is out of range")
    return TrainingHistory(archive.read(entry["regression"]), share, flood, range(first, last + 1))


def _read_again(reread: Callable[[], bytes], digest: str, name: str) -> bytes:
    if hashlib.sha256(content := reread()).hexdigest() != digest:
        raise ModelError("its file has changed")
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return archive.read(name)
