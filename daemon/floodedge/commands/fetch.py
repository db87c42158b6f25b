import signal
import sys
from contextlib import suppress

import click

from floodedge.commands import broker_option, config_option
from floodedge.config import Config


@click.command()
@config_option
@broker_option
@click.option("--once", is_flag=True, help="Poll each feed once and stop. The exit code is 1 if one fails.")
def fetch(config: Config, broker: str | None, once: bool) -> None:
    """Poll the series' web services and folders, and publish what is new to the broker.

    \b
    floodedge fetch -c config.toml --once
    """
    from floodedge.fetch.loop import Fetcher

    fetcher = Fetcher(config.with_flags(broker=broker))
    if once:
        sys.exit(1 if fetcher.run_once() else 0)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt):
        fetcher.run()
