"""Where things go on a gateway. The units name the same places."""

import shlex
import subprocess
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from floodedge.errors import FloodedgeError

USER = "floodedge"
VENV = Path("/opt/floodedge/venv")
COMMAND = Path("/usr/local/bin/floodedge")
CONFIG = Path("/etc/floodedge/config.toml")
STATE = Path("/var/lib/floodedge")
HISTORY = STATE / "history"
UNITS = Path("/etc/systemd/system")


class InstallError(FloodedgeError):
    """The gateway lacks something, or a tool failed. Installing again goes on from there."""


class InstallStep(NamedTuple):
    text: str
    do: Callable[[], object]


def under(root: Path, path: Path) -> Path:
    return root / path.relative_to("/")


def run(*command: str | Path, fix: str) -> str:
    """A tool's output. If the tool fails, the error quotes its last lines."""
    words = [str(word) for word in command]
    try:
        done = subprocess.run(words, capture_output=True, text=True, errors="replace")
    except OSError as error:
        raise InstallError(f"{words[0]}: {error.strerror}; {fix}") from None
    if done.returncode:
        said = (done.stderr.strip() or done.stdout.strip()).splitlines()
        cause = next((line for line in reversed(said) if line.startswith("ERROR")), "".join(said[-1:]))
        raise InstallError(f"`{shlex.join(words[:4])} ...` failed ({cause:.300}); {fix}")
    return done.stdout
