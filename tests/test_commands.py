"""The command line as a whole, and its manual."""

import re
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import get_args, get_type_hints

import click
import pytest

import floodedge as package
from floodedge import load_config
from floodedge.cli import floodedge as group
from floodedge.config import Config
from rig import floodedge, rows

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
MANUAL = "\n".join(page.read_text(encoding="utf-8") for page in PAGES)
COMMANDS = {name: group.get_command(None, name) for name in group.list_commands(None)}


def keys_of(hint):
    if is_dataclass(hint):
        for field in fields(hint):
            yield field.name
            yield from keys_of(get_type_hints(hint)[field.name])
    for inner in get_args(hint):
        yield from keys_of(inner)


def test_every_key_is_documented():
    quoted = set(re.findall(r"\w+", " ".join(re.findall(r"(?<!`)`([^`\n]+)`", MANUAL))))
    assert set(keys_of(Config)) - quoted == set()


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_and_flag_is_documented_and_has_an_example(name):
    reference = (ROOT / "docs/commands.md").read_text(encoding="utf-8")
    (line,) = (line for line in reference.splitlines() if line.startswith(f"| `{name}"))
    options = [one for one in COMMANDS[name].params if isinstance(one, click.Option)]
    assert [one.opts for one in options if not any(flag in line for flag in one.opts)] == []
    assert f"floodedge {name}" in COMMANDS[name].help


def test_the_manual_has_no_dead_links():
    for page in PAGES:
        for target in re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"


def test_the_public_names_exist():
    assert all(callable(getattr(package, name)) for name in package.__all__)


def test_the_example_configuration_replays_a_simulated_typhoon(tmp_path):
    floodedge("simulate", tmp_path / "creek", "--days", 20)
    done = floodedge(
        "replay", "-c", ROOT / "config.toml", tmp_path / "creek/test.csv", "--alerts", tmp_path / "a"
    )
    alerts = rows((tmp_path / "a").read_text())
    assert "p_warning" in rows(done.stdout)[0]
    assert {alert["threshold"] for alert in alerts} == set(load_config(ROOT / "config.toml").thresholds)


@pytest.mark.parametrize(
    ("arguments", "told"),
    [
        ("replay -c nowhere.toml {data}", "nowhere.toml: No such file"),
        ("replay -c {data} {data}", "not valid TOML"),
        ("replay -c {config} nowhere.csv", "nowhere.csv"),
        ("replay -c {config} --model {data} {data}", "no floodedge model"),
        ("replay -c {example} --model {model} {data}", "has a step of 30min, but station.step is 10min"),
        ("replay -c {config} {data} --from yesterday", "--from: 'yesterday' is not a time"),
        ("replay -c {config} {data} --alerts {data}", "also an input"),
        ("export -c {config} --db nowhere.db alerts", "no such database"),
        ("feed -c {config} {data} --broker http://127.0.0.1", "--broker: write mqtt://HOST:PORT"),
    ],
)
def test_a_mistake_gets_one_line(creek, tmp_path, arguments, told):
    paths = {"config": creek.config_path, "data": creek.test_csv, "model": creek.model_path}
    words = [word.format(example=ROOT / "config.toml", **paths) for word in arguments.split()]
    done = floodedge(*words, check=False, cwd=tmp_path)
    assert done.returncode == 1
    assert done.stdout == ""
    (line,) = done.stderr.splitlines()
    assert told in line
