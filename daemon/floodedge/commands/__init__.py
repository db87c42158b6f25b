"""One module for each subcommand, and the options that they share.

A command imports its heavy work inside its body, so that `--help` is quick and needs no extra.
"""

from pathlib import Path

import click

from floodedge.config import Config, load_config
from floodedge.times import parse_time

FILE = click.Path(dir_okay=False, path_type=Path)


def _load(context: click.Context, option: click.Parameter, path: Path) -> Config:
    context.meta["config_path"] = path
    return load_config(path)


config_option = click.option(
    "-c", "--config", type=FILE, required=True, callback=_load, help="The station's configuration."
)
config_path_option = click.option(
    "-c", "--config", type=FILE, required=True, help="The station's configuration."
)
data_argument = click.argument("data", type=click.Path(path_type=Path), nargs=-1, required=True)
database_option = click.option("--db", type=FILE, help="The station's database; overrides storage.database.")
model_option = click.option("--model", type=FILE, help="The model file; overrides storage.model.")
broker_option = click.option("--broker", metavar="URL", help="mqtt://HOST:PORT; overrides mqtt.broker.")


def parse_start(config: Config, text: str | None, flag: str = "--from") -> int | None:
    """The value of an option that gives a time."""
    try:
        return None if text is None else parse_time(text, config.station.zone)
    except ValueError as error:
        raise click.ClickException(f"{flag}: {error}") from None
