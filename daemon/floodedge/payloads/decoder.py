"""From an MQTT message to the station's inputs."""

from typing import Any

from floodedge.config import Config
from floodedge.errors import BadMessage
from floodedge.events import Input
from floodedge.payloads.account import Account, NoReading
from floodedge.payloads.envelopes import JSON, Frame, open_envelope
from floodedge.payloads.forecasts import find_leads, read_leads
from floodedge.payloads.grids import Grid, is_json_grid, read_json_grid
from floodedge.payloads.plain import is_plain, read_plain
from floodedge.payloads.qpesums import is_qpesums, read_qpesums
from floodedge.payloads.radar_series import RadarSeries
from floodedge.payloads.routes import Route, route_for
from floodedge.payloads.selection import Selector, UnknownFields
from floodedge.payloads.stamps import MessageArrival
from floodedge.payloads.unpack import Payload, limited_batch, unpack


class Decoder:
    def __init__(self, config: Config) -> None:
        """Raises ConfigError if a catchment's outline cannot be read."""
        all_series = config.series.values()
        self.topics = sorted(
            {topic for series in all_series for topic in (series.topic, series.forecast_topic) if topic}
        )
        self._config = config
        self._zone = config.station.zone
        self._routes = {topic: route_for(config, topic) for topic in self.topics}
        self._radars = {series.name: RadarSeries(series) for series in all_series if series.radar}

    def decode(self, topic: str, payload: Payload, received: int, retained: bool = False) -> list[Input]:
        """The inputs in one message. Raises BadMessage, and nothing else, if faults left it with none."""
        account = self.explain(topic, payload, received, retained)
        if account.faults and not account.inputs:
            raise BadMessage(account.faults[0])
        return account.inputs

    def explain(self, topic: str, payload: Payload, received: int, retained: bool = False) -> Account:
        """The inputs in one message, and why any part of the message gave none. Never raises."""
        account, arrival = Account(), MessageArrival(received, retained, self._zone)
        route = self._routes.get(topic) or route_for(self._config, topic)
        with account.about():
            if not route.readings and not route.forecasts:
                raise NoReading("no series listens on this topic")
            self._read(unpack(payload, route.limit), route, arrival, account)
        account.untimed = arrival.was_needed
        return account

    def _read(self, body: Any, route: Route, arrival: MessageArrival, account: Account) -> None:
        if body in ("", "null", []):
            raise NoReading("the message is empty")
        if isinstance(body, str):
            account.form = "bare value"
            read_plain({"value": body}, route, arrival, account)
        elif is_plain(body):
            account.form = "plain"
            read_plain(body, route, arrival, account)
        elif isinstance(body, dict) and is_qpesums(body):
            account.form = "QPESUMS grid"
            self._read_grid(read_qpesums(body, arrival), route, account)
        elif isinstance(body, dict) and is_json_grid(body):
            account.form = "JSON grid"
            self._read_grid(read_json_grid(body, arrival), route, account, body.get("series"))
        elif isinstance(body, list) and route.readings and all(map(is_plain, body)):
            account.form = "plain batch"
            _read_plain_batch(limited_batch(body), route, arrival, account)
        else:
            _read_tree(body, route, arrival, account)

    def _read_grid(self, grid: Grid, route: Route, account: Account, name: object = None) -> None:
        is_forecast = grid.start is not None
        listeners = route.forecasts if is_forecast else route.readings
        if not listeners:
            kind, key = ("a forecast", "forecast_topic") if is_forecast else ("an observation", "topic")
            raise BadMessage(f"the grid is {kind}; send it on the series' {key}")
        gridded = [series for series in listeners if series.radar]
        if not gridded:
            raise BadMessage(f"it is a grid; give the catchment in [series.{listeners[0].name}.radar]")
        for series in [series for series in gridded if series.name == name] or gridded:
            with account.about(series.name):
                account.inputs += self._radars[series.name].read(grid)


def _read_plain_batch(batch: list[Any], route: Route, arrival: MessageArrival, account: Account) -> None:
    untimed = [str(body.get("series")) for body in batch if body.get("time") is None]
    if len(untimed) > len(set(untimed)):
        raise BadMessage('it has several values for one time; send a "time" with each')
    for body in batch:
        with account.about():
            read_plain(body, route, arrival, account)
    account.inputs.sort(key=lambda decoded: decoded.time)


def _read_tree(body: Any, route: Route, arrival: MessageArrival, account: Account) -> None:
    for series in route.forecasts:
        with account.about(series.name):
            # If readings share the topic, an unnamed list is a batch of readings and not a forecast.
            if not route.readings or (isinstance(body, dict) and find_leads(body, series)):
                account.form = "forecast series"
                account.inputs.append(read_leads(body, series, arrival))
    if route.readings:
        _read_frames(open_envelope(body), route, arrival, account)
    account.inputs.sort(key=lambda decoded: decoded.time)  # a station takes its inputs in the order of time


def _read_frames(frames: list[Frame], route: Route, arrival: MessageArrival, account: Account) -> None:
    account.form = account.form or (frames[0].form if frames else JSON)
    unrecognised = {}
    for series in route.readings:
        with account.about(series.name):
            try:
                Selector(series, route.readings).read(frames, arrival, account)
            except UnknownFields as reason:
                unrecognised[series.name] = str(reason)
    for name, text in unrecognised.items():
        with account.about(name):
            raise NoReading(text) if account.inputs else BadMessage(text)
