import signal
from pathlib import Path

import click

from floodedge.commands import broker_option, config_path_option, database_option, model_option


@click.command()
@config_path_option
@model_option
@database_option
@broker_option
@click.option(
    "--clock",
    type=click.Choice(["wall", "data"]),
    default="wall",
    help="'data' takes the time from the readings, for drills; its messages are marked as an exercise.",
)
def run(config: Path, model: Path | None, db: Path | None, broker: str | None, clock: str) -> None:
    """Run the station: subscribe, forecast, log and alert. SIGHUP reloads; SIGTERM stops.

    If the configuration has become wrong, the station starts with its last good copy, and reports a fault.

    \b
    floodedge run -c config.toml --model river.model --broker mqtt://127.0.0.1:1883
    """
    signal.signal(signal.SIGHUP, signal.SIG_IGN)  # until the daemon can reload
    from floodedge.service.configuration import ConfigFile
    from floodedge.service.daemon import Daemon
    from floodedge.service.hosted_station import HostedStation
    from floodedge.service.memory import keep_memory_low
    from floodedge.storage.lock import claim

    keep_memory_low()
    file = ConfigFile(config, db, broker, model, is_drill=clock == "data")
    configuration, fault = file.load_for_start()
    with claim(configuration.database_path):
        daemon = Daemon()
        daemon.obey_signals()
        daemon.host(HostedStation(file, configuration, later=daemon.later, config_fault=fault))
        daemon.run()
