from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from floodedge.commands import FILE, config_option, data_argument
from floodedge.config import Config
from floodedge.config.search import GENERATIONS, POPULATIONS
from floodedge.files import refuse_to_overwrite
from floodedge_trainer.methods import RAIN, RIVER

method_option = click.option(
    "--method", default="auto", show_default=True, metavar="NAME", help=f"One of {', '.join(RIVER | RAIN)}."
)
seed_option = click.option(
    "--seed", type=click.IntRange(0, 2**31), default=0, help="The same seed gives the same model."
)


@click.command()
@config_option
@data_argument
@click.option("-o", "--output", type=FILE, required=True, help="The model file to write.")
@method_option
@seed_option
@click.option("--floods", type=FILE, help="A CSV of start,end times, instead of finding the floods.")
@click.option(
    "--pick",
    metavar="NAME",
    help="The member of the Pareto set to keep: compromise (the default), ce, rts, ts15, or its number.",
)
@click.option("--budget", type=click.Choice(["default", "paper"]), help="'paper' searches as the paper did.")
@click.option("--population", type=click.IntRange(*POPULATIONS), help="Candidates in a generation.")
@click.option("--generations", type=click.IntRange(*GENERATIONS), help="The most generations of a search.")
def train(
    config: Config,
    data: tuple[Path, ...],
    output: Path,
    method: str,
    seed: int,
    floods: Path | None,
    **search: Any,
) -> None:
    """Fit a model to a record, and show its skill on held-out floods.

    \b
    floodedge train -c config.toml history.csv -o river.model
    floodedge train -c config.toml history.csv -o river.model --method larx --pick ce
    """
    from floodedge.records import read_and_report
    from floodedge_trainer import training

    refuse_to_overwrite(output, data, "name another file with -o")
    given = {key: value for key, value in search.items() if value is not None}
    config = replace(config, search=replace(config.search, **given))
    record = read_and_report(config, data)
    click.echo(training.train(config, record, output, method=method, seed=seed, floods=floods).summary)
