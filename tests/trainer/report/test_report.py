"""`floodedge report` as a user runs it."""

import json
import re
import subprocess
import sys

import numpy as np
import pytest
from click import ClickException
from click.testing import CliRunner
from lxml import html

from floodedge import FloodedgeError, load_config, read_record
from floodedge.records.playback import tabulate
from floodedge.times import format_time
from floodedge_trainer.commands.report import report
from floodedge_trainer.report.files import from_files
from floodedge_trainer.report.page import judge, overall
from rig import floodedge


@pytest.fixture
def write(creek, tmp_path):
    def run(*arguments, config=creek.config_path):
        output = tmp_path / "report.html"
        done = CliRunner().invoke(
            report,
            [*map(str, ["-c", config, "-o", output, *arguments])],
            standalone_mode=False,
            catch_exceptions=False,
        )
        assert f"Wrote {output}" in done.stdout
        return html.parse(output)

    return run


def tables(page):
    return [[cell.text for cell in row] for row in page.xpath("//tr")]


def labels(page):
    return page.xpath("//div[contains(@class, 'banner')]/strong/text()")


def replay(creek, folder, *flags):
    files = ("--forecasts", folder / "f.csv", "--alerts", folder / "a.csv")
    floodedge("replay", "-c", creek.config_path, "--model", creek.model_path, creek.test_csv, *files, *flags)
    return files


def test_a_replay_and_a_daemons_log_give_the_same_report_as_their_files(
    creek, write, mosquitto, connect, launch, tmp_path
):
    client, flags = connect(mosquitto.port), ("--broker", mosquitto.url)
    daemon = launch(creek.config_path, "--model", creek.model_path, "--clock", "data", *flags).start()
    floodedge("feed", "-c", creek.config_path, creek.test_csv, *flags)
    client.wait(
        "/forecast/", lambda forecast: forecast["issued"] == format_time(int(creek.typhoon.times[-1]))
    )
    page = write("--model", creek.model_path, creek.test_csv)
    assert tables(write(creek.test_csv, *replay(creek, tmp_path))) == tables(page)
    logged = write("--db", daemon.db)
    exported = []
    for table in ("forecasts", "alerts"):
        (tmp_path / table).write_text(
            floodedge("export", "-c", creek.config_path, "--db", daemon.db, table).stdout
        )
        exported += [f"--{table}", tmp_path / table]
    assert tables(logged) == tables(write(creek.test_csv, *exported))
    assert (labels(page), labels(logged)) == (["SIMULATED DATA"], ["SIMULATED DATA", "EXERCISE"])

    assert {"CE", "RTS", "TS15", "RMSE", "r", "MAPE", "PFC", "peak error", "peak timing"} < set(
        page.xpath("//th/text()")
    )
    assert len(page.xpath("//table[@class='leads']/tr")) == 1 + creek.config.station.leads
    assert int(page.xpath("//table[@id='warnings']/tr[2]/td[3]/text()")[0]) > 0
    drawings = " ".join(page.xpath("//svg/@aria-label"))
    assert [drawings.count(kind) for kind in ("by lead", "Reliability")] == [2, 2]
    assert page.xpath("//path[@class='outer'][@d!='']") and page.xpath("//path[@class='rain'][@d!='']")
    assert page.xpath("//@src | //@href") == ["data:,"] and not page.xpath("//script")
    assert not re.search(r"\bnan\b|None", html.tostring(page, encoding="unicode"))


def test_it_opens_with_a_verdict_and_the_floods_and_needs_no_trained_model(creek, write):
    page = write(creek.test_csv)
    assert "the built-in model" in page.findtext(".//p")
    assert "too few floods" in page.xpath("//section[@id='verdict']/p/text()")[0]
    assert page.xpath("//h2/text()")[:2] == ["The largest floods of bridge_m", "Warnings"]
    assert page.xpath("(//figure)[1]//path[@class='outer']/@d")[0].count("M") > 3
    assert page.xpath("//table[@class='settings']/tr[@class='in-use']/td[1]/text()") == ["0.45"] * 2
    assert not page.xpath("//table[@class='leads' or @class='floods'][not(ancestor::details)]")


def test_hindsight_is_labelled(creek, write, tmp_path):
    perfect = ("--rain-forecast", "observed")
    assert "PERFECT-RAIN UPPER BOUND" in labels(write("--model", creek.model_path, creek.test_csv, *perfect))
    assert "PERFECT-RAIN UPPER BOUND" in labels(write(creek.test_csv, *replay(creek, tmp_path, *perfect)))
    creek.history[-60:].write_csv(tmp_path / "end.csv")
    both = ("--model", creek.model_path, tmp_path / "end.csv", creek.test_csv, "--from")
    assert "NOT AN INDEPENDENT TEST" in labels(write(*both, format_time(int(creek.history.times[-50]))))
    assert labels(write(*both, format_time(int(creek.history.times[-1])))) == ["SIMULATED DATA"]


def test_another_programs_bare_forecasts_and_a_hostile_name(creek, write, tmp_path):
    name = "</title><script>alert(1)</script>"
    (tmp_path / "c.toml").write_text(creek.config_path.read_text().replace("Simulated Creek", name))
    table = tabulate(creek.config, creek.typhoon.record())
    lines = [
        f"{format_time(t)},bridge_m,60,{v}"
        for t, v in zip(table.times.tolist(), table["bridge_m"], strict=True)
    ]
    (tmp_path / "f.csv").write_text("\n".join(["issued,series,lead_min,value", *lines]))
    page = write(creek.test_csv, "--forecasts", tmp_path / "f.csv", config=tmp_path / "c.toml")
    assert name in page.findtext(".//h1") and not page.xpath("//script")
    assert page.xpath("//table[@class='overall']/tr[2]/td/text()")[1::2] == ["0.00", "-"]
    assert "The alerts are not known" in page.getroot().text_content()


@pytest.mark.parametrize(
    ("flags", "content", "cause"),
    [
        ("--db absent.db", "", "no such database"),
        ("DATA --model MODEL --forecasts FILE", "", "do not go together"),
        ("DATA --model MODEL -o DATA", "", ".html"),
        ("DATA --model MODEL --lead 45min", "", "multiple of 30min"),
        ("DATA --model MODEL --from 2030-01-01", "", "overlap"),
        ("DATA --forecasts FILE", "a,b\n1,2", "header needs"),
        ("DATA --forecasts FILE", "issued,series,lead_min,value\nsoon,bridge_m,30,1", "line 2"),
        ("DATA --forecasts FILE", "issued,series,lead_min,value\n2024-08-13,bridge_m,inf,1", "line 2"),
        ("DATA --forecasts FILE", "issued,series,lead_min,value\n2024-08-13,bridge_m,7,1", "station.step"),
    ],
)
def test_mistakes_are_named(creek, write, tmp_path, flags, content, cause):
    (tmp_path / "f.csv").write_text(content)
    paths = {"DATA": creek.test_csv, "MODEL": creek.model_path, "FILE": tmp_path / "f.csv"}
    with pytest.raises((FloodedgeError, ClickException), match=cause):
        write(*(paths.get(word, word) for word in flags.split()))
    assert not (tmp_path / "report.html").exists()


def test_against_the_independent_scorer_on_a_real_creek(shared, tmp_path):
    """The forecasts carry the last change on for a while: crude, but with errors worth scoring."""
    case, path = shared / "cases/walnut", tmp_path / "f.csv"
    config = load_config(case / "config.toml")
    record, name = read_record(config, [case / "test.csv"]), config.targets[0].name
    table, lines = tabulate(config, record), ["issued,series,lead_min,value,q05,q25,q75,q95"]
    for time, now, rise in zip(
        table.times.tolist(), table[name], np.diff(table[name], prepend=0), strict=True
    ):
        for lead in range(1, 19):
            values = np.nan_to_num(now + rise * min(lead, 3)) + lead * np.array(
                [0, -0.0513, -0.02, 0.02, 0.0513]
            )
            lines.append(",".join([format_time(time), name, str(10 * lead), *map(str, values.tolist())]))
    path.write_text("\n".join(lines))
    theirs = json.loads(
        subprocess.check_output([sys.executable, "-B", shared / "judge/score.py", case, path])
    )
    (target,) = judge(
        from_files(config, record, forecasts=path, alerts=None, start=None), case / "events.csv"
    ).targets
    whole, floods = overall(target, target.flood_rows), [figures for _, figures in target.by_flood(18)]
    ours = [
        whole.skill,
        whole.cover90,
        np.mean([flood.ce for flood in floods]),
        np.mean([flood.rts for flood in floods]),
    ]
    assert ours == pytest.approx([theirs[key] for key in ("skill", "cover90", "ce", "rts")], abs=0.005)
