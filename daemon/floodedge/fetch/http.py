"""One HTTP GET, with limits on time and size. No error quotes the URL, which may hold a key."""

import http.client
import time
import urllib.error
import urllib.request
import zlib
from email.utils import parsedate_to_datetime
from http import HTTPStatus
from typing import Any, NamedTuple
from urllib.parse import quote, urlsplit

from floodedge import __version__
from floodedge.errors import FloodedgeError
from floodedge.fetch.settings import Origin
from floodedge.times import DAY

_CONDITIONS = {"ETag": "If-None-Match", "Last-Modified": "If-Modified-Since"}
_FIXES = {400: "check the address", 401: "check the key", 403: "check the key and the terms of use"}
_FIXES |= {404: "check the address", 410: "check the address", 429: "ask less often, with a longer `every`"}


class FeedError(FloodedgeError):
    """A feed gave nothing this time."""

    def __init__(self, problem: str, status: int = 0, retry_after: float = 0) -> None:
        super().__init__(problem)
        self.status, self.retry_after = status, retry_after


class Answer(NamedTuple):
    content: bytes | None  # None if the document has not changed
    conditions: dict[str, str]  # the headers that ask whether the document has changed since


def same_server(url: str, other: str) -> bool:
    return urlsplit(url)[:2] == urlsplit(other)[:2]


class _Redirects(urllib.request.HTTPRedirectHandler):
    def __init__(self, key_header: str) -> None:
        self._key_header = key_header.capitalize()  # as urllib stores it

    def redirect_request(self, req: Any, fp: Any, code: int, msg: str, headers: Any, newurl: str) -> Any:
        fp.close()  # urllib would read the redirection's body, however long
        if urlsplit(newurl).scheme not in ("https", req.type):
            raise FeedError("it redirects to a less secure address; ask the service for the right one")
        request = super().redirect_request(req, fp, code, msg, headers, newurl)
        if request and not same_server(req.full_url, newurl):
            request.remove_header(self._key_header)
        return request


def get(url: str, origin: Origin, conditions: dict[str, str]) -> Answer:
    headers = {"User-Agent": f"floodedge/{__version__}", "Accept-Encoding": "gzip"} | conditions
    if origin.key_header:
        headers[origin.key_header] = origin.key
    request = urllib.request.Request(quote(url, "%/:=&?~+!$,;'@()*[]"), headers=headers)
    opener = urllib.request.build_opener(_Redirects(origin.key_header))
    deadline = time.monotonic() + origin.timeout
    try:
        with opener.open(request, timeout=origin.timeout) as response:
            content = _body(response, origin.max_bytes, deadline)
            given = response.headers
            return Answer(content, {ask: given[name] for name, ask in _CONDITIONS.items() if name in given})
    except urllib.error.HTTPError as error:
        with error:
            if error.code == HTTPStatus.NOT_MODIFIED:
                return Answer(content=None, conditions=conditions)
            fix = _FIXES.get(error.code, "it is asked again later")
            pause = _retry_after(error.headers)
            raise FeedError(f"it answers HTTP {error.code}; {fix}", error.code, pause) from None
    except OSError as error:
        cause = error.reason if isinstance(error, urllib.error.URLError) else error
        if isinstance(cause, TimeoutError):
            problem = f"it gave no complete answer in {origin.timeout} s; check the network, or raise timeout"
        else:
            problem = f"it cannot be reached ({cause}); check the network, the address and the clock"
        raise FeedError(problem) from None
    except (http.client.HTTPException, zlib.error, ValueError) as error:
        raise FeedError(f"its answer is broken ({type(error).__name__}); it is asked again later") from None


def _body(response: http.client.HTTPResponse, most: int, deadline: float) -> bytes:
    too_large = FeedError(
        f"its answer is over {most / 1e6:g} MB; ask for less, or raise max_megabytes", HTTPStatus.OK
    )
    if (response.length or 0) > most:
        raise too_large
    content = bytearray()
    while part := response.read1(2**16):
        content += part
        if len(content) > most:
            raise too_large
        if time.monotonic() > deadline:
            raise TimeoutError
    if response.length:
        raise http.client.IncompleteRead(b"")
    if response.headers.get("Content-Encoding", "").lower() != "gzip":
        return bytes(content)
    stream = zlib.decompressobj(wbits=31)
    if len(unpacked := stream.decompress(content, most + 1)) > most:
        raise too_large
    if not stream.eof:
        raise http.client.IncompleteRead(b"")
    return unpacked


def _retry_after(headers: Any) -> float:
    """The seconds to wait. Retry-After gives either seconds, or a date on the server's own clock."""
    text = headers.get("Retry-After", "").strip()
    try:
        if text.isdecimal():
            return min(int(text), DAY)
        now = parsedate_to_datetime(headers["Date"]).timestamp() if "Date" in headers else time.time()
        return min(parsedate_to_datetime(text).timestamp() - now, DAY)
    except (ValueError, OverflowError):
        return 0
