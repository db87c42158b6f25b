import time
from types import SimpleNamespace

import pytest

from duty_desk import Desk
from mock_services import MailServer, Webhook


@pytest.fixture
def webhook():
    with Webhook() as server:
        yield server


@pytest.fixture
def mail():
    with MailServer() as server:
        yield server


@pytest.fixture
def clock(monkeypatch):
    """It starts at 2024-08-08 00:00 UTC."""
    clock = SimpleNamespace(now=1723075200.0)
    for name in ("time", "monotonic"):
        monkeypatch.setattr(time, name, lambda: clock.now)
    return clock


@pytest.fixture(params=["today", "released"])
def desk(request, clock):
    """Makes a Desk, which hears today's stations in one run and released ones in another."""
    return lambda **keys: Desk(clock, is_released=request.param == "released", **keys)
