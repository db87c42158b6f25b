from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from floodedge.commands import FILE, broker_option, config_option, database_option
from floodedge.config import Config
from floodedge.errors import ConfigError, ModelError

WAIT = 150  # seconds: a little over the time that a station allows for a self-test

_ROUTE = (
    config_option,
    click.option("--key", type=FILE, help="Sign with this private key, and send over MQTT."),
    broker_option,
    click.option(
        "--version",
        type=click.IntRange(1, 2**53),
        metavar="N",
        help="With --key: the order's number, above all earlier ones. By default, the time in milliseconds.",
    ),
    database_option,
    click.option(
        "--model", type=FILE, help="Where the local daemon reads its model; overrides storage.model."
    ),
    click.option(
        "--wait",
        type=click.IntRange(1, 86400),
        metavar="SECONDS",
        default=WAIT,
        show_default=True,
        help="The longest wait for the station's answer.",
    ),
)


def _route_options(command: Callable[..., None]) -> Callable[..., None]:
    for option in reversed(_ROUTE):
        command = option(command)
    return command


@click.command()
@click.argument("file", type=FILE)
def keygen(file: Path) -> None:
    """Make the private key that signs models, and print the lines for each station's configuration.

    An existing key is never replaced: its lines are printed again.

    \b
    floodedge keygen fleet.key >> config.toml
    """
    from floodedge_deploy.keys import load_key, make_key, public_text

    if is_new := not file.exists():
        make_key(file)
    click.echo(f'\n[updates]\npublic_key = "{public_text(load_key(file))}"')
    news = f"Wrote {file}. Keep it secret, and off the gateways." if is_new else f"{file} is unchanged."
    click.echo(news, err=True)


@click.command()
@click.argument("new_model", metavar="MODEL", type=FILE)
@_route_options
def deploy(new_model: Path, config: Config, **route: Any) -> None:
    """Give a station a model, and report its answer. The station keeps its previous model.

    Without --key the station is on this machine.

    \b
    sudo floodedge deploy river.model -c /etc/floodedge/config.toml
    floodedge deploy river.model -c config.toml --key fleet.key --broker mqtts://broker.example.org
    """
    from floodedge.service.updates.model_store import validate
    from floodedge.station.models.model import MAX_BYTES

    with new_model.open("rb") as file:
        content = file.read(MAX_BYTES + 1)
    try:
        validate(config, content)
    except ModelError as error:
        raise ModelError(f"{new_model}: {error}") from None
    _change(config, content, **route)


@click.command()
@_route_options
def rollback(config: Config, **route: Any) -> None:
    """Take a station back to its previous model. A second rollback undoes the first.

    \b
    sudo floodedge rollback -c /etc/floodedge/config.toml
    floodedge rollback -c config.toml --key fleet.key --broker mqtts://broker.example.org
    """
    _change(config, None, **route)


def _change(
    config: Config,
    content: bytes | None,
    *,
    key: Path | None,
    broker: str | None,
    version: int | None,
    db: Path | None,
    model: Path | None,
    wait: int,
) -> None:
    config = config.with_flags(broker=broker, db=db, model=model)
    if key and (db or model):
        raise ConfigError("--db and --model are for a station on this machine; drop them, or drop --key")
    if key:
        from floodedge_deploy.remote import send

        click.echo(send(config, content, key=key, version=version, wait=wait))
    elif broker or version:
        raise ConfigError("an order over MQTT must be signed; add --key, which `floodedge keygen` makes")
    else:
        from floodedge_deploy.local import change

        click.echo(change(config, content, wait))
