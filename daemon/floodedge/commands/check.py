from collections import Counter
from pathlib import Path

import click

from floodedge.commands import broker_option, config_option, database_option, model_option
from floodedge.config import Config
from floodedge.times import parse_duration

_COLOURS = {"ok": "green", "warn": "yellow", "FAIL": "red"}


def _seconds(context: click.Context, option: click.Parameter, text: str) -> int:
    try:
        return parse_duration(text if text[-1:].isalpha() else f"{text}s")
    except ValueError:
        raise click.BadParameter("give a duration like 30s or 15min") from None


@click.command()
@config_option
@model_option
@database_option
@broker_option
@click.option(
    "--listen",
    metavar="DURATION",
    default="10s",
    show_default=True,
    callback=_seconds,
    help="The longest time to listen. Listening ends when every series has a new value.",
)
@click.option("--strict", is_flag=True, help="Fail on warnings too, such as a series that was not heard.")
def check(
    config: Config, model: Path | None, db: Path | None, broker: str | None, listen: int, strict: bool
) -> None:
    """Test a configuration, model and broker, and show how each topic is understood.

    It publishes nothing, and is safe beside a running station. It exits with 1 if anything failed.

    \b
    floodedge check -c config.toml --model river.model --listen 15min
    """
    from floodedge.diagnosis import examine

    outcomes: Counter[str] = Counter()
    heading = None
    for outcome, about, text in examine(config.with_flags(broker=broker, db=db, model=model), listen):
        if about != heading:
            click.secho(heading := about, bold=True)
        click.echo(f"  {click.style(outcome.ljust(4), _COLOURS.get(outcome))}  {text}")
        outcomes[outcome] += 1
    click.echo(f"Failures: {outcomes['FAIL']}. Warnings: {outcomes['warn']}.")
    if outcomes["FAIL"] or (strict and outcomes["warn"]):
        raise SystemExit(1)
