import sys
from pathlib import Path

import click

from floodedge.commands import FILE, database_option
from floodedge.errors import DataError, FloodedgeError, suggest

optional_config = click.option(
    "-c", "--config", type=FILE, help="The station's configuration. With --broker, its login is used."
)
fleet_option = click.option("--broker", metavar="URL", help="Show every station on mqtt://HOST:PORT instead.")


@click.command()
@optional_config
@database_option
@fleet_option
@click.option("--station", metavar="ID", help="With --broker, show this station in full.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
def status(
    config: Path | None, db: Path | None, broker: str | None, station: str | None, as_json: bool
) -> None:
    """Show the level, the forecast, the alerts and each input's age.

    The exit code is 0 if all is clear, 1 for a warning, 2 if critical, and 3 if nothing could be read.

    \b
    floodedge status -c config.toml
    floodedge status --broker mqtt://127.0.0.1:1883
    """
    from floodedge.display import text
    from floodedge.display.source import choose
    from floodedge.subscriber import verdict

    try:
        stations = choose(config, db, broker).views()
        if station and station not in (names := [view.id for view in stations]):
            raise DataError(f"--station {station} is unknown; {suggest(station, names)}")
    except (FloodedgeError, OSError) as error:
        click.echo("Error: " + " ".join(str(error).splitlines()), err=True)
        sys.exit(verdict.UNKNOWN)
    stations = verdict.worst_first(view for view in stations if station in (None, view.id))
    if as_json:
        click.echo(text.as_json(stations))
    else:
        click.echo(text.fleet_text(stations) if broker and not station else text.station_text(stations[0]))
    sys.exit(max(map(verdict.exit_code, stations)))
