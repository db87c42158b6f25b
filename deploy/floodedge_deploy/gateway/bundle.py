"""A folder with all that an offline gateway needs: wheels, their checksums, and a script to start from."""

import hashlib
import json
import sys
from dataclasses import asdict, dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from floodedge_deploy.gateway.layout import InstallError, run
from floodedge_deploy.gateway.wheel import own_wheel

GLIBC = range(17, 29)  # minor versions: 2.28 is what onnxruntime's wheels ask for

# Debian's Python has venv but no pip, so pip runs from its own wheel.
_SCRIPT = """#!/bin/sh
# Set up a gateway from this folder, offline. It takes the options of `floodedge install`.
set -eu
bundle=$(dirname "$(readlink -f "$0")")
python=${PYTHON:-/usr/bin/python3}
found=$("$python" -c 'import os, sys; print(os.uname().machine, "%d.%d" % sys.version_info[:2])')
if [ "$found" != "@TARGET@" ]; then
    echo "Error: this bundle is for @TARGET@, but $python is $found;" \\
        "make one with that --arch and --python-version" >&2
    exit 1
fi
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
"$python" -m venv --without-pip "$scratch"
"$scratch/bin/python" "$(echo "$bundle"/pip-*.whl)/pip" install --quiet --disable-pip-version-check \\
    --no-index --no-deps "$bundle"/floodedge-*.whl "$bundle"/click-*.whl "$bundle"/tomli-*.whl
"$scratch/bin/python" -P -m floodedge install --bundle "$bundle" --python "$python" "$@"
"""


@dataclass(frozen=True)
class Bundle:
    target: str  # like "aarch64 3.11"
    extras: list[str]
    sha256: dict[str, str]  # of each wheel

    def wheel_of(self, project: str) -> str:
        return next(name for name in self.sha256 if name.startswith(f"{project}-"))


def make_bundle(folder: Path, arch: str, python: str, extras: list[str]) -> Bundle:
    if folder.exists() and any(folder.iterdir()):
        raise InstallError(f"{folder} is not empty; name a new folder")
    name, content = own_wheel()
    platforms = [f"manylinux_2_{minor}_{arch}" for minor in GLIBC] + [f"manylinux2014_{arch}"]
    with TemporaryDirectory(prefix="floodedge-") as scratch:
        Path(scratch, name).write_bytes(content)
        run(
            *(sys.executable, "-m", "pip", "download", "--dest", folder, "--only-binary=:all:"),
            *(f"--python-version={python}", *(f"--platform={platform}" for platform in platforms)),
            *(f"{Path(scratch, name)}[{','.join(extras)}]", "pip"),
            fix="check this machine's network and pip, and --python-version",
        )
    return label_bundle(folder, f"{arch} {python}", extras)


def label_bundle(folder: Path, target: str, extras: list[str]) -> Bundle:
    """Add the checksums and the script to a folder of wheels."""
    bundle = Bundle(target, extras, {path.name: _sha256(path) for path in sorted(folder.glob("*.whl"))})
    (folder / "install.sh").write_text(_SCRIPT.replace("@TARGET@", target), newline="\n")
    (folder / "bundle.json").write_text(json.dumps(asdict(bundle), indent=2) + "\n")
    return bundle


def open_bundle(folder: Path) -> Bundle:
    try:
        bundle = Bundle(**json.loads((folder / "bundle.json").read_bytes()))
        for project in ("floodedge", "pip"):
            bundle.wheel_of(project)
    except (OSError, ValueError, TypeError, StopIteration):
        raise InstallError(f"{folder} is not a bundle; name a folder that `floodedge bundle` made") from None
    for name, digest in bundle.sha256.items():
        if not (folder / name).is_file() or _sha256(folder / name) != digest:
            raise InstallError(f"{folder / name} is missing or damaged; copy the bundle again")
    return bundle


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
