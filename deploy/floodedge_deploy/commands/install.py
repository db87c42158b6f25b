import re
from pathlib import Path

import click

from floodedge.commands import FILE
from floodedge.errors import ConfigError

_FOLDER = click.Path(file_okay=False, path_type=Path)


def _extras(*, train: bool, notify: bool, radar: bool) -> list[str]:
    wanted = {"train": train, "notify": notify, "radar": radar}
    return [extra for extra, is_wanted in wanted.items() if is_wanted]


@click.command()
@click.option("-c", "--config", type=FILE, help="The station's configuration. An installed one is kept.")
@click.option("--bundle", type=_FOLDER, help="Work offline, from a folder that `floodedge bundle` made.")
@click.option("--serve", is_flag=True, help="Also start the status page.")
@click.option("--notify", is_flag=True, help="Also start the notifier, which tells people of alerts.")
@click.option("--fetch", is_flag=True, help="Also start fetching the series that have a fetch table.")
@click.option("--retrain", is_flag=True, help="Also install the trainer, and start the weekly retraining.")
@click.option(
    "--python", type=FILE, default="/usr/bin/python3", show_default=True, help="The service's Python."
)
@click.option("--root", type=_FOLDER, default="/", help="Install under this folder, and start nothing.")
@click.option("--dry-run", is_flag=True, help="Show what would be done, and change nothing.")
def install(
    config: Path | None,
    bundle: Path | None,
    serve: bool,
    notify: bool,
    fetch: bool,
    retrain: bool,
    python: Path,
    root: Path,
    dry_run: bool,
) -> None:
    """Set up or upgrade a gateway: its user, folders, environment, configuration and units.

    It is safe to run again, and never overwrites a configuration, a model or data.

    \b
    sudo floodedge install -c config.toml --serve --notify
    """
    from floodedge_deploy.gateway.environment import find_source
    from floodedge_deploy.gateway.plan import FETCH, NOTIFY, SERVE, Plan
    from floodedge_deploy.gateway.settings import fetches_radar, in_force

    root = root.resolve()
    station = in_force(root, config) if fetch else None
    reads_radar = station is not None and fetches_radar(station)
    wanted = {SERVE: serve, NOTIFY: notify, FETCH: fetch, "floodedge-retrain.timer": retrain}
    units = [unit for unit, is_wanted in wanted.items() if is_wanted]
    extras = _extras(train=retrain, notify=notify, radar=reads_radar)
    plan = Plan(root, find_source(root, python, bundle, extras), config, units)
    if not plan.steps:
        click.echo("Nothing to do: the gateway is up to date.")
    elif dry_run:
        click.echo("\n".join(f"Would {step.text}" for step in plan.steps))
    else:
        plan.carry_out(lambda text: click.echo(text[0].upper() + text[1:]))
    for note in plan.notes:
        click.echo(note)


@click.command()
@click.argument("folder", type=_FOLDER)
@click.option(
    "--arch", type=click.Choice(["aarch64", "x86_64"]), required=True, help="The gateway's `uname -m`."
)
@click.option(
    "--python-version", metavar="3.N", default="3.11", show_default=True, help="The gateway's Python version."
)
@click.option("--retrain", is_flag=True, help="Include the trainer, for `install --retrain`.")
@click.option("--notify", is_flag=True, help="Include Apprise, for `install --notify`.")
@click.option("--radar", is_flag=True, help="Include the readers of radar files, for `install --fetch`.")
def bundle(folder: Path, arch: str, python_version: str, retrain: bool, notify: bool, radar: bool) -> None:
    """Collect this floodedge and its dependencies in a new folder, for a gateway that is offline.

    \b
    floodedge bundle /media/stick/floodedge --arch aarch64 --python-version 3.11
    """
    from floodedge_deploy.gateway.bundle import make_bundle

    version = re.fullmatch(r"3\.(?P<minor>\d\d)(\.\d+)?", python_version)
    if not version or int(version["minor"]) < 11:
        raise ConfigError(
            f"--python-version {python_version}: give the gateway's version, which must be 3.11 or newer"
        )
    python = f"3.{version['minor']}"
    click.echo(f"Downloading wheels for {arch} and Python {python}", err=True)
    extras = ["sign", *_extras(train=retrain, notify=notify, radar=radar)]
    wheels = make_bundle(folder, arch, python, extras).sha256
    megabytes = sum((folder / name).stat().st_size for name in wheels) / 1e6
    click.echo(
        f"Wrote {len(wheels)} wheels ({megabytes:.0f} MB) to {folder}. Copy it to the gateway, and run there:"
    )
    click.echo(f"  sudo sh {folder.absolute().name}/install.sh -c config.toml")
