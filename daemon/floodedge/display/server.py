"""A small read-only web server. It serves no file, and accepts only GET and HEAD."""

import socket
import socketserver
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from urllib.parse import parse_qs

from floodedge.config.words import Words
from floodedge.display import feed, page, text
from floodedge.display.view import View
from floodedge.errors import ConfigError, FloodedgeError
from floodedge.subscriber import verdict

FRESH_FOR = 1.0  # seconds for which all visitors share one snapshot, so that a crowd cannot load the gateway
HTML, JSON, TEXT = "text/html; charset=utf-8", "application/json", "text/plain; charset=utf-8"
PATHS = ("/", "/status.json", feed.PATH, feed.MESSAGE_PATH)


class Server(socketserver.ThreadingTCPServer):
    allow_reuse_address = daemon_threads = True
    request_queue_size = 64

    def __init__(
        self, host: str, port: int, *, look: Callable[[], list[View]], is_fleet: bool, words: Words
    ) -> None:
        self._look, self._is_fleet, self._words = look, is_fleet, words
        self._lock, self._looked_at = threading.Lock(), -FRESH_FOR
        self._seen: list[View] | str = []
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        try:
            super().__init__((host, port), _Handler)
        except (OSError, TypeError) as error:
            raise ConfigError(f"cannot listen on {host}:{port} ({error}); change --host or --port") from None
        self.url = f"http://{f'[{host}]' if ':' in host else host}:{self.server_address[1]}/"

    def answer(self, target: str) -> tuple[HTTPStatus, str, str]:
        """The status, the content type and the body."""
        path, _, query = target.partition("?")
        if path not in PATHS:
            return HTTPStatus.NOT_FOUND, TEXT, f"There is only {', '.join(PATHS)}\n"
        stations, asked = self._stations(), parse_qs(query)
        if isinstance(stations, str):  # an empty feed would say that no alert stands
            bodies = {"/": (HTML, page.trouble_page(stations, self._words)), "/status.json": (JSON, "[]")}
            return HTTPStatus.SERVICE_UNAVAILABLE, *bodies.get(path, (TEXT, f"{stations}\n"))
        wanted = asked.get("station")
        if path == "/status.json":
            return HTTPStatus.OK, JSON, text.as_json(stations)
        if path == feed.PATH:
            return HTTPStatus.OK, feed.ATOM, feed.atom(stations, self._is_fleet, socket.gethostname())
        if path == feed.MESSAGE_PATH:
            for entry in feed.entries([station for station in stations if [station.id] == wanted]):
                if [entry.summary.identifier] == asked.get("id"):
                    return HTTPStatus.OK, feed.CAP, entry.message
            return HTTPStatus.NOT_FOUND, TEXT, "That message has expired or been replaced.\n"
        if self._is_fleet and not wanted:
            return HTTPStatus.OK, HTML, page.fleet_page(stations)
        for station in stations:
            if not wanted or station.id == wanted[0]:
                return HTTPStatus.OK, HTML, page.station_page(station, self._is_fleet)
        return HTTPStatus.NOT_FOUND, HTML, page.trouble_page("No such station has been heard.", self._words)

    def _stations(self) -> list[View] | str:
        """The stations, or else why there are none."""
        with self._lock:
            if time.monotonic() - self._looked_at >= FRESH_FOR:
                try:
                    self._seen = verdict.worst_first(self._look())
                except (FloodedgeError, OSError) as error:
                    self._seen = str(error)
                self._looked_at = time.monotonic()
            return self._seen


class _Handler(BaseHTTPRequestHandler):
    server: Server
    timeout = 10  # so that an idle connection does not keep its thread

    def handle(self) -> None:
        with suppress(ConnectionError):  # phones come and go
            super().handle()

    def do_GET(self) -> None:
        self.wfile.write(self._begin())

    def do_HEAD(self) -> None:
        self._begin()

    def _begin(self) -> bytes:
        status, kind, content = self.server.answer(self.path)
        body = content.encode(errors="replace")
        self.send_response(status)
        self.send_header("Content-Type", kind)
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Cache-Control", "no-store")
        self.send_header("Content-Security-Policy", page.POLICY)
        self.send_header("X-Content-Type-Options", "nosniff")
        self.end_headers()
        return body

    def version_string(self) -> str:
        return "floodedge"

    def log_message(self, *_: object) -> None:
        """Each open page asks every few seconds, which would wear out the SD card."""
