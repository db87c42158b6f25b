from pathlib import Path
from typing import Any

import click

from floodedge.commands import FILE, config_option, database_option
from floodedge.config import Config
from floodedge.errors import ConfigError, DataError
from floodedge.files import refuse_to_overwrite
from floodedge_deploy.commands.deploy import WAIT


@click.command()
@config_option
@click.argument("data", type=click.Path(path_type=Path), nargs=-1)
@database_option
@click.option("--model", type=FILE, help="The present model; overrides storage.model.")
@click.option("-o", "--output", type=FILE, help="Where to write a better model. By default, MODEL.new.")
@click.option("--method", metavar="NAME", help="The training method. By default, the present model's.")
@click.option("--seed", type=click.IntRange(0, 2**31), help="The seed. By default, the present model's.")
@click.option("--deploy", is_flag=True, help="Give a better model to the station on this machine.")
@click.option("--strict", is_flag=True, help="Exit with 1 unless a new model is recommended.")
def retrain(
    config: Config,
    data: tuple[Path, ...],
    db: Path | None,
    model: Path | None,
    output: Path | None,
    method: str | None,
    seed: int | None,
    deploy: bool,
    strict: bool,
) -> None:
    """Train on the history and the station's log, and recommend the new model only if it is better.

    DATA is the history: files, or folders of them. The two models are compared on floods that neither
    was trained on. A station with no model yet is compared with the built-in one.

    \b
    floodedge retrain -c config.toml history.csv --db river.db --model river.model -o next.model
    """
    from floodedge.files import write_atomically
    from floodedge.records import read_and_report
    from floodedge.station.models.model import built_in_models
    from floodedge.storage.model_file import load_model, previous_path
    from floodedge_deploy import local, retraining
    from floodedge_deploy.stations import files_in

    config = config.with_flags(db=db, model=model)
    is_untrained = not (config.storage.model or config.model_path.exists()) and built_in_models(config)
    present = None if is_untrained else load_model(config.model_path)
    files = files_in(data)
    if db or config.database_path.exists():
        files = files_in([*files, config.database_path])
    elif not files:
        raise DataError(f"{config.database_path}: no such database; name the station's with --db")
    else:
        click.echo(f"There is no {config.database_path}, so only DATA is read; see --db.", err=True)
    output = output or Path(f"{config.model_path}.new")
    _check_output(output, [*files, config.model_path, previous_path(config.model_path)])
    before: dict[str, Any] = present.manifest if present else {"method": "auto", "seed": 0}
    method, seed = method or before["method"], before["seed"] if seed is None else seed
    recommendation = retraining.retrain(
        config, read_and_report(config, files), present=present, method=method, seed=seed
    )
    click.echo(recommendation.report)
    if not recommendation.better_model:
        raise SystemExit(1 if strict else 0)
    write_atomically(output, recommendation.better_model)
    if deploy:
        click.echo(local.change(config, recommendation.better_model, WAIT))
    else:
        click.echo(f"The new model is in {output}; install it with `floodedge deploy`.")


def _check_output(output: Path, inputs: list[Path]) -> None:
    refuse_to_overwrite(output, inputs, "name another file with -o, or use --deploy")
    if not output.absolute().parent.is_dir():
        raise ConfigError(f"{output.parent}: no such folder; make it, or choose another with -o")
