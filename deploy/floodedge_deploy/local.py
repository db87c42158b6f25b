"""Change the model of a station on this machine, and make its daemon load the model."""

import os
import signal
import time
from contextlib import suppress

from floodedge.config import Config
from floodedge.errors import DataError
from floodedge.service.updates import model_store
from floodedge.service.updates.orders import UpdateError
from floodedge.storage.lock import daemon_using
from floodedge.storage.reader import open_history


def change(config: Config, model: bytes | None, wait: float) -> str:
    """Deploy `model`, or roll back if there is none. Gives what the daemon then says."""
    path, umask = config.model_path, os.umask(0o022)  # the daemon is another user, and must read the file
    try:
        name = model_store.put(config, model) if model else model_store.go_back(config)
    except PermissionError:
        raise UpdateError(f"you may not change {path}; use sudo, or send it with --key") from None
    except FileNotFoundError:
        raise UpdateError(f"there is no folder {path.parent}; for a station elsewhere, add --key") from None
    finally:
        os.umask(umask)
    stored = f"{name} is stored as {path}"
    daemon = daemon_using(config.database_path)
    if daemon is None:
        return (
            f"{stored}. No daemon is using {config.database_path}; a daemon loads it at its start. "
            "For a station elsewhere, add --key."
        )
    if not _ask_to_reload(daemon):
        raise UpdateError(f"{stored}, but the daemon cannot be told; run: sudo systemctl reload floodedge")
    deadline = time.monotonic() + wait
    while (in_use := _model_in_use(config)) != name:
        if time.monotonic() > deadline:
            raise UpdateError(
                f"{stored}, but the daemon reports {in_use or 'no model'}; "
                "if it was started with --model, give the same here, or else see its log"
            )
        time.sleep(0.05)
    return f"Station {config.station.id} is forecasting with {name}"


def _ask_to_reload(daemon: int) -> bool:
    with suppress(PermissionError, ProcessLookupError):
        if daemon > 0:  # 0 would be our own process group
            os.kill(daemon, signal.SIGHUP)
            return True
    return False


def _model_in_use(config: Config) -> str | None:
    with suppress(DataError), open_history(config.database_path) as history:
        return history.state("status").get("model")
    return None
