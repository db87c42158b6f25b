import logging
import signal
from contextlib import suppress
from pathlib import Path

import click

from floodedge.commands import database_option
from floodedge.commands.status import fleet_option, optional_config
from floodedge.config import Watcher, load_watcher

log = logging.getLogger(__name__)


@click.command()
@optional_config
@database_option
@fleet_option
@click.option("--host", default="127.0.0.1", show_default=True, help="0.0.0.0 opens the page to the network.")
@click.option(
    "--port", type=click.IntRange(0, 65535), default=8080, show_default=True, help="0 chooses a free port."
)
@click.option("--words", is_flag=True, help="Print the [words] table, to translate it, and serve nothing.")
def serve(
    config: Path | None, db: Path | None, broker: str | None, host: str, port: int, words: bool
) -> None:
    """Serve a read-only page of the station, or of every station on a broker. It has no login.

    \b
    floodedge serve -c config.toml --port 8080
    """
    from floodedge.display.server import Server
    from floodedge.display.source import Broker, choose

    if words:
        click.echo((load_watcher(config) if config else Watcher()).words.as_toml())
        return
    source = choose(config, db, broker)
    server = Server(host, port, look=source.views, is_fleet=isinstance(source, Broker), words=source.words)
    if isinstance(source, Broker):
        source.keep_listening()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with server, suppress(KeyboardInterrupt):
        log.info("Serving on %s (Ctrl-C stops it)", server.url)
        server.serve_forever()
