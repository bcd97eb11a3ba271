"""Put text from a user's files into TOML, where it can't end a string or a comment."""

import json
import re


def toml(value: object) -> str:
    """Return a string, number, boolean or list of those as a TOML value."""
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def printable(text: str) -> str:
    """Return text that is safe in a comment, with a space for each control character."""
    return re.sub(r"[\x00-\x1f\x7f]", " ", text)
