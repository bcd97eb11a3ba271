"""SHA-256 digests of files, of values, and of the code that a module runs."""

import hashlib
import json
import re
from functools import cache
from importlib import metadata
from importlib.resources import files
from pathlib import Path

from pydantic_core import to_jsonable_python

_PACKAGE = Path(__file__).parent
_IMPORT = re.compile(r"^\s*from hpi_pipeline\.?([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def file_digest(path: Path) -> str:
    """Return the digest of a file's bytes."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def digest(*values: object) -> str:
    """Return a short digest of settings, text, numbers and collections of these."""
    text = json.dumps(to_jsonable_python(values))
    return hashlib.sha256(text.encode()).hexdigest()[:24]


@cache
def code_digest(module: str) -> str:
    """Return the digest of a module, all that it imports from this package, and the SQL."""
    waiting, found = [module.removeprefix("hpi_pipeline.")], {}
    while waiting:
        name = waiting.pop()
        if name not in found and (source := _source(name)):
            found[name] = source
            for parent, names in _IMPORT.findall(source):
                # What is imported from a package may itself be a module.
                inner = [f"{parent}.{word}".lstrip(".") for word in re.findall(r"\w+", names)]
                waiting += [parent, *inner]
    return digest(sorted(found.items()), _queries())


@cache
def _source(module: str) -> str | None:
    path = _PACKAGE.joinpath(*module.split(".")).with_suffix(".py")
    return path.read_text(encoding="utf-8") if module and path.is_file() else None


@cache
def _queries() -> list[str]:
    queries = [file for file in files("hpi_pipeline.sql").iterdir() if file.name.endswith(".sql")]
    return sorted(file.read_text(encoding="utf-8") for file in queries)


def product_digest() -> str:
    """Return the digest of all the code that makes a release."""
    return code_digest("hpi_pipeline.work.publication")


@cache
def package_versions() -> dict[str, str]:
    """Return the version of this package and of each that it requires."""
    required = [line for line in metadata.requires("hpi-pipeline") or () if "extra" not in line]
    names = [re.split(r"[^\w.-]", line)[0] for line in required]
    return {name: metadata.version(name) for name in ["hpi-pipeline", *names]}
