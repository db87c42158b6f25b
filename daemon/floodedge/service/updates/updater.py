"""The daemon's side of remote updates: pass orders to the self-test, one at a time, and answer them."""

import logging
import pickle
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from importlib.util import find_spec
from typing import TYPE_CHECKING

from floodedge.codec import Malformed
from floodedge.config import Config
from floodedge.messages import wire
from floodedge.messages.update import Answer
from floodedge.service.updates.orders import (
    ANSWER_TOPIC,
    MAX_MODEL_BYTES,
    ORDER_TOPIC,
    UpdateError,
    claimed_signer,
    reference,
)
from floodedge.throttle import throttled_logger
from floodedge.times import format_duration

if TYPE_CHECKING:
    from floodedge.service.extensions import Host

log = logging.getLogger(__name__)
refusals = throttled_logger(f"{__name__}.refusals")  # anybody may send junk

SELF_TEST = [sys.executable, "-P", "-m", "floodedge.service.updates.self_test"]
MAX_WAITING = 16
NO_EXTRA = (
    "updates.public_key is set, but the gateway cannot verify signatures and refuses every order; "
    "install floodedge there with the extra [sign]"
)


class Updater:
    def __init__(self, host: "Host") -> None:
        self._host = host
        self._waiting: deque[bytes] = deque()  # the first is being examined
        self._last_answer = ""  # the answer to the last authentic order
        if not find_spec("cryptography"):
            log.error("%s", NO_EXTRA)

    @property
    def topics(self) -> Sequence[str]:
        return [self._host.config.topic(ORDER_TOPIC)]

    def connected(self) -> None:
        if self._last_answer:  # the connection may have been down when the answer was first sent
            self._host.publish(self._host.config.topic(ANSWER_TOPIC), self._last_answer, True)

    def receive(self, topic: str, payload: bytes, retained: bool) -> None:
        if not payload:
            return  # someone cleared a retained message
        try:
            self._admit(payload)
        except UpdateError as error:
            self._answer(payload, _refusal(str(error)))
            return
        self._waiting.append(payload)
        if len(self._waiting) == 1:
            self._examine_first()

    def _admit(self, payload: bytes) -> None:
        claimed_signer(payload, self._host.config.updates)
        if not find_spec("cryptography"):
            raise UpdateError(NO_EXTRA)
        held = sum(map(len, self._waiting))
        if len(self._waiting) >= MAX_WAITING or (held and held + len(payload) > MAX_MODEL_BYTES):
            raise UpdateError("the station is busy with other orders; send it again in a minute")

    def _examine_first(self) -> None:
        def wait_for_child(payload: bytes) -> None:
            answer = _run_self_test(self._host.config, payload)
            self._host.later(lambda: self._finish(answer))

        threading.Thread(target=wait_for_child, args=[self._waiting[0]], name="update", daemon=True).start()

    def _finish(self, answer: Answer) -> None:
        payload = self._waiting.popleft()
        try:
            if answer.accepted and (in_use := self._host.reload_model()) != answer.model:
                text = f"{answer.model} is stored, but the daemon uses {in_use or 'no model'}; see its status"
                answer = replace(answer, accepted=False, text=text, model=None)
            self._answer(payload, answer)
        finally:  # or no order would ever be examined again
            if self._waiting:
                self._examine_first()

    def _answer(self, payload: bytes, answer: Answer) -> None:
        """Only the answer to an authentic order is retained, so that junk cannot displace it."""
        config = self._host.config
        message = wire.write(replace(answer, station=config.station.id, order=reference(payload)))
        self._host.publish(config.topic(ANSWER_TOPIC), message, answer.version is not None)
        if answer.version is not None:
            self._last_answer = message
            log.info("Order %d %s: %s", answer.version, "done" if answer.accepted else "refused", answer.text)
        else:
            refusals.warning("Refused an order: %s", answer.text)


def _refusal(text: str) -> Answer:
    return Answer(accepted=False, text=text)


def _run_self_test(config: Config, payload: bytes) -> Answer:
    limit = config.updates.self_test_limit
    try:
        child = subprocess.run(
            SELF_TEST, input=pickle.dumps((config, payload)), capture_output=True, timeout=limit
        )
    except subprocess.TimeoutExpired:
        fix = "send a smaller model, or raise updates.self_test_limit"
        return _refusal(f"the self-test took over {format_duration(limit)}; {fix}")
    except OSError as error:
        return _refusal(f"the gateway cannot start the self-test ({error}); check its memory")
    try:
        return wire.read(Answer, child.stdout)
    except Malformed:
        last_line = child.stderr.decode(errors="replace").strip().rpartition("\n")[2][:200]
        cause = last_line or f"exit status {child.returncode}"
        return _refusal(f"the self-test crashed ({cause}); try a smaller model, or upgrade the gateway")
