"""From a notice to a service or a command, and the command line's refusals."""

import json
import logging
import sys
import time

import pytest
from click.testing import CliRunner

from floodedge.commands.notify import notify
from floodedge.config.notify import Group
from floodedge.config.words import Words
from floodedge.errors import ConfigError
from floodedge.notify import command, delivery
from floodedge.notify.notice import Need, Notice, Part
from floodedge.notify.services import services_of
from mock_services import Webhook
from rig import wait_for

HOSTILE = "<b>Mill</b> & *Creek* $(x) {0}"


def notice(text, subject="mill/alert/watch", age=0):
    parts = (Part(Need.ESSENTIAL, text),)
    return Notice(subject=subject, kind="observed", made=time.time() - age, title=text, parts=parts)


def service(url):
    return services_of(Group(name="duty", urls=(url,)), Words())[0]


@pytest.fixture
def queue(monkeypatch):
    monkeypatch.setattr(delivery, "FIRST_RETRY", 0.02)
    started = []

    def start(channel):
        started.append(delivery.Delivery(channel, lambda: None))
        started[-1].start()
        return started[-1]

    yield start
    for sender in started:
        sender.stop()


def test_a_failure_is_a_fault_without_the_url_and_only_the_latest_news_is_retried(queue, webhook, caplog):
    caplog.set_level(logging.DEBUG, "floodedge")
    webhook.failures, sender = 1e9, queue(service(webhook.url))
    sender.add([notice("forecast"), notice("elsewhere", "weir/alert/watch")])
    wait_for(lambda: webhook.refused >= 3)
    sender.add([notice("reached")])
    wait_for(lambda: len(sender.waiting) == 2)
    assert "notify.duty, URL 1 (JSON)" in sender.fault and "HTTP 503" in sender.fault
    assert not any(secret in sender.fault + caplog.text for secret in ("s3cret", "t0ken"))
    webhook.failures = 0
    wait_for(lambda: not sender.waiting and not sender.fault)
    assert sorted(webhook.bodies) == ["elsewhere", "reached"]


def test_a_slow_service_holds_up_no_other(queue, webhook):
    with Webhook() as slow:
        slow.is_open.clear()
        for sender in (queue(service(slow.url)), queue(service(webhook.url))):
            sender.add([notice("forecast"), notice("reached")])
        wait_for(lambda: webhook.bodies == ["forecast", "reached"])
        assert slow.taken == []
        slow.is_open.set()


def test_a_message_that_always_fails_holds_up_no_other(queue):
    class Fussy:
        name = key = "fussy"

        def send(self, notices):
            return {"fine": ""}[notices[0].title]

    sender = queue(Fussy())
    sender.add([notice("poison"), notice("fine", "weir/alert/watch")])
    wait_for(lambda: [waiting.title for waiting in sender.waiting] == ["poison"])
    assert "KeyError" in sender.fault


def test_a_late_message_says_so(webhook):
    assert service(webhook.url).send([notice("reached", age=7300)]) == ""
    assert webhook.bodies == ["DELAYED 2 h 1 min. reached"]


def test_users_text_stays_text(webhook, mail):
    for url in (webhook.url, f"{mail.url}&format=html", f"{webhook.url}?format=markdown"):
        assert service(url).send([notice(HOSTILE)]) == ""
    assert webhook.bodies[0] == mail.taken[0]["Subject"] == HOSTILE
    assert "&lt;b&gt;Mill" in mail.taken[0].get_body(["html"]).get_content()
    assert "\\*Creek\\*" in webhook.bodies[1]


def test_a_command_gets_no_shell_and_its_failures_are_named(tmp_path, monkeypatch):
    def run(*words):
        given = {"FLOODEDGE_STATE": "observed", "FLOODEDGE_NAME": HOSTILE}
        return command.Command(Group(name="siren", command=words)).send(
            [Notice(subject="", kind="", made=0, environment=given)]
        )

    script = f'printf "%s|%s" "$1" "$FLOODEDGE_NAME" > {tmp_path}/seen'
    assert run("sh", "-c", script, "sh", "$HOME; *") == ""
    assert (tmp_path / "seen").read_text() == f"$HOME; *|{HOSTILE}"
    assert run("sh -c 'exit 3'") == "its exit code was 3"
    monkeypatch.setattr(command, "TIME_LIMIT", 0.05)
    assert run("sleep", "30") == "it was stopped after 0.05 s"


def try_test(folder, text):
    (folder / "centre.toml").write_text(text)
    return CliRunner().invoke(notify, ["-c", str(folder / "centre.toml"), "--test"], catch_exceptions=False)


def test_the_test_reports_each_result_and_runs_no_command(tmp_path, webhook, mail, monkeypatch):
    (tmp_path / "duty.urls").write_text(f"# the officer\n{mail.url}\n")
    (tmp_path / "notify-village").write_text(webhook.url)
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(tmp_path))
    siren = json.dumps([sys.executable, "-c", f"open('{tmp_path}/sounded', 'w')"])
    text = f'[notify.duty]\nurls_file = "duty.urls"\n[notify.village]\n[notify.siren]\ncommand = {siren}\n'
    text += f'[notifier]\nheartbeat_url = "http://127.0.0.1:{webhook.server_port}/"'
    webhook.failures = 1
    done = try_test(tmp_path, text)
    assert done.exit_code == 1 and done.stdout.splitlines() == [
        "notify.duty, URL 1 (E-Mail): delivered",
        "notify.village, URL 1 (JSON): FAILED, it answered with HTTP 503",
        "notify.siren.command: found, and not run",
        "notifier.heartbeat_url: delivered",
    ]
    assert try_test(tmp_path, text).exit_code == 0
    assert webhook.bodies[0].startswith("TEST") and not (tmp_path / "sounded").exists()


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ("", "add a [notify.NAME] table"),
        ("[notify.duty]", "notify.duty: the group has nobody to tell"),
        ('[notify.duty]\nurls = ["nonsense://s3cret"]', "Apprise cannot use URL 1"),
        ('[notify.duty]\nurls = ["json://s3cret", 5]', "notify.duty.urls"),
        ('[notify.duty]\nurl = "json://s3cret"', "did you mean 'urls'?"),
        ('[notify.duty]\nurls_file = "absent"', "notify.duty.urls_file"),
        ('[notify.duty]\ncommand = ["/absent"]', "'/absent' cannot be run"),
        ('[notifier]\nheartbeat_url = "ftp://s3cret"', "write http://"),
        ("[notfy.duty]", "did you mean 'notify'?"),
    ],
)
def test_a_mistake_names_its_key_and_never_a_url(tmp_path, text, told):
    with pytest.raises(ConfigError) as error:
        try_test(tmp_path, text)
    assert told in str(error.value) and "s3cret" not in str(error.value)
