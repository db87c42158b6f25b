"""The steps that make a machine a gateway. Everything is checked first, and finished steps are left out."""

import io
import os
import shutil
import stat
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from floodedge.config import Config
from floodedge.errors import ConfigError
from floodedge.files import write_atomically
from floodedge_deploy.gateway import settings
from floodedge_deploy.gateway.environment import EnvironmentSource, environment_steps
from floodedge_deploy.gateway.layout import (
    COMMAND,
    CONFIG,
    HISTORY,
    STATE,
    UNITS,
    USER,
    VENV,
    InstallError,
    InstallStep,
    run,
    under,
)

DAEMON, SERVE = "floodedge.service", "floodedge-serve.service"
NOTIFY, FETCH = "floodedge-notify.service", "floodedge-fetch.service"
_SYSUSER = f'u {USER} - "floodedge flood forecaster" {STATE}'


class Plan:
    def __init__(self, root: Path, source: EnvironmentSource, config: Path | None, units: list[str]) -> None:
        """`units` are to be enabled, besides the daemon's."""
        self._root, self._is_live = root, root == Path("/")
        self.notes: list[str] = []
        self.steps = [*self._user(), *self._folders()]
        program = [*environment_steps(root, source), *self._units(source)]
        self.steps += [*program, *self._command(), *self._configuration(config, units)]
        if config or self._at(CONFIG).exists():
            self.steps += self._services([DAEMON, *units], renewed=bool(program))
        else:
            self.notes.append("Nothing starts without a configuration; run this again with -c config.toml.")

    def carry_out(self, on_progress: Callable[[str], None]) -> None:
        if self._is_live and os.geteuid():
            raise InstallError("installing needs root; use sudo, or look first with --dry-run")
        if self._is_live and not Path("/run/systemd/system").is_dir():
            raise InstallError("systemd is not running here; start `floodedge run` with your own supervisor")
        umask = os.umask(0o022)  # the service is another user, and must read all this
        try:
            for step in self.steps:
                on_progress(step.text)
                step.do()
        finally:
            os.umask(umask)

    def _at(self, path: Path) -> Path:
        return under(self._root, path)

    def _user(self) -> Iterator[InstallStep]:
        def create() -> None:
            self._at(Path("/etc")).mkdir(parents=True, exist_ok=True)
            run("systemd-sysusers", *self._root_flag, "--inline", _SYSUSER, fix="it comes with systemd")

        if self._ids() is None:
            yield InstallStep(f"create the user and group {USER}", create)

    def _folders(self) -> Iterator[InstallStep]:
        def create(folder: Path) -> None:
            self._at(folder).mkdir(0o750, parents=True)
            self._set_ownership(self._at(folder), owner=True)

        for folder in (STATE, HISTORY):
            if not self._at(folder).is_dir():
                yield InstallStep(f"create {self._at(folder)}, for the user {USER}", partial(create, folder))

    def _units(self, source: EnvironmentSource) -> Iterator[InstallStep]:
        def replace(path: Path, content: bytes) -> None:
            shutil.copyfile(self._at(path), f"{self._at(path)}.replaced")
            self._write(path, content)

        with zipfile.ZipFile(io.BytesIO(source.wheel)) as wheel:  # a bundle's units go with its code
            names = sorted(name for name in wheel.namelist() if name.endswith((".service", ".timer")))
            units = {UNITS / Path(name).name: wheel.read(name) for name in names}
        for path, content in units.items():
            if (place := self._at(path)).is_symlink():
                self.notes.append(f"{place} is masked or linked, and was not changed.")
            elif not place.exists():
                yield InstallStep(f"write {place}", partial(self._write, path, content))
            elif place.read_bytes() != content:
                yield InstallStep(
                    f"renew {place}, keeping {place.name}.replaced", partial(replace, path, content)
                )

    def _command(self) -> Iterator[InstallStep]:
        def link() -> None:
            place.parent.mkdir(parents=True, exist_ok=True)
            place.symlink_to(target)

        place = self._at(COMMAND)
        target = Path(os.path.relpath(VENV / "bin/floodedge", COMMAND.parent))
        if not os.path.lexists(place):
            yield InstallStep(f"link {place}", link)
        elif not place.is_symlink() or place.readlink() != target:
            self.notes.append(f"{place} is another floodedge; the service's is {VENV}/bin/floodedge.")

    def _configuration(self, given: Path | None, units: list[str]) -> Iterator[InstallStep]:
        place = self._at(CONFIG)
        if place.exists():
            text, config = settings.on_gateway(place)
            if given and not given.samefile(place) and settings.adapt(given).text != text:
                self.notes.append(f"{place} differs from {given}, and is kept; edit it yourself.")
        elif given:
            text, config = settings.adapt(given)
            yield from self._referenced_files(given, config)
            what = f"write {place} from {given}, with storage.database at {config.database_path}"
            is_secret = settings.holds_secrets(config)
            if is_secret:
                what += ", as a secret"
            yield InstallStep(what, partial(self._write, CONFIG, text.encode(), is_secret))
        else:
            return
        self.notes += [*self._advice(config), *self._helpers(config, units)]

    def _helpers(self, config: Config, units: list[str]) -> Iterator[str]:
        """Check that the notifier and the fetcher are installed if, and only if, they are configured."""
        for unit, flag, keys, is_configured in (
            (NOTIFY, "--notify", "a [notify.NAME] table", bool(config.notify)),
            (FETCH, "--fetch", "a series with fetch", bool(settings.feeds(config))),
        ):
            if unit in units and not is_configured:
                raise ConfigError(f"{flag} needs {keys} in the configuration; add one, or leave {flag} out")
            if is_configured and unit not in units and not self._is_masked_or_enabled(unit):
                yield f"The configuration has {keys}, which does nothing until you install with {flag}."

    def _referenced_files(self, given: Path, config: Config) -> Iterator[InstallStep]:
        for source, path, is_secret in settings.referenced_files(given, config):
            if self._at(path).exists():
                continue
            if not source.is_file():
                raise ConfigError(f"{given} names a file that is not there; put it at {source}")
            copy = partial(self._write, path, source.read_bytes(), is_secret)
            what = f"copy {source} to {self._at(path)}"
            if is_secret:
                what += ", as a secret"
            yield InstallStep(what, copy)

    def _advice(self, config: Config) -> Iterator[str]:
        if not config.storage.database:
            yield f'So that commands find it, add to [storage]: database = "{STATE / config.database_path}"'
        for path in {(STATE / config.database_path).parent, (STATE / config.model_path).parent}:
            if not path.is_relative_to(STATE):
                yield f"The units may write only in {STATE}; add ReadWritePaths={path} with `systemctl edit`."
        is_public = self._at(CONFIG).exists() and self._at(CONFIG).stat().st_mode & stat.S_IROTH
        if is_public and settings.holds_secrets(config):
            yield f"Every user can read the URLs in {CONFIG}; give it the group {USER} and the mode 640."
        if not self._at(STATE / config.model_path).exists():
            yield f"There is no trained model yet. Give it one with: sudo floodedge deploy MODEL -c {CONFIG}"

    def _services(self, wanted: list[str], renewed: bool) -> Iterator[InstallStep]:
        def systemctl(*words: str) -> InstallStep:
            command = ["systemctl", *self._root_flag, *words]
            return InstallStep(
                f"run {' '.join(command)}", partial(run, *command, fix="see: journalctl -eu 'floodedge*'")
            )

        if self._is_live and renewed:
            yield systemctl("daemon-reload")
            yield systemctl("try-restart", DAEMON, SERVE, NOTIFY, FETCH)
        enable = ["enable", "--now"] if self._is_live else ["enable"]
        for unit in wanted:
            if not self._is_masked_or_enabled(unit):
                yield systemctl(*enable, unit)

    def _is_masked_or_enabled(self, unit: str) -> bool:
        links = [self._at(UNITS / unit), *(folder / unit for folder in self._at(UNITS).glob("*.wants"))]
        return any(link.is_symlink() for link in links)

    @property
    def _root_flag(self) -> list[str]:
        return [] if self._is_live else [f"--root={self._root}"]

    def _write(self, path: Path, content: bytes, is_secret: bool = False) -> None:
        place = self._at(path)
        place.parent.mkdir(parents=True, exist_ok=True)
        umask = os.umask(0o027 if is_secret else 0o022)
        try:
            write_atomically(place, content)
        finally:
            os.umask(umask)
        if is_secret:
            self._set_ownership(place, owner=False)

    def _set_ownership(self, place: Path, owner: bool) -> None:
        """Give the path to the service's group, and if `owner`, to its user too."""
        if os.geteuid() == 0 and (ids := self._ids()):
            user_id, group_id = ids
            os.chown(place, user_id if owner else -1, group_id)

    def _ids(self) -> tuple[int, int] | None:
        passwd = self._at(Path("/etc/passwd"))
        for line in passwd.read_text(errors="replace").splitlines() if passwd.exists() else []:
            name, *fields = line.split(":")
            if name == USER:
                _password, user_id, group_id, *_ = fields
                return int(user_id), int(group_id)
        return None
