"""Errors, split by whose fault they are. Each message is one line: the cause, then the fix."""

from collections.abc import Iterable


class FloodedgeError(Exception):
    """Something that the user can put right."""


class ConfigError(FloodedgeError):
    """The configuration is wrong. It stops the start."""


class DataError(FloodedgeError):
    """A record cannot be read without guessing, or holds too little for the job."""


class ModelError(FloodedgeError):
    """A model is damaged, does not fit the station, or gives nonsense."""


class BadMessage(FloodedgeError):
    """A sender's mistake. The message is counted and skipped, and the daemon lives on."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """The fix for a name that is not among the choices."""
    from difflib import get_close_matches  # a daemon that runs has no need of it

    names = sorted(choices)
    if close := get_close_matches(word.strip().lower(), names, n=1):
        return f"did you mean {close[0]!r}?"
    return f"choose from {', '.join(names)}" if names else "there is none to choose from"
