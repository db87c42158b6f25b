import signal
from pathlib import Path

import click

from floodedge.commands import broker_option, config_option, database_option, model_option
from floodedge.config import Config, load_config
from floodedge.errors import ConfigError


@click.command()
@config_option
@model_option
@database_option
@broker_option
@click.option(
    "--clock",
    type=click.Choice(["wall", "data"]),
    default="wall",
    help="'data' takes the time from the readings, for drills; its messages are marked as an exercise.",
)
@click.pass_context
def run(
    context: click.Context,
    config: Config,
    model: Path | None,
    db: Path | None,
    broker: str | None,
    clock: str,
) -> None:
    """Run the station: subscribe, forecast, log and alert. SIGHUP reloads; SIGTERM stops.

    \b
    floodedge run -c config.toml --model river.model --broker mqtt://127.0.0.1:1883
    """
    signal.signal(signal.SIGHUP, signal.SIG_IGN)  # until the service can reload
    from floodedge.service.loop import Service
    from floodedge.storage.lock import claim

    def configure() -> Config:
        path = context.meta["config_path"]
        config = load_config(path).with_flags(broker=broker, db=db, model=model)
        if silent := [name for name, series in config.series.items() if not series.topic]:
            raise ConfigError(f'{path}: series.{silent[0]}.topic: the daemon needs it; add topic = "..."')
        return config

    with claim(configure().database_path):
        Service(configure, data_clock=clock == "data").run()
