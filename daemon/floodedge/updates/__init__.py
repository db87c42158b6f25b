"""Change a station's model safely, on the gateway or by a signed order over MQTT.

updater (in the daemon) -> examiner (a child process) -> shelf (the model files)
"""

from floodedge.updates.updater import Updater

__all__ = ["Updater"]
