import signal
from pathlib import Path

import click

FOLDER = click.Path(file_okay=False, path_type=Path)


@click.command()
@click.option(
    "--case", type=FOLDER, help="Use a real river: a folder with config.toml, train.csv and test.csv."
)
@click.option(
    "--output", type=FOLDER, default="demo-output", show_default=True, help="The folder to write to."
)
@click.option(
    "--seconds",
    type=click.FloatRange(0, 3600),
    default=12,
    show_default=True,
    help="How long the flood plays.",
)
@click.option("--embedded-broker", is_flag=True, help="Use amqtt even where Mosquitto is installed.")
def demo(case: Path | None, output: Path, seconds: float, embedded_broker: bool) -> None:
    """Train, start a broker and the daemon on loopback, and play them an unseen simulated typhoon.

    \b
    floodedge demo
    floodedge demo --case rivers/walnut --output walnut-demo
    """
    from floodedge_trainer.demo import run_demo

    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the broker and the daemon end too
    run_demo(case, output, seconds=seconds, embedded=embedded_broker, say=click.echo)
