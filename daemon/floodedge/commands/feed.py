import logging
import math
from pathlib import Path

import click

from floodedge.commands import broker_option, config_option, data_argument, parse_start
from floodedge.config import Config
from floodedge.errors import ConfigError, DataError
from floodedge.times import EARLIEST, LATEST, format_roughly

log = logging.getLogger(__name__)


@click.command()
@config_option
@data_argument
@broker_option
@click.option(
    "--speed",
    type=click.FloatRange(0),
    default=0,
    help="The speed-up: 3600 plays one hour each second. By default, only --rate limits the speed.",
)
@click.option(
    "--rate",
    type=click.FloatRange(0, min_open=True),
    default=1000,
    show_default=True,
    help="The most messages per second. If the daemon is slower, the broker's queue can overflow.",
)
@click.option("--from", "start", metavar="TIME", help="Leave out the data before this time.")
@click.option("--to", "end", metavar="TIME", help="Leave out the data after this time.")
def feed(
    config: Config,
    data: tuple[Path, ...],
    broker: str | None,
    speed: float,
    rate: float,
    start: str | None,
    end: str | None,
) -> None:
    """Play a record to a broker. Start the daemon first, with --clock data.

    \b
    floodedge feed -c config.toml typhoon.csv --broker mqtt://127.0.0.1:1883 --speed 3600
    floodedge feed -c config.toml 2024.csv --from 2024-08-07 --to 2024-08-09
    """
    from floodedge.mqtt.client import V311, temporary_client
    from floodedge.mqtt.feed import duration, play
    from floodedge.payloads import encode
    from floodedge.records import read_and_report

    config = config.with_flags(broker=broker)
    first, last = parse_start(config, start), parse_start(config, end, "--to")
    first = EARLIEST if first is None else first
    last = LATEST if last is None else last
    record = read_and_report(config, data)
    needed = {(name, "topic") for name in record.columns}
    needed |= {(forecast.series, "forecast_topic") for forecast in record.rain_forecasts}
    for name, key in sorted(needed):
        if not getattr(config.series[name], key):
            raise ConfigError(f'series.{name}.{key}: `feed` needs this key; add {key} = "..."')
    times = [item.time for item in record.inputs(config) if first <= item.time <= last]
    if not times and (start or end):
        raise DataError("the record has nothing between --from and --to; see its times with `floodedge read`")
    seconds = math.ceil(duration(times, speed or math.inf, rate))
    log.info("Playing %d messages, which will take about %s.", len(times), format_roughly(seconds))
    chosen = (item for item in record.inputs(config) if first <= item.time <= last)
    messages = ((item.time, *encode(config, item)) for item in chosen)
    with temporary_client(config.mqtt) as client:
        sent = play(client, messages, speed or math.inf, rate)
        if client.protocol is V311:
            log.warning("MQTT 3.1.1 does not tell if the broker's access rules dropped the messages.")
    log.info("Published %d messages to %s.", sent, config.mqtt.broker)
