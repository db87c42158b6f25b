"""Trying a configuration, its model and its broker together, without touching a running station."""

import logging
import threading
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, get_args

from paho.mqtt.client import MQTTMessage
from paho.mqtt.reasoncodes import ReasonCode

from floodedge.config import Config
from floodedge.errors import FloodedgeError
from floodedge.events import Flag, Input, RainForecast, Reading
from floodedge.mqtt.client import V311, Limits, Will, temporary_client
from floodedge.mqtt.filters import merged
from floodedge.payloads import Account, Decoder
from floodedge.station.models.model import built_in_models
from floodedge.station.readings.gauge import Gauges
from floodedge.station.readings.silence import silent_after
from floodedge.storage.model_file import load_model
from floodedge.times import CLOCK_TOLERANCE, format_duration, format_roughly, format_time

log = logging.getLogger(__name__)

MAX_TOPICS = 50  # Only this many are shown, because a wildcard may match thousands.
MAX_REMARKS = 10  # for each topic
FORECAST_BYTES, LEAD_BYTES = 1500, 130  # The largest size of a forecast message's fixed part, and of a lead.

Outcome = Literal["ok", "note", "warn", "FAIL"]


class CheckResult(NamedTuple):
    outcome: Outcome
    about: str
    text: str


class _Description(NamedTuple):
    outcome: Outcome
    text: str  # how the input is understood
    has_value: bool


@dataclass
class _Traffic:
    """What one topic has delivered."""

    forms: Counter[str] = field(default_factory=Counter)
    latest: dict[tuple[str, type], CheckResult] = field(default_factory=dict)
    remarks: dict[CheckResult, None] = field(default_factory=dict)


def examine(config: Config, seconds: int) -> Iterator[CheckResult]:
    """Yield each result as soon as it is known. Raises ConfigError if the daemon could not start."""
    examiner = TopicExaminer(config)
    yield CheckResult("ok", "configuration", f"{config.station.title}, with {len(config.series)} series")
    for name, series in config.series.items():
        if not series.topic:
            yield CheckResult(
                "FAIL", "configuration", f'{name}: the daemon needs its topic; add topic = "..."'
            )
    yield _examine_model(config)
    try:
        examiner.listen(seconds)
    except FloodedgeError as error:
        yield CheckResult("FAIL", "broker", str(error))
    else:
        yield from examiner.results()


def _examine_model(config: Config) -> CheckResult:
    path = config.model_path
    if config.storage.model is None and not path.exists():
        if built_in_models(config):
            return CheckResult("ok", "model", f"there is none at {path}, so the built-in model forecasts")
        return CheckResult(
            "warn", "model", f"there is none at {path}, so only observed levels alert; name one with --model"
        )
    try:
        model = load_model(path)
        model.check_fits(config)
    except FloodedgeError as error:
        return CheckResult("FAIL", "model", str(error))
    return CheckResult("ok", "model", f"{model.name} passes its test vectors and fits the configuration")


class TopicExaminer:
    """Passes the station's messages through the daemon's own decoder, conversion and quality control."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._decoder = Decoder(config)
        self._gauges = Gauges(config)
        self._expected: dict[tuple[str, type], str] = {
            (name, kind): topic
            for name, series in config.series.items()
            for kind, topic in ((Reading, series.topic), (RainForecast, series.forecast_topic))
            if topic
        }
        self._topics = merged(self._decoder.topics)
        self._limits, self._is_old_protocol = Limits(), False
        self._heard: set[tuple[str, type]] = set()
        self._awaited = set(self._expected)
        self._traffic: dict[str, _Traffic] = {}
        self._troubles: list[str] = []
        self._done = threading.Event()

    def listen(self, seconds: int) -> None:
        """Listen until every series has given a new value, the time is up, or the user presses Ctrl-C."""
        # The broker must accept a last will, since the daemon sets one. An empty will leaves nothing behind.
        will = Will(self._config.topic("check"), "")
        with temporary_client(self._config.mqtt, on_message=self._receive, will=will) as client:
            self._troubles += client.limits.faults
            self._limits, self._is_old_protocol = client.limits, client.protocol is V311
            client.on_subscribe = lambda _client, _data, _mid, reasons, _more: self._subscribed(
                reasons, seconds
            )
            client.on_disconnect = lambda *_: self._lost()
            if self._expected:
                with suppress(KeyboardInterrupt):
                    client.subscribe([(topic, 1) for topic in self._topics])
                    self._done.wait(min(seconds, threading.TIMEOUT_MAX))
            client.on_disconnect = None

    def _subscribed(self, reasons: list[ReasonCode], seconds: int) -> None:
        log.info("Listening for up to %s; Ctrl-C ends it sooner", format_duration(seconds))
        answers = zip(self._topics, reasons, strict=False)
        self._troubles += [
            f"the broker refuses {topic}; check its access rules" for topic, why in answers if why.is_failure
        ]

    def _lost(self) -> None:
        self._troubles.append("the broker closed the connection; see its log")
        self._done.set()

    def _receive(self, message: MQTTMessage) -> None:
        self.hear(message.topic, message.payload, now=int(time.time()), retained=bool(message.retain))
        if not self._awaited:
            self._done.set()

    def hear(self, topic: str, payload: bytes | bytearray, now: int, retained: bool) -> None:
        account = self._decoder.explain(topic, payload, now, retained)
        shown = topic[:200] if topic[:200].isprintable() else ascii(topic[:200])
        if shown not in self._traffic and len(self._traffic) >= MAX_TOPICS:
            shown = "other topics"
        traffic = self._traffic.setdefault(shown, _Traffic())
        form = account.form or "unread"
        traffic.forms[f"{form}, retained" if retained else form] += 1
        for decoded in account.inputs:
            key = decoded.series, type(decoded)
            self._heard.add(key)
            if described := self._describe(decoded):
                timing, when = self._timing(decoded, now, account.untimed)
                worst = max(described.outcome, timing, key=get_args(Outcome).index)
                traffic.latest[key] = CheckResult(worst, shown, f"{decoded.series}: {described.text}; {when}")
                if described.has_value and not retained:
                    self._awaited.discard(key)
        for remark in _remarks(account, shown):
            if sum(kept.outcome == remark.outcome for kept in traffic.remarks) < MAX_REMARKS:
                traffic.remarks[remark] = None

    def _describe(self, decoded: Input) -> _Description | None:
        """How the station would understand an input, or None if the input is a repeat."""
        unit = f" {self._config.series[decoded.series].unit}".rstrip()
        if isinstance(decoded, RainForecast):
            span = format_duration(decoded.period * len(decoded.depths))
            text = f"forecast of {sum(decoded.depths):g}{unit} in {span} from {self._clock(decoded.start)}"
            return _Description("ok", text, has_value=True)
        seen = self._gauges.observe(decoded)
        if seen is None:
            return None
        if isinstance(decoded.value, str):
            return _Description(
                "ok", repr(decoded.value) if decoded.value.strip() else "no storm", has_value=True
            )
        flag = seen.flag.name.lower().replace("_", " ") + (f" ({seen.check})" if seen.check else "")
        value = "no depth yet" if seen.value is None else f"{seen.value:.8g}{unit}"
        raw = "" if seen.value == decoded.value else f"{decoded.value:.10g} -> "
        span = f" in {format_duration(seen.time - seen.since)}" if seen.since < seen.time else ""
        outcomes: dict[Flag, Outcome] = {Flag.FAIL: "FAIL", Flag.SUSPECT: "warn"}
        text = f"{raw}{value}{span}, flag {flag}"
        return _Description(outcomes.get(seen.flag, "ok"), text, has_value=seen.value is not None)

    def _timing(self, decoded: Input, now: int, untimed: bool) -> tuple[Outcome, str]:
        if untimed:
            return "ok", "timed by its arrival"
        age, when = now - decoded.time, self._clock(decoded.time)
        if age < -CLOCK_TOLERANCE:
            return "FAIL", f"{when} is {format_roughly(-age)} ahead; check both clocks and station.timezone"
        if age > silent_after(self._config, decoded.series):
            fix = "check the sender, both clocks and station.timezone"
            return "warn", f"{when} is {format_roughly(age)} old; {fix}"
        return "ok", f"{when}, {format_roughly(max(age, 0))} old"

    def _clock(self, moment: int) -> str:
        return format_time(moment, self._config.station.zone)

    def results(self) -> Iterator[CheckResult]:
        yield from (CheckResult("FAIL", "broker", trouble) for trouble in self._troubles)
        if not self._troubles:
            yield CheckResult("ok", "broker", f"connected to {self._config.mqtt.broker}")
        if self._limits.packet < (needed := FORECAST_BYTES + LEAD_BYTES * self._config.station.leads):
            fix = f"raise its max_packet_size to {needed} or more"
            yield CheckResult(
                "warn", "broker", f"it takes only {self._limits.packet} bytes in a message; {fix}"
            )
        if self._is_old_protocol:
            fix = "the running daemon finds that out, so see `floodedge status`"
            yield CheckResult(
                "note", "broker", f"MQTT 3.1.1 does not tell if it would drop the alerts; {fix}"
            )
        for topic, traffic in sorted(self._traffic.items()):
            counts = "; ".join(f"{count} x {form}" for form, count in traffic.forms.items())
            yield CheckResult("note", topic, f"heard {counts}")
            yield from (*traffic.latest.values(), *traffic.remarks)
        for (name, kind), topic in self._expected.items():
            if (name, kind) not in self._heard:
                what = "reading" if kind is Reading else "forecast"
                yield CheckResult("warn", "not heard", f"{name}: no {what} on {topic}")
        if len(self._heard) < len(self._expected):
            yield CheckResult(
                "note",
                "not heard",
                "try a longer --listen, then check the topic and the broker's access rules",
            )


def _remarks(account: Account, topic: str) -> Iterator[CheckResult]:
    yield from (CheckResult("FAIL", topic, fault) for fault in account.faults)
    yield from (CheckResult("warn", topic, doubt) for doubt in account.doubts)
    yield from (CheckResult("note", topic, note) for note in account.notes)
