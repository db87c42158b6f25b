"""A flood forecaster that runs at the gauge.

The names in `__all__` are the public Python interface. They return the types in `floodedge.events`.
Every other module is private and may change.
"""

import os
from importlib import import_module
from typing import TYPE_CHECKING

# onnxruntime reads this when it is first imported, and otherwise sends telemetry.
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")

__version__ = "0.3.0"
__all__ = ["FloodedgeError", "load_config", "load_model", "read_record", "replay"]

if TYPE_CHECKING:
    from floodedge.config import load_config
    from floodedge.errors import FloodedgeError
    from floodedge.records import read_record
    from floodedge.records.playback import replay
    from floodedge.storage.model_file import load_model

_MODULES = {
    "FloodedgeError": "errors",
    "load_config": "config",
    "load_model": "storage.model_file",
    "read_record": "records",
    "replay": "records.playback",
}


def __getattr__(name: str) -> object:
    """Import on first use, so that the command can limit numpy's threads before numpy loads."""
    if name not in _MODULES:
        raise AttributeError(f"module 'floodedge' has no attribute {name!r}")
    return getattr(import_module(f"floodedge.{_MODULES[name]}"), name)
