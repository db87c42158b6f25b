"""Change a station's model safely, on the gateway or by a signed order over MQTT.

`updater` runs in the daemon, and hands each order to `self_test`, a child process that changes the
files through `model_store`.
"""

from floodedge.service.updates.updater import Updater

__all__ = ["Updater"]
