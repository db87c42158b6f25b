from collections import Counter
from functools import partial
from pathlib import Path

import click

from floodedge.errors import ConfigError, suggest
from floodedge_trainer.commands.train import method_option, seed_option
from floodedge_trainer.methods import RAIN, RIVER

_FOLDER = click.Path(file_okay=False, path_type=Path)


@click.command()
@click.argument("folder", type=_FOLDER)
@click.option(
    "-o", "--output", type=_FOLDER, help="Where to write models and logs. By default, FOLDER/models."
)
@click.option(
    "--data",
    "patterns",
    metavar="PATTERN",
    multiple=True,
    default=["train*", "history*", "*.db"],
    show_default=True,
    help="The data files, or folders of them, in each station's folder. May be repeated.",
)
@method_option
@seed_option
@click.option(
    "--jobs", type=click.IntRange(1), help="How many stations to train at once. By default, one per core."
)
@click.option("--scheduler", metavar="ADDRESS", help="Train on this Dask cluster, like tcp://HOST:8786.")
def fleet(
    folder: Path,
    output: Path | None,
    patterns: tuple[str, ...],
    method: str,
    seed: int,
    jobs: int | None,
    scheduler: str | None,
) -> None:
    """Train every station in a folder. A second run does only what failed or has changed.

    Each subfolder with a config.toml is a station. It exits with 1 if any failed.

    \b
    floodedge fleet stations/ --scheduler tcp://127.0.0.1:8786
    """
    from floodedge_deploy.fleet import cluster_workers, local_workers, train_fleet
    from floodedge_deploy.jobs import make_job
    from floodedge_deploy.stations import find_stations

    _check(patterns, method, jobs, scheduler)
    stations, output = find_stations(folder), output or folder / "models"
    job_for = partial(make_job, patterns=patterns, method=method, seed=seed)
    width, states = max(len(station.name) for station in stations), Counter[str]()
    with cluster_workers(scheduler) if scheduler else local_workers(jobs or _cores()) as workers:
        output.mkdir(parents=True, exist_ok=True)
        for station, state, detail in train_fleet(stations, job_for, output, workers):
            states[state] += 1
            click.echo(f"{station:{width}}  {state:9}  {detail}")
    click.echo(", ".join(f"{states[state]} {state}" for state in ("trained", "unchanged", "failed")))
    if states["failed"]:
        raise SystemExit(1)


def _check(patterns: tuple[str, ...], method: str, jobs: int | None, scheduler: str | None) -> None:
    if method not in RIVER | RAIN:
        raise ConfigError(f"--method {method} is unknown; {suggest(method, RIVER | RAIN)}")
    if jobs and scheduler:
        raise ConfigError("a cluster trains one station in each worker thread; drop --jobs")
    for pattern in map(Path, patterns):
        if not pattern.parts or pattern.anchor or ".." in pattern.parts or "**" in str(pattern):
            raise ConfigError(f"--data {pattern}: name files inside a station's folder, like 'data/*.csv'")


def _cores() -> int:
    from joblib import cpu_count  # joblib respects a container's limits

    return int(cpu_count())
