"""Train a folder of stations, here or on a Dask cluster.

For the station in the folder NAME, the output folder gets NAME.model, NAME.log and NAME.done. The last is
written last, and holds digests of the job and the model: while they match, there is nothing to do.
"""

import hashlib
import logging
import re
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Literal, NamedTuple

from floodedge.errors import ConfigError, FloodedgeError
from floodedge.files import write_atomically
from floodedge_deploy.jobs import Job, Result, do_job

log = logging.getLogger(__name__)

CONNECT_SECONDS = 10
_ADDRESS = re.compile(r"((tcp|tls)://)?([\w.-]+|\[[\da-fA-F:]+\]):(?P<port>\d{1,5})")


class Workers(NamedTuple):
    executor: Executor
    size: Callable[[], int]  # the jobs that the executor can do at once, which on a cluster may change


class Outcome(NamedTuple):
    station: str
    state: Literal["trained", "unchanged", "failed"]
    detail: str


@contextmanager
def local_workers(cores: int) -> Iterator[Workers]:
    executor = ThreadPoolExecutor(cores)  # each thread only waits for a process
    try:
        yield Workers(executor, lambda: cores)
    finally:
        executor.shutdown(cancel_futures=True)


@contextmanager
def cluster_workers(address: str) -> Iterator[Workers]:
    from distributed import Client

    def size() -> int:
        threads = None
        with suppress(OSError):
            threads = sum(client.nthreads().values()) if client.status == "running" else None
        if threads is None:
            raise ConfigError(f"lost the Dask scheduler at {address}; run this again to do what is left")
        if not threads:
            log.warning("The cluster has no workers; waiting for one")
        return max(threads, 1)

    if not (parts := _ADDRESS.fullmatch(address)) or int(parts["port"]) > 65535:
        raise ConfigError(f"--scheduler {address}: write tcp://HOST:PORT, or tls://HOST:PORT")
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise ConfigError(f"no Dask scheduler at {address} ({error}); check --scheduler") from None
    with client:
        yield Workers(client.get_executor(pure=False), size)


def train_fleet(
    stations: Sequence[Path], job_for: Callable[[Path], Job], output: Path, workers: Workers
) -> Iterator[Outcome]:
    """Each station's outcome, as it comes. Only a few stations' data are in memory at a time."""
    running: dict[Future[Result], tuple[str, str]] = {}

    def collect() -> Iterator[Outcome]:
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            name, digest = running.pop(future)
            yield _save_result(output, name, digest, _result_of(future))

    for station in stations:
        try:
            job = job_for(station)
        except (FloodedgeError, OSError) as error:
            yield Outcome(station.name, "failed", str(error))
            continue
        digest = job.digest
        if _is_done(output, station.name, digest):
            yield Outcome(station.name, "unchanged", str(output / f"{station.name}.model"))
            continue
        while len(running) >= 2 * workers.size():
            yield from collect()
        running[workers.executor.submit(do_job, job)] = station.name, digest
    while running:
        yield from collect()


def _result_of(future: Future[Result]) -> Result:
    try:
        return future.result()
    except Exception as error:  # whatever happened to a worker, the other stations go on
        return Result(None, f"its worker failed ({error!r:.200}); check the workers, and run this again")


def _save_result(output: Path, name: str, digest: str, result: Result) -> Outcome:
    write_atomically(output / f"{name}.log", result.log.encode())
    last_line = result.log.strip().split("\n")[-1]
    if result.model is None:
        return Outcome(name, "failed", last_line.removeprefix("Error: "))
    write_atomically(output / f"{name}.model", result.model)
    write_atomically(output / f"{name}.done", _receipt(digest, result.model))
    return Outcome(name, "trained", f"{output / name}.model  {last_line.partition(' (')[0]}")


def _is_done(output: Path, name: str, digest: str) -> bool:
    try:
        model = (output / f"{name}.model").read_bytes()
        return (output / f"{name}.done").read_bytes() == _receipt(digest, model)
    except FileNotFoundError:
        return False


def _receipt(digest: str, model: bytes) -> bytes:
    return f"job {digest}\nmodel {hashlib.sha256(model).hexdigest()}\n".encode()
