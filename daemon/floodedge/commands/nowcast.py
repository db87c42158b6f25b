import logging
import sys
from pathlib import Path

import click

from floodedge.commands import config_option
from floodedge.config import Config
from floodedge.errors import DataError

log = logging.getLogger(__name__)


@click.command()
@config_option
@click.argument("frames", metavar="FRAME...", type=click.Path(path_type=Path), nargs=-1, required=True)
@click.option("--all", "every", is_flag=True, help="Make a nowcast from every frame, not only the newest.")
def nowcast(config: Config, frames: tuple[Path, ...], every: bool) -> None:
    """Forecast each radar series' rain for up to two hours, from radar files or a folder of them, as CSV.

    \b
    floodedge nowcast -c config.toml radar/*.h5
    """
    from floodedge.events import RainForecast
    from floodedge.outputs.csv_tables import Writer
    from floodedge.outputs.nowcast_table import HEADER, rows
    from floodedge.radar import read_archive

    archive = read_archive(config, frames, "all" if every else "latest")
    for line in archive.account:
        log.info("%s", line)
    nowcasts = [
        rain for rain in archive.inputs if isinstance(rain, RainForecast) and rain.source == "nowcast"
    ]
    if not nowcasts:
        raise DataError(
            "no nowcast can be made; give two or more observed frames within an hour, of 12 cells a side or "
            "more, the newest of which shows the catchment, and leave radar.nowcast on"
        )
    table = Writer(sys.stdout)
    table.writerow(HEADER)
    for forecast in nowcasts:
        table.writerows(rows(forecast, config.station))
