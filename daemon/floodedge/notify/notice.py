"""One piece of news, and how it is fitted into a short message."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import IntEnum

from floodedge.config.words import Words
from floodedge.times import MINUTE
from floodedge.wording.figures import duration
from floodedge.wording.voice import exercise_mark

LATE_AFTER = 10 * MINUTE

# The kinds of notice that become one message when several are waiting, and the words for that.
MERGED = {
    "lost": "many_lost",
    "back": "many_back",
    "gauge_failed": "many_failed",
    "gauge_back": "many_mended",
}


class Need(IntEnum):
    """Where a message is too long, the parts that are needed least are left out."""

    ESSENTIAL = 0
    ADVICE = 1
    USEFUL = 2
    EXTRA = 3


@dataclass(frozen=True)
class Part:
    need: Need
    text: str


@dataclass(frozen=True, kw_only=True)
class Notice:
    subject: str  # a later notice on the same subject supersedes this one
    kind: str  # an alert's state, or the key in [words] of an outage
    made: float  # by the wall clock
    title: str = ""
    parts: tuple[Part, ...] = ()
    name: str = ""  # the station's name, for a merged message
    exercise: bool = False
    environment: dict[str, str] = field(default_factory=dict)  # for a command

    def merges_with(self, other: "Notice") -> bool:
        return self.kind in MERGED and (self.kind, self.exercise) == (other.kind, other.exercise)


def compose(notices: Sequence[Notice], words: Words, limit: int, now: float) -> tuple[str, str]:
    """The title and the body of one message, for a notice or for several that merge."""
    first = notices[0]
    title, parts = first.title, first.parts
    if len(notices) > 1:
        template = getattr(words, MERGED[first.kind])
        names = ", ".join(notice.name for notice in notices)
        title = template.format(count=len(notices), names="").rstrip(": ")
        parts = (Part(Need.ESSENTIAL, template.format(count=len(notices), names=names)),)
    marks = [exercise_mark(words)] if first.exercise else []
    if (age := now - max(notice.made for notice in notices)) > LATE_AFTER:
        marks.append(words.delayed.format(age=duration(age, words.days)))
    return " ".join([*marks, title]), fit([*(Part(Need.ESSENTIAL, mark) for mark in marks), *parts], limit)


def fit(parts: Sequence[Part], limit: int) -> str:
    """The parts in their order, within `limit` characters. Advice that is cut short ends in three dots."""
    kept: dict[int, str] = {}
    room = limit + 1  # each part takes a space too, but the last does not
    for place in sorted(range(len(parts)), key=lambda place: parts[place].need):
        text = parts[place].text
        if len(text) >= room and parts[place].need <= Need.ADVICE:
            kept[place] = shorten(text, room - 1)
            break
        if text and len(text) < room:
            kept[place], room = text, room - len(text) - 1
    return " ".join(kept[place] for place in sorted(kept) if kept[place])


def shorten(text: str, limit: int) -> str:
    """Between words, where the language has spaces."""
    if len(text) <= limit:
        return text
    return "" if limit < 4 else f"{textwrap.wrap(text, limit - 3, break_on_hyphens=False)[0]}..."
