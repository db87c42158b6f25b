import pytest

from floodedge.config import parse_config
from floodedge.payloads import Decoder


@pytest.fixture(scope="session")
def configure():
    """A configuration from the keys of each series. Unless they say otherwise, it is a level on topic "t"."""

    def table(name, keys):
        defaults = {"kind": '"level"', "topic": '"t"'}
        lines = [f"{key} = {value}" for key, value in defaults.items() if f"\n{key} =" not in f"\n{keys}"]
        return "\n".join([f"[series.{name}]", *lines, keys])

    def make(zone="UTC", **series):
        tables = [table(name, keys.replace("; ", "\n")) for name, keys in series.items()]
        return parse_config("\n".join(["[station]", 'id = "here"', f'timezone = "{zone}"', *tables]))

    return make


@pytest.fixture(scope="session")
def decoder(configure):
    return lambda zone="UTC", **series: Decoder(configure(zone, **series))
