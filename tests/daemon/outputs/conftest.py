import pytest

from live_creek import LiveCreek


@pytest.fixture
def live(creek, tmp_path, mosquitto, connect, launch):
    return LiveCreek(creek, tmp_path, mosquitto, connect, launch)
