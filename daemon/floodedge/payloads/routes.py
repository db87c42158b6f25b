"""Which series listen on a topic."""

from dataclasses import dataclass

from paho.mqtt.client import topic_matches_sub

from floodedge.config import Config, Series
from floodedge.payloads.unpack import MAX_BYTES, MAX_GRID_BYTES


@dataclass(frozen=True, slots=True)
class Route:
    readings: tuple[Series, ...]  # by their `topic`
    forecasts: tuple[Series, ...]  # by their `forecast_topic`
    limit: int  # in bytes


def route_for(config: Config, topic: str) -> Route:
    own_prefix = config.topic("")

    def matches(subscription: str) -> bool:
        if "+" not in subscription and "#" not in subscription:
            return bool(subscription) and subscription == topic
        # A wide wildcard also brings back the station's own alerts, which have a time and a value.
        is_echo = topic.startswith(own_prefix) and not subscription.startswith(own_prefix)
        return not is_echo and topic_matches_sub(subscription, topic)

    readings = tuple(series for series in config.series.values() if matches(series.topic))
    forecasts = tuple(series for series in config.series.values() if matches(series.forecast_topic))
    takes_grids = any(series.radar for series in readings + forecasts)
    return Route(readings, forecasts, MAX_GRID_BYTES if takes_grids else MAX_BYTES)


def fill_wildcards(config: Config, subscription: str) -> str:
    """A topic that can be published on, and that the subscription matches."""
    filler = f"{config.station.id}-feed"
    return "/".join(filler if level in ("+", "#") else level for level in subscription.split("/"))
