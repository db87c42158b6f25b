"""The notifier's state, through restarts, damage and upgrades."""

import json
from pathlib import Path

import pytest

from floodedge.config import Watcher
from floodedge.config.notify import Group
from floodedge.errors import DataError
from floodedge.notify.audience import Audience
from floodedge.notify.notice import Need, Notice, Part
from floodedge.notify.state_file import StateFile


def saved_state(path, *urls):
    audience = Audience(Watcher(), Group(name="duty", urls=urls), 180, lambda: None)
    state = StateFile(path, [audience])
    state.load()
    return state, audience.services


def test_what_is_waiting_outlives_a_restart_and_a_corrected_url(tmp_path):
    good, wrong, corrected = (f"json://127.0.0.1:9/{name}" for name in ("good", "wr0ng", "right"))
    state, senders = saved_state(tmp_path / "state", good, wrong)
    senders[1].add([Notice(subject="mill/alert/watch", kind="observed", made=0, title="reached")])
    state.write(state.state())
    assert "wr0ng" not in state.path.read_text()
    for second in (wrong, corrected):
        senders = saved_state(state.path, good, second)[1]
        assert [[notice.title for notice in sender.waiting] for sender in senders] == [[], ["reached"]]


@pytest.mark.parametrize(
    "content",
    ["", "[]", *(f'{{"floodedge_notify": {n}, "groups": {{"duty": {{"alerts": 5}}}}}}' for n in (1, 2))],
)
def test_a_damaged_state_is_set_aside(tmp_path, content):
    (tmp_path / "state").write_text(content)
    saved_state(tmp_path / "state", "json://127.0.0.1:9")
    assert (tmp_path / "state.damaged").read_text() == content


@pytest.mark.parametrize("version", [1, 2])
def test_a_state_of_each_format_is_read_and_an_older_one_is_kept(tmp_path, version):
    original = Path(__file__).with_name(f"state_format_{version}.json").read_bytes()
    (tmp_path / "state").write_bytes(original)
    state, _ = saved_state(tmp_path / "state", "json://127.0.0.1:9")
    duty = state.state().groups["duty"]
    watch = duty.alerts["mill"]["mill/alert/watch"].alert
    assert (watch.state, watch.id, watch.updated, watch.value) == ("observed", "watch.1", 1797749956, 2.2)
    assert duty.alerts["mill"]["mill/alert/warning"].alert.state == "clear"
    assert list(duty.outages) == ["mill/station"]
    ((waiting,),) = duty.waiting.values()
    assert waiting.kind == "observed" and Part(Need.ADVICE, "Close the ford.") in waiting.parts

    state.write(state.state())
    assert json.loads(state.path.read_bytes())["floodedge_notify"] == 2
    assert saved_state(state.path, "json://127.0.0.1:9")[0].state() == state.state()
    copies = [path.read_bytes() for path in tmp_path.glob("state.format-*")]
    assert copies == ([original] if version == 1 else [])


def test_a_newer_state_is_refused_and_an_unwritable_one_is_a_fault(tmp_path):
    (tmp_path / "state").write_text('{"floodedge_notify": 3}')
    with pytest.raises(DataError, match="newer floodedge"):
        saved_state(tmp_path / "state", "json://127.0.0.1:9")
    state, _ = saved_state(tmp_path / "absent/state", "json://127.0.0.1:9")
    state.write(state.state())
    assert "cannot write" in state.fault
