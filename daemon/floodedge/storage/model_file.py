"""Model files on disk."""

from os import PathLike
from pathlib import Path

from floodedge.errors import ModelError
from floodedge.station.model import MAX_BYTES, Model, open_model


def load_model(path: str | PathLike[str]) -> Model:
    """Open a model file and run its test vectors. Raises ModelError if it is not whole."""
    try:
        with Path(path).open("rb") as file:
            return open_model(file.read(MAX_BYTES + 1))
    except OSError as error:
        raise ModelError(f"{path}: {error.strerror}; check the path, or run `floodedge train`") from None
    except ModelError as error:
        raise ModelError(f"{path}: {error}") from None


def previous_path(path: Path) -> Path:
    """Where the model before the one at `path` is kept."""
    return path.with_name(f"{path.name}.previous")
