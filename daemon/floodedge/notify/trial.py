"""`floodedge notify --test`: a marked message to every group."""

import time
from collections.abc import Iterator

from floodedge.notify.loop import Notifier
from floodedge.notify.notice import Need, Notice, Part


def send_tests(notifier: Notifier) -> Iterator[tuple[bool, str]]:
    """Whether each service worked, and a line on it. No command runs, since a real siren may be sounding."""
    for audience in notifier.audiences:
        text = notifier.config.words.test.format(station=notifier.title, group=audience.group.name)
        title, parts = text.partition(". ")[0], (Part(Need.ESSENTIAL, text),)
        notice = Notice(subject="test", kind="test", made=time.time(), title=title, parts=parts)
        for delivery in audience.services:
            yield _result(delivery.channel.name, delivery.attempt([notice]))
        if audience.command:
            yield True, f"{audience.command.channel.name}: found, and not run"
    if notifier.heartbeat.url:
        yield _result("notifier.heartbeat_url", notifier.heartbeat.call())


def _result(name: str, trouble: str) -> tuple[bool, str]:
    if trouble:
        return False, f"{name}: FAILED, {trouble}"
    return True, f"{name}: delivered"
