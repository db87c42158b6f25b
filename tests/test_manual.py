"""The manual, checked against the code: its keys, defaults, flags, quotations and links."""

import ast
import re
from dataclasses import MISSING, fields, is_dataclass
from pkgutil import resolve_name
from typing import get_args, get_origin, get_type_hints

import click
import pytest
import tomli

from floodedge.cli import floodedge as group
from floodedge.config import Config
from floodedge.times import parse_duration
from rig import ROOT

DOCS = ROOT / "docs"
PAGES = {path: path.read_text(encoding="utf-8") for path in [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]}
# An editable install keeps the entry points that it was installed with, so the present ones are added.
POINTS = tomli.loads((ROOT / "pyproject.toml").read_text())["project"]["entry-points"]["floodedge.commands"]
COMMANDS = {name: group.get_command(None, name) for name in group.list_commands(None)} | {
    name: resolve_name(point) for name, point in POINTS.items()
}
FLAG = re.compile(r"(?<![\w-])--?[a-z][a-z-]*")

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def quoted(text):
    return re.findall(r"(?<!`)`([^`\n]+)`", text)


def rows(text):
    """The cells of each table row that begins with code."""
    return [line.strip("| ").split(" | ") for line in text.splitlines() if line.startswith("| `")]


def table_in(hint):
    """The dataclass that a type holds, or None."""
    return hint if is_dataclass(hint) else next(filter(None, map(table_in, get_args(hint))), None)


def keys_of(table, prefix="", is_named=False):
    """The full path and the default of each key. A named table's `name` is its heading, and no key."""
    hints = get_type_hints(table)
    for field in fields(table):
        hint, path = hints[field.name], prefix + field.name
        if inner := table_in(hint):
            has_names = get_origin(hint) is dict
            yield from keys_of(inner, f"{path}.NAME." if has_names else f"{path}.", has_names)
        elif not (is_named and field.name == "name"):
            yield path, field.default


KEYS = dict(keys_of(Config))


def documented_keys():
    """Each key's full path, and the second cell of its row if its table has defaults and the row one key."""
    for section in PAGES[DOCS / "configuration.md"].split("\n## ")[1:]:
        for table in quoted(section.partition("\n")[0]):
            for block in section.split("\n\n"):
                for cells in rows(block):
                    keys = quoted(cells[0])
                    default = cells[1] if block.startswith("| Key | Default") and len(keys) == 1 else ""
                    yield from ((f"{table.strip('[]')}.{key}", default) for key in keys)


def is_key_or_table(path):
    """Whether a dotted path, with any name in place of NAME, is a key or leads to one."""
    path = re.sub(r"^(series|thresholds|notify)\.[^.]+", r"\1.NAME", path)
    return any(f"{key}.".startswith(f"{path}.") for key in KEYS)


def paths_in(table, prefix=""):
    for key, value in table.items():
        yield from paths_in(value, f"{prefix}{key}.") if isinstance(value, dict) else [prefix + key]


def options_of(name):
    return [parameter for parameter in COMMANDS[name].params if isinstance(parameter, click.Option)]


def flags_of(name):
    return {flag for option in options_of(name) for flag in option.opts}


def test_the_reference_has_each_key_once_under_its_own_table():
    assert sorted(path for path, _ in documented_keys()) == sorted(KEYS)


def test_the_reference_has_the_right_defaults():
    cells = dict(documented_keys())
    required = {path for path, default in KEYS.items() if default is MISSING}
    assert {path for path, cell in cells.items() if cell == "Required"} <= required
    stated = {path: cell.strip("`") for path, cell in cells.items() if re.fullmatch("`[^`]+`", cell)}
    assert len(stated) > 30
    for path, text in stated.items():
        value, default = tomli.loads(f"value = {text}")["value"], KEYS[path]
        if isinstance(value, str) and isinstance(default, int):
            value = parse_duration(value)
        assert (tuple(value) if isinstance(value, list) else value) == default, path


@each_page
def test_a_page_names_only_keys_that_exist(page):
    tables = "|".join(field.name for field in fields(Config))
    named = [match[0] for code in quoted(PAGES[page]) if (match := re.match(rf"({tables})(\.\w+)+", code))]
    for example in re.findall(r"```toml\n(.*?)```", PAGES[page], re.DOTALL):
        named += paths_in(tomli.loads(example))
    not_keys = r".*\.(toml|model|db|py|state_machine)"  # files and modules, such as station.toml
    assert [path for path in named if not (is_key_or_table(path) or re.fullmatch(not_keys, path))] == []


def test_the_reference_has_each_command_once_with_exactly_its_flags():
    listed = [(re.match(r"`(\w+)", row[0])[1], row[2:]) for row in rows(PAGES[DOCS / "commands.md"])]
    assert sorted(name for name, _ in listed) == sorted(COMMANDS)
    for name, cells in listed:
        flags = set(FLAG.findall(" ".join(quoted(" ".join(cells)))))
        assert flags <= flags_of(name), name
        assert [option.opts for option in options_of(name) if flags.isdisjoint(option.opts)] == [], name


@pytest.mark.parametrize("name", COMMANDS)
def test_a_commands_help_has_an_example(name):
    assert f"floodedge {name}" in COMMANDS[name].help


@each_page
def test_a_page_uses_only_flags_that_exist(page):
    for name, words in re.findall(rf"floodedge ({'|'.join(COMMANDS)})\b([^`\n|#&;]*)", PAGES[page]):
        assert set(FLAG.findall(words)) <= flags_of(name), f"floodedge {name}{words}"


def test_troubleshooting_quotes_what_the_product_says():
    sources = (ast.parse(path.read_text(encoding="utf-8")) for path in (ROOT / "daemon").rglob("*.py"))
    said = [
        "".join(
            part.value if isinstance(part, ast.Constant) else "…" for part in getattr(node, "values", [node])
        )
        for source in sources
        for node in ast.walk(source)
        if isinstance(node, ast.JoinedStr) or (isinstance(node, ast.Constant) and isinstance(node.value, str))
    ]
    quotations = re.findall(r'"([^"]+)"', PAGES[DOCS / "troubleshooting.md"])
    assert quotations
    assert [words for words in quotations if not any(words in sentence for sentence in said)] == []


@each_page
def test_a_pages_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", PAGES[page]):
        target = (page.parent / file).resolve() if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
            ], file


def test_the_readme_links_to_every_page():
    assert [
        page.name for page in DOCS.glob("*.md") if f"(docs/{page.name}" not in PAGES[ROOT / "README.md"]
    ] == []
