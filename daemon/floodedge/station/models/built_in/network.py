"""The built-in network. `floodedge pretrain` makes its weights, from simulated catchments alone."""

import io
from collections.abc import Sequence
from functools import cache
from pkgutil import get_data
from typing import NamedTuple

import numpy as np

from floodedge.events import PEAK_LEVELS, Array
from floodedge.station.models.built_in.inputs import CANDIDATES, Inputs
from floodedge.station.models.built_in.predictors import LEADS

# The outputs, each with a value for each lead.
GATES, CHANGE, GAIN, CARRIED = slice(0, CANDIDATES), CANDIDATES, CANDIDATES + 1, CANDIDATES + 2
BAND_GAPS = slice(CARRIED + 1, CARRIED + 5)
PEAK_GAPS = slice(BAND_GAPS.stop, BAND_GAPS.stop + len(PEAK_LEVELS) - 1)
OUTPUTS = PEAK_GAPS.stop
# From the four gaps to the distances of q05, q25, q75 and q95 from the central forecast.
BANDS = np.array([[-1, -1, 0, 0], [0, -1, 0, 0], [0, 0, 1, 0], [0, 0, 1, 1]], np.float32)


class Outputs(NamedTuple):
    """In units of `Inputs.scale`. The last axis is LEADS."""

    change: Array  # (rows, LEADS)
    bands: Array  # (rows, 4, LEADS): the quantiles' distances from the change
    rises: Array  # (rows, PEAK_LEVELS - 1, LEADS): quantiles of the rise to the highest level so far


class Network(NamedTuple):
    layers: Sequence[Array]  # the weights and the biases of each layer in turn

    def activations(self, features: Array) -> list[Array]:
        """The input of each layer, and then the outputs."""
        found = [features]
        for weights, biases in zip(self.layers[::2], self.layers[1::2], strict=True):
            if len(found) > 1:
                np.maximum(found[-1], 0, out=found[-1])
            found.append(found[-1] @ weights + biases)
        return found

    def __call__(self, inputs: Inputs) -> Outputs:
        raw = self.activations(inputs.features)[-1].reshape(-1, OUTPUTS, len(LEADS))
        return decode(raw, sizes_of(raw), inputs.candidates)


def sizes_of(raw: Array) -> Array:
    """The outputs that are logarithms, as sizes."""
    sizes: Array = np.exp(np.minimum(raw - 3, 6))
    return sizes


def decode(raw: Array, sizes: Array, candidates: Array) -> Outputs:
    change = (raw[:, GATES] * candidates).sum(1) + raw[:, CHANGE] * sizes[:, GAIN]
    carried = sizes[:, CARRIED] / (sizes[:, CARRIED] + 0.05) * highest_so_far(change)
    return Outputs(change, BANDS @ sizes[:, BAND_GAPS], carried[:, None] + sizes[:, PEAK_GAPS].cumsum(1))


def highest_so_far(change: Array) -> Array:
    highest: Array = np.maximum.accumulate(np.maximum(change, 0), axis=-1)
    return highest


def to_bytes(network: Network) -> bytes:
    content = io.BytesIO()
    for layer in network.layers:
        np.save(content, layer.astype("<f2"))
    return content.getvalue()


def from_bytes(content: bytes) -> Network:
    stream, layers = io.BytesIO(content), []
    while stream.tell() < len(content):
        layers.append(np.load(stream).astype(np.float32))
    return Network(layers)


@cache
def shipped() -> Network:
    return from_bytes(get_data(__name__, "weights.bin") or b"")
