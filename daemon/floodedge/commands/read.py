import io
import sys
from pathlib import Path

import click

from floodedge.commands import config_option, data_argument
from floodedge.config import Config


@click.command()
@config_option
@data_argument
def read(config: Config, data: tuple[Path, ...]) -> None:
    """Print data files as they are understood: tidy CSV, in UTC.

    An account of what was read, dropped and assumed goes to standard error.

    \b
    Example:
        floodedge read -c config.toml 2023.csv 2024.xlsx > readings.csv
    """
    from floodedge.records.reader import read_files
    from floodedge.records.tidy import tidy_text

    record = read_files(config, data, nowcasts="none")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    try:
        sys.stdout.writelines(tidy_text(record, config))
        sys.stdout.flush()
    finally:  # Print the account last, where the user sees it, even if `head` has closed the pipe.
        click.echo("\n".join(record.account), err=True)
