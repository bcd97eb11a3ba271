"""SHA-256 digests of files and of values."""

import hashlib
import json
from pathlib import Path

from pydantic_core import to_jsonable_python


def file_digest(path: Path) -> str:
    """Return the digest of a file's bytes."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def digest(*values: object) -> str:
    """Return a short digest of settings, text, numbers and collections of these."""
    text = json.dumps(to_jsonable_python(values))
    return hashlib.sha256(text.encode()).hexdigest()[:24]
