from pathlib import Path

import click

from floodedge.commands import FILE, config_option, data_argument
from floodedge.config import Config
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
def train(
    config: Config, data: tuple[Path, ...], output: Path, method: str, seed: int, floods: Path | None
) -> None:
    """Fit a model to a record, and show its skill on held-out floods.

    \b
    floodedge train -c config.toml history.csv -o river.model
    """
    from floodedge.records import read_and_tell
    from floodedge_trainer import training

    if output.exists() and any(path.exists() and output.samefile(path) for path in data):
        raise click.ClickException(f"{output} is also an input; name another file with -o")
    record = read_and_tell(config, data)
    click.echo(training.train(config, record, output, method=method, seed=seed, floods=floods).summary)
