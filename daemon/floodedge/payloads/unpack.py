"""From a message's bytes to a tree of dicts and lists, or bare text, within limits that bound memory."""

import json
import zlib
from codecs import BOM_UTF8
from collections.abc import Iterable
from itertools import islice
from typing import Any, NamedTuple, TypeVar

from floodedge.errors import BadMessage

T = TypeVar("T")
Payload = bytes | bytearray  # paho gives either

MAX_BYTES = 1_000_000
MAX_GRID_BYTES = 10_000_000
MAX_DEPTH = 32
MAX_VALUES = 1_000_000
MAX_PARTS = 100_000  # objects, lists and texts, each of which costs far more memory than its bytes
MAX_XML_PARTS = 10_000
MAX_BATCH = 10_000

_ALL_BUT_PUNCTUATION = bytes(set(range(256)) - set(b'{[",'))
_TOO_DEEP = f"it is nested over {MAX_DEPTH} deep; send a flatter message"


def unpack(payload: Payload, limit: int) -> Any:
    """Read JSON, XML or bare text, gzipped or not, of at most `limit` bytes."""
    if len(payload) <= limit and payload.startswith(b"\x1f\x8b"):
        payload = _gunzip(payload, limit + 1)
    if len(payload) > limit:
        fix = "a grid needs a [series.NAME.radar] table" if limit < MAX_GRID_BYTES else "crop the grid"
        raise BadMessage(f"it is over {limit // 1_000_000} MB; send less at a time ({fix})")
    payload = payload.removeprefix(BOM_UTF8).strip(b" \t\r\n\0")  # firmware often sends C's final NUL
    try:
        if payload.startswith((b"{", b"[", b'"')):
            return _json(payload)
        return _xml(payload) if payload.startswith(b"<") else payload.decode()
    except UnicodeDecodeError:
        raise BadMessage("it is not UTF-8 text; send a number or JSON") from None


def limited_batch(items: Iterable[T]) -> list[T]:
    """The items as a list. Raises BadMessage as soon as there are too many."""
    batch = list(islice(items, MAX_BATCH + 1))
    if len(batch) > MAX_BATCH:
        raise BadMessage(f"it holds over {MAX_BATCH:,} readings; send smaller batches")
    return batch


def _gunzip(payload: Payload, most: int) -> bytes:
    stream = zlib.decompressobj(wbits=31)
    try:
        content = stream.decompress(payload, most)
    except zlib.error:
        raise BadMessage("its gzip data are damaged; check the sender") from None
    if len(content) < most and (not stream.eof or stream.unused_data.strip(b"\0\r\n")):
        raise BadMessage("its gzip data are cut short or have extra bytes; send one whole gzip stream")
    return content


def _json(payload: Payload) -> Any:
    marks = payload.translate(None, delete=_ALL_BUT_PUNCTUATION)
    commas, quotes = marks.count(b","), marks.count(b'"')
    brackets = len(marks) - commas - quotes
    if commas > MAX_VALUES:
        raise BadMessage(f"it holds over {MAX_VALUES:,} values; crop the grid")
    if brackets + quotes // 2 > MAX_PARTS:
        raise BadMessage(f"it holds over {MAX_PARTS:,} objects, lists and texts; send less at a time")
    try:
        body = json.loads(payload.decode())
    except RecursionError:
        raise BadMessage(_TOO_DEEP) from None
    except json.JSONDecodeError as error:
        raise BadMessage(f"it is not valid JSON ({error}); check the sender") from None
    except UnicodeDecodeError:
        raise
    except ValueError:
        raise BadMessage("it holds a number with thousands of digits; check the sender") from None
    if brackets > MAX_DEPTH and _is_too_deep(body):
        raise BadMessage(_TOO_DEEP)
    return body


def _is_too_deep(body: Any) -> bool:
    level = [body] if isinstance(body, dict | list) else []
    for _ in range(MAX_DEPTH):
        children = (node.values() if type(node) is dict else node for node in level)
        level = [child for group in children for child in group if type(child) in (dict, list)]
    return bool(level)


class _Element(NamedTuple):
    children: dict[str, list[Any]]  # by their tag
    text: list[str]


def _xml(payload: Payload) -> Any:
    """Elements become keys, as in an agency's JSON edition of the product. Repeated ones become a list."""
    if payload.count(b"<") + payload.count(b"=") > MAX_XML_PARTS:
        raise BadMessage(f"it holds over {MAX_XML_PARTS:,} XML tags and attributes; send a grid or JSON")
    opened = [_Element(children={}, text=[])]

    def start(tag: str, attributes: object) -> None:
        if len(opened) > MAX_DEPTH:
            raise BadMessage(_TOO_DEEP)
        opened.append(_Element(children={}, text=[]))

    def end(tag: str) -> None:
        children, text = opened.pop()
        siblings = opened[-1].children.setdefault(tag.split(":")[-1], [])
        siblings.append(_collapse(children) or "".join(text).strip())

    def refuse_doctype(*declaration: object) -> None:
        raise BadMessage("its XML has a DOCTYPE, which could declare entities; send it without one")

    from xml.parsers import expat  # few stations need it

    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = lambda text: opened[-1].text.append(text)
    parser.StartDoctypeDeclHandler = refuse_doctype
    try:
        parser.Parse(payload, True)  # True says that this is the whole document.
    except (expat.ExpatError, ValueError, LookupError) as error:
        raise BadMessage(f"it is not valid XML in UTF-8 ({error!s:.60}); check the sender") from None
    return _collapse(opened[0].children)


def _collapse(children: dict[str, list[Any]]) -> dict[str, Any]:
    return {tag: items if len(items) > 1 else items[0] for tag, items in children.items()}
