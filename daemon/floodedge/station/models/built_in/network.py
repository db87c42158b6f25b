"""The built-in network: a zip of `manifest.json` and an ONNX graph, which `floodedge pretrain` makes."""

import hashlib
import io
import json
import zipfile
from functools import cache
from pkgutil import get_data
from typing import Any, NamedTuple

from floodedge.errors import ModelError
from floodedge.events import COLUMNS, PEAK_LEVELS, Array
from floodedge.station.models.built_in import BUILT_IN
from floodedge.station.models.built_in.features import CANDIDATES, FEATURES, NetworkInputs
from floodedge.station.models.built_in.predictors import LEADS
from floodedge.station.models.graph import DAMAGE, Graph, SelfTest

FILE, GRAPH = "network.zip", "network.onnx"
# What the code and the network must agree on. The manifest repeats it.
INTERFACE: dict[str, Any] = {
    "features": list(FEATURES),
    "candidates": list(CANDIDATES.names),
    "leads": LEADS.tolist(),
    "outputs": ["change", *COLUMNS[1:], *(f"rise_{level:g}" for level in PEAK_LEVELS[1:])],
}


class NetworkOutputs(NamedTuple):
    """In units of `NetworkInputs.scale`. The last axis is LEADS."""

    change: Array  # (rows, LEADS)
    bands: Array  # (rows, 4, LEADS): the quantiles' distances from the change
    rises: Array  # (rows, PEAK_LEVELS - 1, LEADS): quantiles of the rise to the highest level so far


class Network:
    def __init__(self, content: bytes) -> None:
        """Loads the graph and runs its self-test. Raises ModelError."""
        self.name = f"{BUILT_IN}-{hashlib.sha256(content).hexdigest()[:8]}"
        try:
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                manifest = json.loads(archive.read("manifest.json"))
                if different := [key for key, ours in INTERFACE.items() if manifest[key] != ours]:
                    raise ModelError(f"it was trained with other {different[0]}")
                self._graph = Graph(lambda: archive.read(GRAPH), SelfTest.from_manifest(manifest["test"]))
                self._graph.load()
        except (ModelError, *DAMAGE) as error:
            raise ModelError(f"the built-in network is unusable ({error}); install floodedge again") from None

    def run(self, inputs: NetworkInputs) -> NetworkOutputs:
        result = self._graph.run({"features": inputs.features, "candidates": inputs.candidates})
        first_rise = len(COLUMNS)
        return NetworkOutputs(
            change=result[:, 0], bands=result[:, 1:first_rise], rises=result[:, first_rise:]
        )


@cache
def shipped() -> Network:
    try:
        return Network(get_data(__name__, FILE) or b"")
    except OSError as error:
        raise ModelError(f"the built-in network cannot be read ({error}); install floodedge again") from None
