"""HTML and SVG in which every string is text, unless `tag` made it."""

from collections.abc import Iterable
from html import escape
from importlib.resources import files

Content = str | Iterable["Content"] | None


class Markup(str):
    def __html__(self) -> str:
        """So that Jinja does not escape it again."""
        return self


def tag(element: str, /, *content: Content, **attributes: object) -> Markup:
    """In an attribute's name a final underscore is dropped, and any other is a hyphen."""
    pairs = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{escape(str(value))}"'
        for key, value in attributes.items()
        if value is not None
    )
    return Markup(f"<{element}{pairs}>{join(content)}</{element}>")


def join(content: Content) -> Markup:
    if isinstance(content, str):
        return content if isinstance(content, Markup) else Markup(escape(content))
    return Markup("".join(map(join, content or ())))


def asset(name: str) -> Markup:
    """A style sheet or script of this package, to be inlined."""
    return Markup(files("floodedge.display").joinpath(name).read_text(encoding="utf-8"))
