"""Resolve the gateway installation for 64-bit ARM, and replay a simulated typhoon there under qemu.

    python benchmarks/aarch64.py [FOLDER]

It needs Debian 12 with qemu-user-static. Debian's arm64 Python and the aarch64 wheels are unpacked into a
private folder; nothing is installed on this machine. A FOLDER keeps them, and the model, for the next run.
"""

import csv
import subprocess
import sys
import tempfile
from pathlib import Path

from floodedge.events import COLUMNS
from gateway_rig import ROOT, after_training, prepare_station

TOLERANCE = 0.001  # metres
PLATFORMS = ("manylinux_2_28_aarch64", "manylinux_2_27_aarch64", "manylinux2014_aarch64")
# onnxruntime reads this file, and qemu would show it the host's. These are a Raspberry Pi 4's values.
CPUINFO = """processor\t: 0
Features\t: fp asimd evtstrm crc32 cpuid
CPU implementer\t: 0x41
CPU architecture: 8
CPU variant\t: 0x0
CPU part\t: 0xd08
CPU revision\t: 3

"""


def run(*command: object, folder: Path | None = None) -> str:
    done = subprocess.run([*map(str, command)], cwd=folder, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{command[0]} failed:\n{done.stdout}{done.stderr}")
    return done.stdout


def unpack_debian(state: Path, sysroot: Path) -> None:
    for folder in (state / "lists/partial", state / "archives/partial", sysroot / "proc"):
        folder.mkdir(parents=True, exist_ok=True)
    (state / "status").touch()
    options = {"Dir::State": state, "Dir::State::status": state / "status", "Dir::Cache": state}
    options |= {"APT::Architecture": "arm64", "APT::Architectures": "arm64"}
    apt = ["apt-get", *(f"-o{name}={value}" for name, value in options.items())]
    run(*apt, "update")
    run(*apt, "install", "--download-only", "--yes", "--no-install-recommends", "python3.11", "libstdc++6")
    for package in (state / "archives").glob("*.deb"):
        run("dpkg-deb", "--extract", package, sysroot)
    (sysroot / "proc/cpuinfo").write_text(CPUINFO)


def install_wheels(scratch: Path, site: Path) -> None:
    pip = [sys.executable, "-m", "pip"]
    run(*pip, "wheel", "--no-deps", "--wheel-dir", scratch, ROOT)
    target = ["--python-version=3.11", "--only-binary=:all:", *(f"--platform={name}" for name in PLATFORMS)]
    run(*pip, "install", "--no-compile", "--upgrade", "--target", site, *target, *scratch.glob("*.whl"))


def replay(python: list[object], folder: Path, scratch: Path) -> tuple[list[list[float]], list[list[str]]]:
    inputs = ["-c", folder / "config.toml", "--model", folder / "river.model", "typhoon.csv"]
    run(
        *python,
        "-m",
        "floodedge",
        "replay",
        *inputs,
        "--forecasts",
        "f.csv",
        "--alerts",
        "a.csv",
        folder=scratch,
    )
    forecasts, alerts = (
        csv.DictReader((scratch / name).read_text().splitlines()) for name in ("f.csv", "a.csv")
    )
    numbers = [[float(row[column]) for column in COLUMNS] for row in forecasts]
    return numbers, [[row["time"], row["threshold"], row["state"]] for row in alerts]


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        scratch, folder = Path(name), Path(sys.argv[1] if len(sys.argv) > 1 else name).absolute()
        sysroot, site = folder / "sysroot", scratch / "site"
        if not (sysroot / "usr/bin/python3.11").exists():
            unpack_debian(folder / "apt", sysroot)
        install_wheels(scratch, site)
        prepare_station(folder)
        _, typhoon = after_training(10, seed=4).split()
        typhoon.write_csv(scratch / "typhoon.csv")
        qemu = ["qemu-aarch64-static", "-cpu", "cortex-a72", "-L", sysroot, "-E", f"PYTHONPATH={site}"]
        arm = [*qemu, sysroot / "usr/bin/python3.11"]
        machine = run(*arm, "-c", "import platform; print(platform.machine())").strip()
        wheels = ", ".join(sorted(info.stem for info in site.glob("*.dist-info")))
        (here, our_alerts), (there, their_alerts) = (
            replay(python, folder, scratch) for python in ([sys.executable], arm)
        )
    pairs = [pair for rows in zip(here, there, strict=True) for pair in zip(*rows, strict=True)]
    worst = max(abs(ours - theirs) for ours, theirs in pairs)
    print(f"| On {machine} | |\n|---|---|\n| Installed from wheels | {wheels} |")
    print(f"| Forecast numbers that are identical | {sum(a == b for a, b in pairs):,} of {len(pairs):,} |")
    print(f"| Largest difference | {1000 * worst:.1f} mm |")
    verdict = "the same" if our_alerts == their_alerts else "different"
    print(f"| Alert changes | {len(their_alerts)}, {verdict} |")
    sys.exit(worst > TOLERANCE or our_alerts != their_alerts)


if __name__ == "__main__":
    main()
