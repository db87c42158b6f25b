"""Fit forecast models and export them for the daemon. `train` is the public Python interface."""

from typing import TYPE_CHECKING

__all__ = ["train"]

if TYPE_CHECKING:
    from floodedge_trainer.training import train


def __getattr__(name: str) -> object:
    """Import on first use, so that a gateway without the extra can still list the commands."""
    if name != "train":
        raise AttributeError(f"module 'floodedge_trainer' has no attribute {name!r}")
    from floodedge_trainer.training import train

    return train
