"""The flags, keys and fixtures of every release. Later releases may add to them, and never take from them."""

import hashlib
from dataclasses import MISSING, fields, is_dataclass
from pathlib import Path
from typing import Literal, get_args, get_origin, get_type_hints

import click
import pytest

from floodedge.cli import floodedge as group
from floodedge.config import Config

HERE = Path(__file__).parent


def commands():
    """Every spelling of every flag and argument, with its choices."""
    for name in group.list_commands(None):
        for parameter in group.get_command(None, name).params:
            is_flag = isinstance(parameter, click.Option) and parameter.is_flag
            for spelling in parameter.opts + parameter.secondary_opts:
                line = f"{name} {spelling}" if isinstance(parameter, click.Option) else f"{name} <{spelling}>"
                yield f"{line} (no value)" if is_flag else line, parameter.required
                yield from ((f"{line} {choice}", False) for choice in getattr(parameter.type, "choices", ()))


def keys(hint=Config, path=""):
    """Every key's path, with its choices."""
    if is_dataclass(hint):
        for field in fields(hint):
            key = f"{path}.{field.name}".lstrip(".")
            if not key.endswith("NAME.name"):
                yield key, field.default is MISSING and field.default_factory is MISSING
                yield from keys(get_type_hints(hint)[field.name], key)
    elif get_origin(hint) is Literal:
        yield from ((f"{path} = {choice}", False) for choice in get_args(hint))
    else:
        for inner in get_args(hint):
            yield from keys(inner, f"{path}.NAME" if get_origin(hint) is dict else path)


@pytest.mark.parametrize("release", ["0203d6d", "ecf7fb5"])
@pytest.mark.parametrize("offered", [commands, keys])
def test_every_flag_and_key_stays_and_none_becomes_required(release, offered):
    lines = (HERE / f"{release}_{offered.__name__}.txt").read_text().splitlines()
    released = {line.removesuffix(" (required)"): line.endswith(" (required)") for line in lines}
    present = dict(offered())
    assert released.keys() - present.keys() == set()

    def parent(name):
        return name.split()[0] if offered is commands else name.rpartition(".")[0].removesuffix(".NAME")

    parents = set(map(parent, released))
    assert [
        n for n, needed in present.items() if needed and parent(n) in parents and not released.get(n)
    ] == []


@pytest.mark.parametrize(
    ("name", "digest"),
    [
        ("format_1.zip", "cc52bf87d123ad68"),
        ("version_1.sql", "5efb42b1acd584fd"),
        ("format_2.zip", "0dce5b3f77348474"),
        ("version_2.sql", "7a3b200988dd8323"),
        ("version_3.sql", "6ef2eb879aca17bc"),
        ("ecf7fb5_live.sql", "75bfcb6361e3a48b"),
        ("ecf7fb5_messages.json", "3b11390df56059a7"),
        ("../daemon/notify/state_format_1.json", "e5ace10aafc36f4a"),
        ("../daemon/notify/state_format_2.json", "14e1077589f08c2c"),
        ("fetch_state_1.json", "55badd89ff516b6a"),
    ],
)
def test_the_fixtures_of_released_formats_are_never_edited(name, digest):
    assert hashlib.sha256((HERE / name).read_bytes()).hexdigest().startswith(digest)
