import time
from types import SimpleNamespace

from floodedge.mqtt.client import BrokerError
from floodedge.mqtt.reconnect import keep_connected


def test_the_pause_grows_while_attempts_fail_and_is_short_again_after_a_long_session(monkeypatch):
    clock, pauses, troubles = SimpleNamespace(now=0), [], []
    monkeypatch.setattr(time, "monotonic", lambda: clock.now)
    stop = SimpleNamespace(is_set=lambda: len(pauses) == 7, wait=pauses.append)

    def run_session():
        if len(pauses) < 6:
            raise BrokerError("refused")
        clock.now += 3600
        return "ended"

    keep_connected(run_session, troubles.append, stop)
    assert troubles == ["refused"] * 6 + ["ended"]
    for pause, longest in zip(pauses, (0.2, 0.4, 0.8, 1.6, 3, 3, 0.2), strict=True):
        assert longest / 2 <= pause <= longest
