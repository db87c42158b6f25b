import logging
import time
from types import SimpleNamespace

from floodedge.throttle import LINES_A_MINUTE, FaultLog


def test_a_fault_is_logged_when_it_begins_and_ends_and_a_crowd_of_them_later(caplog, monkeypatch):
    clock = SimpleNamespace(now=0)
    monkeypatch.setattr(time, "monotonic", lambda: clock.now)
    caplog.set_level(logging.INFO)
    log = FaultLog(logging.getLogger("test"))
    for faults in (["it is stuck; free it"], ["it is stuck; free it"], []):
        log.update(faults)
    assert caplog.messages == ["Fault: it is stuck; free it", "No longer a fault: it is stuck"]

    crowd = [f"gauge {number} failed" for number in range(LINES_A_MINUTE)]
    log.update(crowd)
    assert len(caplog.messages) == LINES_A_MINUTE
    clock.now += 60
    log.update(crowd)
    assert caplog.messages[2:] == [f"Fault: {fault}" for fault in crowd]
