"""Text that came from outside, made safe to show."""


def printable(text: str, longest: int) -> str:
    """The start of `text`, with spaces for the characters that could steer a terminal or break a line."""
    text = text[:longest]
    return text if text.isprintable() else "".join(letter if letter.isprintable() else " " for letter in text)
