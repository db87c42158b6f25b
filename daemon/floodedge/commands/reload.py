import os
import signal
from contextlib import suppress
from pathlib import Path

import click

from floodedge.commands import config_path_option, database_option
from floodedge.errors import ConfigError, FloodedgeError


@click.command()
@config_path_option
@database_option
def reload(config: Path, db: Path | None) -> None:
    """Make the running station read its configuration and model again, and fail if the file is wrong.

    `systemctl reload floodedge` runs this. After a failure, the station goes on with its old configuration.

    \b
    floodedge reload -c config.toml
    """
    from floodedge.service.configuration import ConfigFile
    from floodedge.storage.lock import daemon_using
    from floodedge.storage.reader import open_history

    # systemd names a unit's credentials to its reload command, but shows them only to the daemon.
    file = ConfigFile(config, db, reads_secrets="CREDENTIALS_DIRECTORY" not in os.environ)
    usable, fault = file.load_for_start()
    if not (daemon := daemon_using(usable.database_path)):
        fix = "start it, or restart it if station.id or storage.database has changed"
        raise ConfigError(f"no daemon is using {usable.database_path}; {fix}")
    os.kill(daemon, signal.SIGHUP)  # also after a mistake, which the status must show
    if fault:
        raise ConfigError(fault)
    running = usable.station.id
    with suppress(FloodedgeError), open_history(usable.database_path) as history:
        running = history.state("status").get("station", running)
    if running != usable.station.id:
        raise ConfigError("station.id changes only at a start; restart the daemon")
