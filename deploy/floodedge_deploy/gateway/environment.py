"""The gateway's Python environment. A new one is built beside the old, and replaces it only if it works."""

import hashlib
import json
import shutil
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path

from floodedge_deploy.gateway.bundle import open_bundle
from floodedge_deploy.gateway.layout import VENV, InstallError, InstallStep, run, under
from floodedge_deploy.gateway.wheel import own_wheel

RECEIPT = "floodedge.json"
# What each optional extra brings, and the flag of `floodedge bundle` that includes it.
EXTRAS = {
    "train": ("trainer", "--retrain"),
    "notify": ("notifier", "--notify"),
    "radar": ("radar reader", "--radar"),
}

# The scripts that pip writes name the folder in which they were built, so this one replaces them.
_LAUNCHER = '#!/bin/sh\nexec "$(dirname "$(readlink -f "$0")")/python" -P -m floodedge "$@"\n'
_DESCRIBE = """
import os, platform, sys
print(platform.machine(), "%d.%d" % sys.version_info[:2], int(sys.maxsize > 2**32), sep="\\n")
print(os.path.realpath(sys.executable))
"""
_IMPORT_TEST = (
    "import floodedge.service.daemon, onnxruntime, sqlite_utils, cryptography.hazmat.primitives.asymmetric"
)


@dataclass(frozen=True)
class EnvironmentSource:
    """What the environment is made from."""

    name: str
    wheel: bytes
    extras: list[str]
    python: Path
    target: str
    bundle: Path | None
    pip: str | None  # the file name of pip's wheel in the bundle

    @property
    def receipt(self) -> dict[str, object]:
        digest = hashlib.sha256(self.wheel).hexdigest()
        return {"wheel": digest, "extras": self.extras, "python": self.target}


def find_source(root: Path, python: Path, folder: Path | None, wanted: Collection[str]) -> EnvironmentSource:
    """The extras that an earlier installation had are kept."""
    target, had = _check_python(python, root), _receipt(under(root, VENV)).get("extras")
    extras = [
        "sign",
        *(extra for extra in EXTRAS if extra in wanted or (isinstance(had, list) and extra in had)),
    ]
    if folder is None:
        name, wheel = own_wheel()
        return EnvironmentSource(
            name, wheel, extras=extras, python=python, target=target, bundle=None, pip=None
        )
    bundle = open_bundle(folder)
    if bundle.target != target:
        fix = "make one with that --arch and --python-version"
        raise InstallError(f"{folder} is a bundle for {bundle.target}, but {python} is {target}; {fix}")
    if missing := [extra for extra in extras if extra in EXTRAS and extra not in bundle.extras]:
        what, flag = EXTRAS[missing[0]]
        raise InstallError(f"{folder} has no {what}, which this gateway needs; make it with {flag}")
    name = bundle.wheel_of("floodedge")
    wheel = (folder / name).read_bytes()
    return EnvironmentSource(
        name,
        wheel,
        extras=extras,
        python=python,
        target=target,
        bundle=folder.absolute(),
        pip=bundle.wheel_of("pip"),
    )


def environment_steps(root: Path, source: EnvironmentSource) -> Iterator[InstallStep]:
    venv = under(root, VENV)
    if _receipt(venv) != source.receipt or not (venv / "bin/python").exists():
        origin = f"the bundle {source.bundle}" if source.bundle else "pip's index"
        what = f"{source.name}[{','.join(source.extras)}]"
        yield InstallStep(
            f"build {venv} with {what}, and its dependencies from {origin}", lambda: _renew(venv, source)
        )


def _check_python(python: Path, root: Path) -> str:
    fix = "install Python 3.11 or newer, or name one with --python"
    machine, version, is_64_bit, home = run(python, "-c", _DESCRIBE, fix=fix).splitlines()[-4:]
    if tuple(map(int, version.split("."))) < (3, 11):
        raise InstallError(f"{python} is Python {version}; {fix}")
    if is_64_bit != "1":
        raise InstallError(f"{python} is 32-bit, and onnxruntime has no such wheel; install a 64-bit OS")
    if root == Path("/") and home.startswith(("/home/", "/root/")):
        raise InstallError(f"the service may not read {home}; name a system-wide Python with --python")
    root_program = under(root, Path("/usr/bin/env"))
    if root_program.is_file() and _processor(root_program) != _processor(Path(home)):
        raise InstallError(f"{root} is a system for another processor than {machine}; install on the gateway")
    return f"{machine} {version}"


def _processor(program: Path) -> bytes:
    """The `e_machine` of an ELF file."""
    with program.open("rb") as file:
        return file.read(20)[18:]


def _receipt(venv: Path) -> dict[str, object]:
    try:
        return dict(json.loads((venv / RECEIPT).read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


def _renew(venv: Path, source: EnvironmentSource) -> None:
    new, old = venv.with_suffix(".new"), venv.with_suffix(".old")
    for leftover in (new, old):
        shutil.rmtree(leftover, ignore_errors=True)
    try:
        _build(new, source)
        if venv.exists():
            venv.rename(old)
        new.rename(venv)
    finally:
        shutil.rmtree(new, ignore_errors=True)
    shutil.rmtree(old, ignore_errors=True)


def _build(venv: Path, source: EnvironmentSource) -> None:
    python, wheel = venv / "bin/python", venv / source.name
    if source.bundle:
        run(source.python, "-m", "venv", "--without-pip", venv, fix="check the disk")
        pip = [f"{source.bundle}/{source.pip}/pip", "install", "--no-index", f"--find-links={source.bundle}"]
        fix = "check the disk, or make the bundle again"
    else:
        run(source.python, "-m", "venv", venv, fix="install python3-venv, or use --bundle")
        pip = ["-m", "pip", "install"]
        fix = "check the network and the disk, or use --bundle"
    wheel.write_bytes(source.wheel)
    requirement = f"{wheel}[{','.join(source.extras)}]"
    run(python, *pip, "--only-binary=:all:", "--no-cache-dir", "--ignore-installed", requirement, fix=fix)
    wheel.unlink()
    for script in (venv / "bin").iterdir():
        if not script.name.startswith("python"):
            script.unlink()
    (venv / "bin/floodedge").write_text(_LAUNCHER)
    (venv / "bin/floodedge").chmod(0o755)
    run(python, "-P", "-c", _IMPORT_TEST, fix="the new environment does not work, so it was not put in place")
    (venv / RECEIPT).write_text(json.dumps(source.receipt))
