"""How a message travels, and how its times are written."""

from datetime import UTC
from typing import Annotated, TypeVar

from floodedge import codec
from floodedge.times import format_time, parse_time

Message = TypeVar("Message")


def read_time(text: object) -> int:
    if not isinstance(text, str):
        raise ValueError("a time must be text")
    return parse_time(text, UTC)


Time = Annotated[int, codec.Form(format_time, read_time)]

# Rises with each alert message and each status of a station. Releases before 0.3.0 do not send it.
SequenceNumber = Annotated[int | None, codec.OMITTED_IF_NONE]


def write(message: object) -> str:
    return codec.dumps(codec.encode(message))


def read(kind: type[Message], payload: str | bytes | bytearray) -> Message:
    """Raises codec.Malformed."""
    return codec.decode(kind, codec.loads(payload), from_outside=True)
