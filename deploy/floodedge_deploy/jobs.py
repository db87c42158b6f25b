"""One station's training, as a job that any machine with floodedge can do.

A job carries its files, so workers need no shared disk. It runs `floodedge train` in a process of its own,
so a crash or a shortage of memory costs only that station.
"""

import hashlib
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import floodedge
from floodedge_deploy.stations import CONFIG, data_of


@dataclass(frozen=True)
class Job:
    files: dict[str, bytes] = field(repr=False)  # by their paths in the station's folder
    arguments: list[str]
    version: str

    @property
    def digest(self) -> str:
        """Changes with anything that could change the model."""
        contents = {name: hashlib.sha256(content).hexdigest() for name, content in self.files.items()}
        return hashlib.sha256(repr((contents, self.arguments, self.version)).encode()).hexdigest()


@dataclass(frozen=True)
class Result:
    model: bytes | None
    log: str  # for a failure, its last line is the cause


def make_job(station: Path, patterns: Sequence[str], method: str, seed: int) -> Job:
    data = [path.relative_to(station).as_posix() for path in data_of(station, patterns)]
    # A database that was not closed has its newest readings in its WAL.
    names = [CONFIG, *data, *(f"{name}-wal" for name in data if (station / f"{name}-wal").exists())]
    arguments = ["-c", CONFIG, "--method", method, "--seed", str(seed), "--", *data]
    return Job({name: (station / name).read_bytes() for name in names}, arguments, floodedge.__version__)


def do_job(job: Job) -> Result:
    if job.version != floodedge.__version__:
        return Result(None, f"a worker has floodedge {floodedge.__version__}; install {job.version} there")
    with tempfile.TemporaryDirectory(prefix="floodedge-") as scratch:
        station, model = Path(scratch, "station"), Path(scratch, "station.model")
        for name, content in job.files.items():
            (station / name).parent.mkdir(parents=True, exist_ok=True)
            (station / name).write_bytes(content)
        command = [sys.executable, "-P", "-m", "floodedge", "train", "-o", str(model), *job.arguments]
        done = subprocess.run(command, cwd=station, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
        log = done.stdout.decode(errors="replace")
        if done.returncode < 0:
            log += f"\nkilled by signal {-done.returncode}; if memory ran out, run fewer at once"
        return Result(model.read_bytes() if done.returncode == 0 else None, log)
