"""A webhook and a mail server on loopback, which keep what they are sent."""

import email
import email.policy
import json
import socketserver
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class _Running:
    daemon_threads = True

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=[0.05], daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class Webhook(_Running, ThreadingHTTPServer):
    """It refuses while `failures` lasts, and answers nothing while `is_open` is cleared."""

    def __init__(self, failures=0):
        super().__init__(("127.0.0.1", 0), _Request)
        self.failures, self.is_open = failures, threading.Event()
        self.is_open.set()
        self.taken, self.times, self.refused, self.fetched = [], [], 0, 0
        self.url = f"json://user:s3cret@127.0.0.1:{self.server_port}/t0ken"

    @property
    def bodies(self):
        return [notification["message"] for notification in self.taken]


class _Request(BaseHTTPRequestHandler):
    def do_POST(self):
        hook, message = self.server, json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        hook.is_open.wait(30)
        if is_refused := hook.refused < hook.failures:
            hook.refused += 1
        else:
            hook.times.append(time.monotonic())
            hook.taken.append(message)
        self._answer(503 if is_refused else 200)

    def do_GET(self):
        self.server.fetched += 1
        self._answer(200)

    def _answer(self, code):
        self.send_response(code)
        self.send_header("Content-Length", "0")
        self.end_headers()

    def log_message(self, *_):
        pass


class MailServer(_Running, socketserver.ThreadingTCPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Smtp)
        self.taken = []
        self.url = f"mailto://127.0.0.1:{self.server_address[1]}?from=gauge@example.org&to=duty@example.org"


class _Smtp(socketserver.StreamRequestHandler):
    def handle(self):
        self.wfile.write(b"220 mock\r\n")
        for line in self.rfile:
            if line.upper().startswith(b"DATA"):
                self.wfile.write(b"354 go on\r\n")
                content = b"".join(iter(lambda: self.rfile.readline() or b".\r\n", b".\r\n"))
                self.server.taken.append(email.message_from_bytes(content, policy=email.policy.default))
            self.wfile.write(b"221 bye\r\n" if line.upper().startswith(b"QUIT") else b"250 ok\r\n")
