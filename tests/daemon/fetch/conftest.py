"""A web server on loopback, and feeds that are polled by hand and publish into a list."""

import io
import threading
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace
from urllib.parse import parse_qsl, urlsplit

import h5py
import pytest

from floodedge.config import parse_config
from floodedge.fetch.feed import Feed, identity
from floodedge.fetch.progress import ProgressFile
from floodedge.fetch.settings import plan
from floodedge.payloads import Decoder
from storms import BOX


class Server(ThreadingHTTPServer):
    """`answer(request)` gives the body; or the status, the headers and the body; or None for 404."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url, self.requests, self.answer = (
            f"http://127.0.0.1:{self.server_port}",
            [],
            lambda request: None,
        )
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()

    def handle_error(self, *_):
        """The client hangs up on an answer that is too long or too slow."""


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        parts = urlsplit(self.path)
        query = dict(parse_qsl(parts.query, keep_blank_values=True))
        self.server.requests.append(
            request := SimpleNamespace(path=parts.path, query=query, headers=self.headers)
        )
        answer = self.server.answer(request)
        status, headers, body = (
            answer if isinstance(answer, tuple) else (404 if answer is None else 200, {}, answer)
        )
        self.send_response(status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        for part in [body] if isinstance(body, str | bytes) else body or ():
            self.wfile.write(part.encode() if isinstance(part, str) else part)

    def log_message(self, *_):
        pass


@pytest.fixture
def serve(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    servers = []
    yield lambda: servers.append(Server()) or servers[-1]
    for server in servers:
        server.shutdown()
        server.server_close()


@pytest.fixture
def server(serve):
    return serve()


class Poller:
    """The one feed of a configuration, whose messages go through the daemon's decoder."""

    def __init__(self, config):
        self.config, self.messages, self.decoder = config, [], Decoder(config)
        self.restart()

    def restart(self):
        ((origin, subscriptions),) = plan(self.config).items()
        feeds = [identity(self.config, origin, subscriptions)]
        file = ProgressFile(self.config.database_path.with_suffix(".json"), feeds)
        self.feed = Feed(
            self.config, origin, subscriptions=subscriptions, file=file, publish=lambda new: self.publish(new)
        )

    def publish(self, messages):
        self.messages += messages

    def poll(self, now):
        """The inputs that the daemon gets. Sets `pause` and `fault`."""
        self.messages.clear()
        self.pause, self.fault = self.feed.poll(now), self.feed.fault(now)
        return [
            decoded
            for message in self.messages
            for decoded in self.decoder.decode(message.topic, message.payload, now)
        ]


@pytest.fixture
def poller(tmp_path):
    """From the keys of one series, separated by "; ". The file "key" holds a key."""
    (tmp_path / "key").write_text("s3cr3t/+\n")

    def make(keys, kind="level"):
        station = '[station]\nid = "a"\nlatitude = 51.5\nlongitude = -0.25\n[storage]\ndatabase = "a.db"'
        lines = [station, "[series.gauge]", f'kind = "{kind}"', 'topic = "t"', *keys.split("; ")]
        return Poller(parse_config("\n".join(lines), tmp_path / "config.toml"))

    return make


@pytest.fixture(scope="session")
def odim():
    """Makes an ODIM HDF5 file of rates over storms.BOX."""

    def make(time, rates):
        moment = datetime.fromtimestamp(time, UTC)
        with h5py.File(content := io.BytesIO(), "w") as file:
            file.create_group("what").attrs.update(date=f"{moment:%Y%m%d}", time=f"{moment:%H%M%S}")
            corners = dict(zip(("LL_lon", "LL_lat", "UR_lon", "UR_lat"), BOX, strict=True))
            file.create_group("where").attrs.update(projdef="+proj=merc +ellps=WGS84", **corners)
            file["dataset1/data1/data"] = rates
            file.create_group("dataset1/what").attrs.update(quantity="RATE")
        return content.getvalue()

    return make
