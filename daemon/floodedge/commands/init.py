from pathlib import Path

import click

from floodedge.commands import FILE
from floodedge.errors import ConfigError


@click.command()
@click.argument("data", type=FILE, nargs=-1)
@click.option("-o", "--output", type=FILE, help="Write to this new file, not to standard output.")
@click.option("--timezone", metavar="ZONE", help="The station's time zone, like Asia/Taipei or +08:00.")
@click.option("--encoding", metavar="NAME", help="The encoding of non-Unicode files, like big5.")
@click.option("--date-order", type=click.Choice(["dmy", "mdy", "ymd"]), help="How to read 01/02/2024.")
@click.option("--header-line", type=int, metavar="N", help="The line of the headings, or 0 for none.")
@click.option("--data-line", type=int, metavar="N", help="The first line of data.")
@click.option("--time-column", multiple=True, metavar="NAME", help="The column of times. May be repeated.")
@click.option("--time-format", metavar="CODES", help="The form of the times, like '%d/%m/%Y %H:%M'.")
@click.option("--series-column", multiple=True, metavar="NAME", help="The column of gauges' names.")
def init(data: tuple[Path, ...], output: Path | None, timezone: str | None, **file_keys: object) -> None:
    """Write a commented configuration, with its guesses marked.

    With data files, it describes the series in them. With none, it is for a new sensor.

    \b
    Examples:
        floodedge init --timezone Asia/Taipei -o config.toml
        floodedge init history.csv --timezone Asia/Taipei -o config.toml
    """
    from floodedge.records.draft import draft_config

    if output and output.exists():
        raise ConfigError(f"{output} exists already; move it away, or name another file with -o")
    given = {key: value for key, value in file_keys.items() if value not in (None, ())}
    draft = draft_config(data, timezone, given)
    if output:
        output.write_text(draft.text, encoding="utf-8")
    else:
        click.echo(draft.text.encode(), nl=False)
    if draft.failure:
        raise draft.failure
    config = output or "CONFIG"
    check = f"floodedge read -c {config} DATA..." if data else f"floodedge check -c {config}"
    advice = f"Go through the lines marked GUESS, then see the result with: {check}"
    click.echo("\n".join((*draft.account, advice)), err=True)
