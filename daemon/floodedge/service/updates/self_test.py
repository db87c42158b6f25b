"""Verify an order and carry it out in a child process, so that a crashing model cannot harm the daemon.

The daemon writes its configuration and the order to standard input, and reads the answer as JSON.
"""

import fcntl
import os
import pickle
import sys
from contextlib import suppress
from pathlib import Path

from floodedge.config import Config
from floodedge.errors import FloodedgeError
from floodedge.files import write_atomically
from floodedge.messages import wire
from floodedge.messages.update import Answer
from floodedge.service.updates.orders import Order, UpdateError, unseal


def examine(config: Config, payload: bytes) -> Answer:
    version = None
    try:
        order = unseal(payload, config.updates)
        if order.station != config.station.id:
            raise UpdateError(f"the order is for the station {order.station!r}; use this one's configuration")
        _record_version(config, order.version)
        version = order.version
        return _carry_out(config, order)
    except FloodedgeError as error:
        return Answer(accepted=False, text=str(error), version=version)
    except OSError as error:
        text = f"the gateway cannot store it ({error}); check its disk"
        return Answer(accepted=False, text=text, version=version)


def version_path(config: Config) -> Path:
    return config.database_path.with_name(f"{config.station.id}.version")


def _record_version(config: Config, version: int) -> None:
    """Save the version first, so that an order cannot be replayed after a crash or a refusal."""
    path = version_path(config)
    with path.with_suffix(".version-lock").open("a") as lock:  # a reload can leave two self-tests running
        fcntl.flock(lock, fcntl.LOCK_EX)
        try:
            highest = int(path.read_bytes())
        except FileNotFoundError:
            highest = 0
        except ValueError:
            raise UpdateError(f"{path} is damaged; on the gateway, write the last version into it") from None
        if version <= highest:
            raise UpdateError(
                f"version {version} is not above {highest}, so the order counts as a replay; "
                "check the sender's clock, or give a higher --version"
            )
        write_atomically(path, b"%d\n" % version)


def _carry_out(config: Config, order: Order) -> Answer:
    from floodedge.service.updates import model_store  # a forged order never gets as far as loading numpy

    name = model_store.go_back(config) if order.action == "rollback" else model_store.put(config, order.model)
    return Answer(accepted=True, text=f"forecasting with {name}", version=order.version, model=name)


def _lower_priority() -> None:
    """The daemon comes first, for the processor and when memory runs out."""
    with suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("1000")
    os.nice(5)


if __name__ == "__main__":
    _lower_priority()
    # The daemon made this pickle. What came over the network is only bytes inside the pickle.
    answer = examine(*pickle.load(sys.stdin.buffer))
    sys.stdout.buffer.write(wire.write(answer).encode())
