"""The result of decoding one message. A bad value is refused alone, and the other values are kept."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from floodedge.errors import BadMessage
from floodedge.events import Input

_MAX_REMARKS = 20


class NoReading(Exception):
    """The message holds no reading, but that is not a fault. The text says why."""


@dataclass(slots=True)
class Account:
    form: str = ""  # the kind of message, as recognised
    inputs: list[Input] = field(default_factory=list)
    untimed: bool = False  # an input took its time from the arrival
    faults: list[str] = field(default_factory=list)  # why something was refused
    notes: list[str] = field(default_factory=list)  # why something gave no reading
    doubts: list[str] = field(default_factory=list)  # why a reading that was taken may be wrong

    @contextmanager
    def about(self, series: str = "") -> Iterator[None]:
        """Record the fault or note that stops the block, and continue after the block."""
        try:
            yield
        except (BadMessage, NoReading) as reason:
            remarks = self.faults if isinstance(reason, BadMessage) else self.notes
            _add(remarks, f"{series}: {reason}" if series else str(reason))

    def doubt(self, series: str, reason: str) -> None:
        _add(self.doubts, f"{series}: {reason}")


def _add(remarks: list[str], remark: str) -> None:
    if len(remarks) < _MAX_REMARKS and remark not in remarks:
        remarks.append(remark)


def shown(value: object) -> str:
    """A sender's value, made short and harmless enough for one line of a log."""
    if isinstance(value, dict | list):
        return "a list" if isinstance(value, list) else "an object"
    if isinstance(value, str):
        return repr(value if len(value) <= 60 else value[:60] + "...")
    return "nothing" if value is None else f"{value!r:.30}"
