"""Pack the running floodedge into a wheel.

Wherever it came from (a wheel, a folder, a git URL), that source may be gone or out of reach by now,
and floodedge is on no index.
"""

import base64
import hashlib
import io
import zipfile
from collections.abc import Iterator
from importlib import import_module
from importlib.metadata import distribution
from pathlib import Path

PACKAGES = ("floodedge", "floodedge_trainer", "floodedge_deploy")
_WHEEL = "Wheel-Version: 1.0\nGenerator: floodedge\nRoot-Is-Purelib: true\nTag: py3-none-any\n"


def units_folder() -> Path:
    """The units are inside the package in a wheel, and at the top of an editable checkout."""
    package = _folder_of("floodedge_deploy")
    return package / "systemd" if (package / "systemd").is_dir() else package.parents[1] / "systemd"


def own_wheel() -> tuple[str, bytes]:
    """The wheel's file name and content. The same code gives the same bytes."""
    installed = distribution("floodedge")
    stem = f"floodedge-{installed.version}"
    info = f"{stem}.dist-info"
    files = dict(_files(units_folder(), "floodedge_deploy/systemd"))
    for package in PACKAGES:
        files.update(_files(_folder_of(package), package))
    for name in ("METADATA", "entry_points.txt", "licenses/LICENSE"):
        if text := installed.read_text(name):
            files[f"{info}/{name}"] = text.encode()
    files[f"{info}/WHEEL"] = _WHEEL.encode()
    record = [f"{name},sha256={_hash(files[name])},{len(files[name])}\n" for name in sorted(files)]
    files[f"{info}/RECORD"] = "".join([*record, f"{info}/RECORD,,\n"]).encode()
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name in sorted(files):
            archive.writestr(zipfile.ZipInfo(name), files[name])
    return f"{stem}-py3-none-any.whl", content.getvalue()


def _folder_of(package: str) -> Path:
    return Path(import_module(package).__path__[0])


def _files(folder: Path, prefix: str) -> Iterator[tuple[str, bytes]]:
    for path in folder.rglob("*"):
        parts = path.relative_to(folder).parts
        if path.is_file() and not any(part.startswith((".", "__pycache__")) for part in parts):
            yield "/".join((prefix, *parts)), path.read_bytes()


def _hash(content: bytes) -> str:
    return base64.urlsafe_b64encode(hashlib.sha256(content).digest()).rstrip(b"=").decode()
