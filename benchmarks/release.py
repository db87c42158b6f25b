"""A release as a peer, unpacked from this repository's history."""

import io
import os
import subprocess
import tarfile
from pathlib import Path

RELEASE = "ecf7fb5"
ROOT = Path(__file__).resolve().parents[1]


def unpack_release(scratch: Path) -> Path:
    archive = subprocess.check_output(["git", "-C", ROOT, "archive", RELEASE])
    with tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extractall(scratch / RELEASE, filter="data")
    return scratch / RELEASE


def environment_of_release(scratch: Path) -> dict[str, str]:
    """Environment variables under which Python imports the release, and not this checkout."""
    source = unpack_release(scratch)
    roots = (str(source / name) for name in ("daemon", "trainer", "deploy"))
    return os.environ | {"PYTHONPATH": os.pathsep.join(roots)}
