"""A stand-in for a duty officer's phone: the real notifier, sending to a webhook on loopback."""

import json
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from typing import Self

from floodedge.config import Config

QUIET = 1.0  # seconds without a message, after which they have all come


class Phone(HTTPServer):
    def __init__(self) -> None:
        super().__init__(("127.0.0.1", 0), _Handler)
        self.messages: list[str] = []

    def __enter__(self) -> Self:
        threading.Thread(target=self.serve_forever, args=[0.1], daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self.shutdown()
        self.server_close()

    def write_config(self, station: Config, path: Path) -> Path:
        """The notifier gets its own configuration, so that a case's real recipients are not notified."""
        group = f'[notify.duty]\nurls = ["json://127.0.0.1:{self.server_port}"]\n'
        path.write_text(f'{group}[notifier]\nstate_file = "notify.json"\n{station.words.as_toml()}', "utf-8")
        return path

    def wait_for_quiet(self) -> None:
        count = -1
        while count != len(self.messages):
            count = len(self.messages)
            time.sleep(QUIET)


class _Handler(BaseHTTPRequestHandler):
    server: Phone

    def do_POST(self) -> None:
        sent = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        self.server.messages.append(sent["message"])
        self.send_response(200)
        self.end_headers()

    def log_message(self, *_: object) -> None:
        """The demo prints the messages itself."""
