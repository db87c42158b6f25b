"""The built-in network's file: its name, its manifest and its self-test."""

import hashlib
import io
import json
import zipfile
from importlib.resources import files

import pytest

from floodedge import replay
from floodedge.errors import ModelError
from floodedge.events import Forecast
from floodedge.station.models.built_in.features import FEATURES
from floodedge.station.models.built_in.network import FILE, Network, shipped

CONTENT = files("floodedge.station.models.built_in").joinpath(FILE).read_bytes()


def manifest():
    return json.loads(zipfile.ZipFile(io.BytesIO(CONTENT)).read("manifest.json"))


def with_manifest(changed):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr("network.onnx", zipfile.ZipFile(io.BytesIO(CONTENT)).read("network.onnx"))
        archive.writestr("manifest.json", json.dumps(changed))
    return content.getvalue()


def test_it_is_small_and_names_its_origin_and_each_feature():
    assert len(CONTENT) < 1e6 and manifest()["trained_on"] == "simulated catchments"
    assert len(set(FEATURES)) == len(FEATURES) == len(manifest()["test"]["features"][0])


def test_a_forecast_keeps_the_released_name_and_adds_the_digest(creek):
    events = replay(creek.config, None, creek.typhoon[:2].record())
    names = {(event.model, event.network) for event in events if isinstance(event, Forecast)}
    assert names == {("built-in", f"built-in-{hashlib.sha256(CONTENT).hexdigest()[:8]}")}


def test_another_file_has_another_name():
    assert Network(with_manifest(manifest() | {"seed": 1})).name != shipped().name


def test_a_network_for_other_features_is_refused():
    with pytest.raises(ModelError, match="trained with other features"):
        Network(with_manifest(manifest() | {"features": list(reversed(FEATURES))}))


def test_a_network_that_fails_its_self_test_is_refused():
    changed = manifest()
    changed["test"]["forecast"][0][0][0] += 0.1
    with pytest.raises(ModelError, match="does not reproduce its test vectors"):
        Network(with_manifest(changed))


@pytest.mark.parametrize(
    "content", [b"", CONTENT[:-50], CONTENT[:9000] + bytes(99) + CONTENT[9099:]], ids=len
)
def test_a_damaged_file_is_refused(content):
    with pytest.raises(ModelError, match="install floodedge again"):
        Network(content)
