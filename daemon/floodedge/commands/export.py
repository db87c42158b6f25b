import io
import logging
import sys
from pathlib import Path
from typing import TYPE_CHECKING

import click

from floodedge.commands import config_option, database_option, parse_start
from floodedge.config import Config
from floodedge.times import EARLIEST, format_time

if TYPE_CHECKING:
    from floodedge.storage.reader import History

log = logging.getLogger(__name__)


@click.command()
@config_option
@database_option
@click.argument("table", type=click.Choice(["readings", "forecasts", "alerts"]))
@click.option("--from", "start", metavar="TIME", help="Leave out the rows before this time.")
@click.option(
    "--format",
    "form",
    type=click.Choice(["csv", "pi-xml"]),
    default="csv",
    help="'pi-xml' is for Delft-FEWS, and holds readings or forecasts.",
)
def export(config: Config, db: Path | None, table: str, start: str | None, form: str) -> None:
    """Print the station's log as CSV or PI-XML. The daemon may keep running.

    \b
    floodedge export -c config.toml forecasts > forecasts.csv
    floodedge export -c config.toml readings --format pi-xml > readings.xml
    """
    from floodedge.storage.reader import open_history

    if (table, form) == ("alerts", "pi-xml"):
        raise click.ClickException("PI-XML cannot hold alerts; leave out --format")
    first = parse_start(config, start) or EARLIEST
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    with open_history(config.with_flags(db=db).database_path) as history:
        if form == "csv":
            _print_csv(config, history, table, first)
        else:
            _print_pi_xml(config, history, table, first)


def _print_csv(config: Config, history: "History", table: str, first: int) -> None:
    from floodedge.outputs import csv_tables

    writer = csv_tables.Writer(sys.stdout)
    if table == "readings":
        writer.writerow(csv_tables.READINGS)
        for reading in history.observations(first):
            value = reading.raw if isinstance(reading.raw, str) else reading.value
            time, flag = format_time(reading.time), int(reading.flag)
            writer.writerow((time, reading.series, value, reading.raw, flag, reading.check))
    elif table == "forecasts":
        writer.writerow(csv_tables.forecast_header(config))
        for forecast in history.forecasts(first):
            writer.write_forecast(forecast, config.thresholds)
    else:
        writer.writerow(csv_tables.ALERTS)
        writer.writerows([message[key] for key in csv_tables.ALERTS] for message in history.alerts(first))


def _print_pi_xml(config: Config, history: "History", table: str, first: int) -> None:
    from floodedge.outputs import pi_xml

    if table == "forecasts":
        sys.stdout.writelines(pi_xml.document(pi_xml.forecasts(config, history.forecasts(first))))
        return
    sys.stdout.writelines(pi_xml.document(pi_xml.readings(config, history.observations(first))))
    for name, series in config.series.items():
        is_rescaled = series.scale != 1 or series.offset != 0 or series.sensor_height is not None
        converts = is_rescaled or series.measure != "depth"
        if converts and not series.files_converted:
            log.warning("%s is converted; to read it back, set series.%s.files_converted = true", name, name)
