"""floodedge init"""

from pathlib import Path

import click

from floodedge.commands import FILE, data_argument
from floodedge.errors import ConfigError


@click.command()
@data_argument
@click.option("-o", "--output", type=FILE, help="Write to this new file, not to standard output.")
@click.option("--timezone", metavar="ZONE", help="The station's time zone, like Asia/Taipei or +08:00.")
@click.option("--encoding", metavar="NAME", help="Of files that are not Unicode, like big5.")
@click.option("--date-order", type=click.Choice(["dmy", "mdy", "ymd"]), help="Of dates like 01/02/2024.")
def init(data: tuple[Path, ...], output: Path | None, timezone: str | None, **file_keys: str | None) -> None:
    """Write a commented configuration from data files, with its guesses marked.

    \b
    Example:
        floodedge init history.csv --timezone Asia/Taipei -o config.toml
    """
    from floodedge.records.draft import draft_config

    if output and output.exists():
        raise ConfigError(f"{output} exists already; move it away, or name another file with -o")
    draft = draft_config(data, timezone, {key: value for key, value in file_keys.items() if value})
    if output:
        output.write_text(draft.text, encoding="utf-8")
    else:
        click.echo(draft.text.encode(), nl=False)
    click.echo("\n".join(draft.account), err=True)
    check = f"floodedge read -c {output or 'CONFIG'} DATA..."
    click.echo(f"Go through the lines marked GUESS, then see the result with: {check}", err=True)
