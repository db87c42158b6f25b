import signal
import sys
from pathlib import Path

import click

from floodedge.commands import FILE, broker_option
from floodedge.config import load_watcher
from floodedge.errors import ConfigError


@click.command()
@click.option("-c", "--config", type=FILE, required=True, help="A station's configuration, or a centre's.")
@broker_option
@click.option("--test", is_flag=True, help="Send a marked test to every group, report each result, and stop.")
def notify(config: Path, broker: str | None, test: bool) -> None:
    """Tell people of alerts, failed gauges and lost stations, and drive a siren.

    \b
    floodedge notify -c config.toml --test
    floodedge notify -c centre.toml --broker mqtts://central.example.org
    """
    from floodedge.notify.loop import Notifier
    from floodedge.notify.trial import send_tests
    from floodedge.subscriber.settings import watcher_or_last_good

    settings = load_watcher(config) if test else watcher_or_last_good(config)  # a test must show a mistake
    settings = settings.on_broker(broker)
    try:
        notifier = Notifier(settings)
    except ConfigError as error:
        raise ConfigError(f"{config}: {error}") from None
    if test:
        failed = False
        for has_worked, line in send_tests(notifier):
            click.echo(line)
            failed |= not has_worked
        sys.exit(1 if failed else 0)
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: notifier.stop())
    notifier.run()
