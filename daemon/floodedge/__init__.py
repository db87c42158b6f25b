"""A flood forecaster that runs at the gauge.

The names in `__all__` are the public Python interface. Every module is private and may change.
"""

import os
from importlib import import_module
from typing import TYPE_CHECKING

# onnxruntime reads this when it is first imported, and otherwise sends telemetry.
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")

__version__ = "0.1.0"
__all__ = ["FloodedgeError", "load_config", "load_model", "read_record", "replay"]

if TYPE_CHECKING:
    from floodedge.config import load_config
    from floodedge.errors import FloodedgeError
    from floodedge.model import load_model
    from floodedge.playback import replay
    from floodedge.records import read_record

_HOMES = dict(zip(__all__, ("errors", "config", "model", "records", "playback"), strict=True))


def __getattr__(name: str) -> object:
    """Import on first use, so that the command can limit numpy's threads before numpy loads."""
    if name not in _HOMES:
        raise AttributeError(f"module 'floodedge' has no attribute {name!r}")
    return getattr(import_module(f"floodedge.{_HOMES[name]}"), name)
