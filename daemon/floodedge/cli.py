"""The `floodedge` command. A subcommand is imported only when it is called."""

import logging
import os
import sys
from pathlib import Path
from pkgutil import iter_modules, resolve_name

import click

from floodedge import __version__
from floodedge.errors import FloodedgeError

_PACKAGES_OF_EXTRA = {
    "demo": ("amqtt",),
    "fleet": ("dask", "distributed"),
    "notify": ("apprise",),
    "radar": ("h5py", "PIL", "pyproj", "tifffile"),
    "sign": ("cryptography",),
}


def _own_commands() -> dict[str, str]:
    """Each name, and where its command is."""
    names = [module.name for module in iter_modules([str(Path(__file__).with_name("commands"))])]
    return {name: f"floodedge.commands.{name}:{name}" for name in names}


def _added_commands() -> dict[str, str]:
    """Those of the trainer and the deploy tools."""
    from importlib.metadata import entry_points  # memory that the daemon does not need

    return {point.name: point.value for point in entry_points(group="floodedge.commands")}


class _Subcommands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(_own_commands() | _added_commands())

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        place = _own_commands().get(cmd_name) or _added_commands().get(cmd_name)
        return resolve_name(place) if place else None


@click.group(cls=_Subcommands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="floodedge")
def floodedge() -> None:
    """A flood forecaster that runs at the gauge.

    New here? Try: floodedge demo
    """


def main() -> None:
    # Our matrices are small: more BLAS threads cost memory and change the rounding.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    logging.basicConfig(format="%(message)s", level=logging.WARNING)
    for package in ("floodedge", "floodedge_trainer", "floodedge_deploy"):
        logging.getLogger(package).setLevel(logging.INFO)
    try:
        floodedge(prog_name="floodedge")
    except FloodedgeError as error:
        _fail(str(error))
    except ModuleNotFoundError as error:
        package = (error.name or "").partition(".")[0]
        extra = next((extra for extra, held in _PACKAGES_OF_EXTRA.items() if package in held), "train")
        pip = f"{sys.executable} -m pip install '.[{extra}]'"
        _fail(f"this needs {package}, from the extra {extra!r}; in floodedge's source folder, run: {pip}")
    except OSError as error:
        _fail(f"{error.filename}: {error.strerror}; check the path" if error.filename else str(error))


def _fail(message: str) -> None:
    sys.exit("Error: " + " ".join(message.splitlines()))
