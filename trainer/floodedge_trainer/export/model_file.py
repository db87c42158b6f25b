"""Turn fits into a model file, and prove that the file says what the trainer says."""

import io
import json
import zipfile
from dataclasses import asdict
from typing import Any

import numpy as np

from floodedge.errors import ModelError
from floodedge.events import Array
from floodedge.station.models.model import FORMAT, Part, TrainingHistory
from floodedge.station.models.window import Batch, bridge
from floodedge_trainer.export.tracing import trace
from floodedge_trainer.fitting.drift import measure_drift
from floodedge_trainer.problem import Fit, FittedPart, Problem

TRIALS = 300
# As shares of the training range, 95 % of the trials must be CLOSE and all must be NEAR. A few may be less
# close, because a rounding error can send a tree down another branch.
CLOSE, NEAR = 5e-4, 2e-2
TEST_TOLERANCE = 2e-3


def export_part(problem: Problem, fit: Fit) -> tuple[dict[str, Any], bytes]:
    """A part's entry in the manifest, and its graph."""
    trials = _trials(problem, fit)
    graph = trace(fit.predict, _take(trials, [0, 1]))
    entry: dict[str, Any] = {
        "step": problem.step,
        "window": fit.window,
        "leads": problem.leads,
        "inputs": problem.table.names,
        "outputs": fit.outputs,
        "details": fit.details,
    }
    signals = {signal.name: signal for signal in problem.signals}
    part = Part(entry, signals, lambda: graph)
    sources = [signals.get(name) or signals[name.removesuffix("_total")] for name in fit.outputs]
    ranges = np.array([signal.high - signal.low + 1e-6 for signal in sources])[:, None, None]
    ranges *= problem.step // problem.config.station.step  # rain adds up over a coarser step
    expected = fit.predict(trials)
    rounding = 2e-6 * np.abs(expected)  # float32 itself is coarse where a small range sits on a high datum.
    excess = np.maximum(np.abs(part.predict(trials) - expected) - rounding, 0)
    apart = (excess / ranges).max((1, 2, 3))
    if not (np.quantile(apart, 0.95) <= CLOSE and apart.max() <= NEAR):
        raise ModelError(
            f"the exported graph is off the trained model by {apart.max():.2%} of the range, so it was not "
            "kept; try another --seed or --method"
        )
    problem.on_progress(
        f"The exported graph matches on {len(apart)} forecasts, to {apart.max():.0e} of the range"
    )
    chosen = [int(half[apart[half].argmin()]) for half in np.array_split(np.arange(len(apart)), 2)]
    tolerance = TEST_TOLERANCE * ranges + 1e-5 * np.abs(expected).max()
    vectors = _take(trials, chosen)._asdict() | {"forecast": expected[chosen], "tolerance": tolerance}
    entry["test"] = {name: _json(array) for name, array in vectors.items()}
    if part.forecasts_river:
        entry["drift"] = measure_drift(problem, part.predict, fit.window)
    return entry, graph


def _trials(problem: Problem, fit: Fit) -> Batch:
    """Flood windows. In the second half an input has failed, and the first leads' rain is foreseen."""
    rng = np.random.default_rng(problem.seed)
    rows = rng.choice(problem.flood_rows, TRIALS)
    raw, future = problem.raw_windows(rows, fit.window), problem.ahead(rows)
    for trial in range(TRIALS // 2, TRIALS):
        raw[trial, -rng.integers(1, fit.window + 1) :, rng.integers(len(problem.signals))] = np.nan
        future[trial, rng.integers(problem.leads + 1) :] = np.nan
    future[: TRIALS // 2] = np.nan
    future[:, :, [signal.kind != "rain" for signal in problem.signals]] = np.nan
    return bridge(raw, problem.signals, future)


def _take(batch: Batch, rows: list[int]) -> Batch:
    return Batch(*(array[rows] for array in batch))


def _json(array: Array) -> Any:
    return np.where(np.isnan(array), np.array(None), array.astype(float)).tolist()


def pack(
    manifest: dict[str, Any], fitted: dict[str, FittedPart], history: dict[str, TrainingHistory]
) -> bytes:
    """The bytes of a model file. They hold no clock time, so the same training gives the same file."""
    parts, files = [], {}
    for name, (problem, fit) in fitted.items():
        entry, files[f"{name}.onnx"] = export_part(problem, fit)
        parts.append({"graph": f"{name}.onnx"} | entry)
    signals = {signal.name: asdict(signal) for problem, _ in fitted.values() for signal in problem.signals}
    # The oldest format that will do, so that an older gateway can still open the file.
    whole: dict[str, Any] = (
        {"format": FORMAT if history else 1} | manifest | {"series": list(signals.values()), "parts": parts}
    )
    for number, (name, taught) in enumerate(history.items(), 1):
        files[file := f"history{number}.bin"] = taught.regression
        entry = {"regression": file, "share": taught.share, "flood": taught.flood}
        whole.setdefault("history", {})[name] = entry | {"times": [taught.times[0], taught.times[-1]]}
    return zipped({"manifest.json": json.dumps(whole, allow_nan=False).encode(), **files})


def zipped(files: dict[str, bytes]) -> bytes:
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, data in files.items():
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)
    return content.getvalue()
