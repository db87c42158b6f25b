"""From MQTT messages to readings."""

import json

from floodedge.config import Config
from floodedge.errors import BadMessage
from floodedge.events import Input, Reading
from floodedge.times import format_time, parse_time


class Decoder:
    def __init__(self, config: Config) -> None:
        self._config = config
        self.topics = sorted({series.topic for series in config.series.values() if series.topic})

    def decode(self, topic: str, payload: bytes, received: int, retained: bool = False) -> list[Input]:
        """The inputs in one message. Raises BadMessage, and nothing else, whatever the payload."""
        try:
            body = json.loads(payload)
            time = parse_time(body["time"], self._config.station.zone)
            return [
                Reading(name, time, body["value"] if series.kind == "storm_name" else float(body["value"]))
                for name, series in self._config.series.items()
                if series.topic == topic
            ]
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise BadMessage(f"not a plain reading: {error}") from None


def encode(config: Config, item: Input) -> tuple[str, bytes]:
    """The topic and payload that `Decoder` reads back as `item`."""
    assert isinstance(item, Reading)
    body = {"time": format_time(item.time), "value": item.value}
    return config.series[item.series].topic, json.dumps(body).encode()
