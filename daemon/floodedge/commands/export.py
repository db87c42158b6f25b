import sys
from pathlib import Path

import click

from floodedge.commands import config_option, database_option, parse_start
from floodedge.config import Config
from floodedge.times import EARLIEST, format_time


@click.command()
@config_option
@database_option
@click.argument("table", type=click.Choice(["readings", "forecasts", "alerts"]))
@click.option("--from", "start", metavar="TIME", help="Leave out what is earlier.")
def export(config: Config, db: Path | None, table: str, start: str | None) -> None:
    """Print the station's log as CSV. The daemon may keep running.

    \b
    floodedge export -c config.toml forecasts > forecasts.csv
    """
    from floodedge import tables
    from floodedge.history import open_history

    first = parse_start(config, start) or EARLIEST
    with open_history(config.with_flags(db=db).database_path) as history:
        writer = tables.writer(sys.stdout)
        if table == "readings":
            writer.writerow(tables.READINGS)
            for one in history.observations(first):
                value = one.raw if isinstance(one.raw, str) else one.value
                writer.writerow((format_time(one.time), one.series, value, one.raw, int(one.flag), one.check))
        elif table == "forecasts":
            writer.writerow(tables.FORECASTS)
            for forecast in history.forecasts(first):
                writer.writerows(tables.forecast_rows(forecast))
        else:
            writer.writerow(tables.ALERTS)
            writer.writerows([message[key] for key in tables.ALERTS] for message in history.alerts(first))
