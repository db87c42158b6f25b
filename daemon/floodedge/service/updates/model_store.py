"""A station's two model files: the present one and the one before it.

A change writes the outgoing model aside, replaces the present one, and renames the outgoing one to be the
previous. So a whole model is in place at every moment, and a full disk changes nothing.
"""

import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from floodedge.config import Config
from floodedge.errors import ModelError
from floodedge.files import write_atomically
from floodedge.service.updates.orders import UpdateError
from floodedge.station.models.model import Model, open_model
from floodedge.storage.model_file import load_model, previous_path


def validate(config: Config, content: bytes) -> Model:
    """Run a model's self-test, and check that it is this station's."""
    model = open_model(content)
    if (station := model.manifest.get("station")) != config.station.id:
        raise ModelError(
            f"model {model.name} was trained for the station {station!r}, not {config.station.id!r}; "
            "name this station's model, or train one with its configuration"
        )
    model.check_fits(config)
    return model


def put(config: Config, content: bytes) -> str:
    """Make a model the present one, and give its name."""
    name = validate(config, content).name
    with _changing(config.model_path):
        _replace(config, content)
    return name


def go_back(config: Config) -> str:
    """Exchange the present model and the previous one, and give the name of the one then in place."""
    previous = previous_path(config.model_path)
    with _changing(config.model_path):
        if not previous.exists():
            raise UpdateError(f"there is no earlier model ({previous}); deploy the one that you want")
        model = load_model(previous)
        model.check_fits(config)
        _replace(config, previous.read_bytes())
    return model.name


def _replace(config: Config, content: bytes) -> None:
    path, outgoing = config.model_path, _outgoing_path(config.model_path)
    with suppress(ModelError):  # a missing or useless model must not displace a good previous one
        load_model(path).check_fits(config)
        write_atomically(outgoing, path.read_bytes())
    write_atomically(path, content)


@contextmanager
def _changing(path: Path) -> Iterator[None]:
    """One change at a time, whether it comes from a technician or over MQTT."""
    folder = os.open(path.absolute().parent, os.O_RDONLY)
    try:
        fcntl.flock(folder, fcntl.LOCK_EX)
        _settle(path)  # a change that a power cut interrupted
        yield
    finally:
        try:
            _settle(path)
            os.fsync(folder)
        finally:
            os.close(folder)


def _settle(path: Path) -> None:
    """The outgoing model becomes the previous one only if it really has gone."""
    outgoing = _outgoing_path(path)
    if not outgoing.exists():
        return
    if path.exists() and path.read_bytes() == outgoing.read_bytes():
        outgoing.unlink()
    else:
        outgoing.replace(previous_path(path))


def _outgoing_path(path: Path) -> Path:
    return path.with_name(f".{path.name}.outgoing")
