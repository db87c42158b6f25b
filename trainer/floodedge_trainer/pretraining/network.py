"""The built-in network in numpy, for training, and its export to the file that the station runs."""

import json
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from floodedge.errors import ModelError
from floodedge.events import PEAK_LEVELS, Array
from floodedge.station.models.built_in.features import CANDIDATES, NetworkInputs
from floodedge.station.models.built_in.network import GRAPH, INTERFACE, Network, NetworkOutputs
from floodedge.station.models.built_in.predictors import LEADS
from floodedge.station.models.graph import OUTPUT
from floodedge_trainer.export.model_file import zipped
from floodedge_trainer.export.tracing import trace

# The last layer's outputs, each with a value for each lead.
GATES, CHANGE = slice(0, len(CANDIDATES)), len(CANDIDATES)
GAIN, CARRIED = CHANGE + 1, CHANGE + 2
BAND_GAPS = slice(CARRIED + 1, CARRIED + 5)
PEAK_GAPS = slice(BAND_GAPS.stop, BAND_GAPS.stop + len(PEAK_LEVELS) - 1)
OUTPUTS = PEAK_GAPS.stop
# From the four gaps to the distances of q05, q25, q75 and q95 from the central forecast.
BANDS = np.array([[-1, -1, 0, 0], [0, -1, 0, 0], [0, 0, 1, 0], [0, 0, 1, 1]], np.float32)
TOLERANCE = 1e-3  # in units of the inputs' scale

_SO_FAR = np.triu(np.ones((len(LEADS), len(LEADS)), np.float32))


class GraphInputs(NamedTuple):
    features: Array
    candidates: Array


def activations(layers: Sequence[Array], features: Array) -> list[Array]:
    """The input of each layer, and then the outputs. `layers` has each one's weights and biases in turn."""
    found = [features]
    for weights, biases in zip(layers[:-2:2], layers[1:-2:2], strict=True):
        found.append(np.maximum(found[-1] @ weights + biases, 0))
    return [*found, found[-1] @ layers[-2] + layers[-1]]


def sizes_of(raw: Array) -> Array:
    """The outputs that are logarithms, as sizes."""
    sizes: Array = np.exp(np.minimum(raw - 3, 6))
    return sizes


def decode(raw: Array, sizes: Array, candidates: Array) -> NetworkOutputs:
    change = (raw[:, GATES] * candidates).sum(1) + raw[:, CHANGE] * sizes[:, GAIN]
    carried = sizes[:, CARRIED] / (sizes[:, CARRIED] + 0.05) * highest_so_far(change)
    rises = carried[:, None] + sizes[:, PEAK_GAPS].cumsum(1)
    return NetworkOutputs(change, bands=BANDS @ sizes[:, BAND_GAPS], rises=rises)


def highest_so_far(change: Array) -> Array:
    """The running maximum of the rise, in a form that can be traced."""
    highest: Array = (np.maximum(change, 0)[:, :, None] * _SO_FAR).max(1)
    return highest


def export(layers: Sequence[Array], trials: GraphInputs, origin: dict[str, int]) -> bytes:
    """The network's file. It must give what numpy gives on the `trials`. Two of them become its self-test."""
    # Weights with the precision of a float16 forecast as well, and the zip is half the size.
    rounded = [layer.astype(np.float16).astype(np.float32) for layer in layers]

    def predict(inputs: GraphInputs) -> Array:
        raw = activations(rounded, inputs.features)[-1].reshape(-1, OUTPUTS, len(LEADS))
        change, bands, rises = decode(raw, sizes_of(raw), inputs.candidates)
        return np.concatenate([change[:, None], bands, rises], axis=1)

    expected = predict(trials)
    by_change = np.argsort(np.abs(expected[:, 0]).max(1))
    chosen = by_change[[len(expected) // 2, -1]]  # a usual change and the largest
    tested = GraphInputs(trials.features[chosen], trials.candidates[chosen])
    vectors = tested._asdict() | {
        OUTPUT: expected[chosen],
        "tolerance": TOLERANCE * (1 + abs(expected[chosen])),
    }
    test = {name: array.astype(float).round(7).tolist() for name, array in vectors.items()}
    manifest = {"trained_on": "simulated catchments", **origin, **INTERFACE, "test": test}
    content = zipped({"manifest.json": json.dumps(manifest).encode(), GRAPH: trace(predict, tested)})

    change, bands, rises = Network(content).run(NetworkInputs(*trials, scale=np.ones(len(expected))))
    exported = np.concatenate([change[:, None], bands, rises], axis=1)
    if not np.allclose(exported, expected, rtol=TOLERANCE, atol=TOLERANCE):
        raise ModelError("the exported network does not match the trained one; try another --seed")
    return content
