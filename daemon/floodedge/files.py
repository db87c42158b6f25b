"""Write files without losing anything."""

import os
from collections.abc import Iterable
from pathlib import Path

from floodedge.errors import ConfigError


def refuse_to_overwrite(output: Path, inputs: Iterable[Path], fix: str) -> None:
    """Raise ConfigError if `output` is one of `inputs` under any name, even one that does not exist yet."""
    for path in inputs:
        if output.resolve() == path.resolve() or (
            output.exists() and path.exists() and output.samefile(path)
        ):
            raise ConfigError(f"{output} is also an input; {fix}")


def write_atomically(path: Path, content: bytes, mode: int = 0o666) -> None:
    """Replace a file so that a power cut leaves either the old file or the new one."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        draft.unlink(missing_ok=True)
        # Never through a link: root writes in the daemon's folder.
        with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    if os.name == "posix":
        folder = os.open(path.absolute().parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
