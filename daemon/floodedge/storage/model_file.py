"""Model files on disk."""

from os import PathLike
from pathlib import Path

from floodedge.errors import ModelError
from floodedge.station.models.model import MAX_BYTES, Model, open_model


def load_model(path: str | PathLike[str]) -> Model:
    """Open a model file and run its test vectors. Raises ModelError if it is not whole."""
    return _open(Path(path), later=False)


def load_fallback(path: Path) -> Model:
    """Read a model's manifest. Its graphs are loaded and tested when they are first needed."""
    return _open(path, later=True)


def _open(path: Path, later: bool) -> Model:
    def read() -> bytes:
        with path.open("rb") as file:
            return file.read(MAX_BYTES + 1)

    try:
        return open_model(read(), read if later else None)
    except OSError as error:
        raise ModelError(f"{path}: {error.strerror}; check the path, or run `floodedge train`") from None
    except ModelError as error:
        raise ModelError(f"{path}: {error}") from None


def previous_path(path: Path) -> Path:
    """Where the model before the one at `path` is kept."""
    return path.with_name(f"{path.name}.previous")
