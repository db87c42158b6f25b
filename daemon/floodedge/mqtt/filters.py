"""Topic filters that do not overlap. A broker may send a message once for each filter that matches it."""

from collections.abc import Iterable


def merged(filters: Iterable[str]) -> list[str]:
    """Filters that match all that `filters` match, and of which no two match the same topic."""
    result: list[str] = []
    for new in filters:
        while old := next((old for old in result if _union(old, new)), None):
            result.remove(old)
            new = _union(old, new)
        result.append(new)
    return result


def _union(first: str, second: str) -> str:
    """The narrowest filter that covers both; empty if no topic matches both."""
    if first.startswith("$") != second.startswith("$"):  # a wildcard does not match the broker's own topics
        return ""
    ours, theirs, levels = first.split("/"), second.split("/"), list[str]()
    for place in range(max(len(ours), len(theirs))):
        pair = {*ours[place : place + 1], *theirs[place : place + 1]}
        if "#" in pair:
            return "/".join([*levels, "#"])
        if place >= min(len(ours), len(theirs)) or (len(pair) == 2 and "+" not in pair):
            return ""
        levels.append("+" if "+" in pair else ours[place])
    return "/".join(levels)
