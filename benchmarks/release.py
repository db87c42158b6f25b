"""Release 0203d6d as a peer, unpacked from this repository's history."""

import io
import os
import subprocess
import tarfile
from pathlib import Path

RELEASE = "0203d6d"
ROOT = Path(__file__).resolve().parents[1]


def environment_of_release(scratch: Path) -> dict[str, str]:
    """Environment variables under which Python imports the release, and not this checkout."""
    archive = subprocess.check_output(["git", "-C", ROOT, "archive", RELEASE, "daemon", "trainer", "deploy"])
    with tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extractall(scratch / RELEASE, filter="data")
    roots = (str(scratch / RELEASE / name) for name in ("daemon", "trainer", "deploy"))
    return os.environ | {"PYTHONPATH": os.pathsep.join(roots)}
