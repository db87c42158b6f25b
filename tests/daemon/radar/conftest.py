import pytest

from floodedge.config import parse_config
from floodedge.radar import read_archive


@pytest.fixture(scope="session")
def station():
    """A configuration with one radar series. Further keys are separated by "; "."""

    def make(box, keys=""):
        lines = ["[station]", 'id = "a"', "[series.rain]", 'kind = "rain"', 'unit = "mm"']
        return parse_config("\n".join([*lines, f"radar.box = {list(box)}", *keys.split("; ")]))

    return make


@pytest.fixture(scope="session")
def read(station):
    return lambda path, box, keys="": read_archive(station(box, keys), [path], "none").inputs
