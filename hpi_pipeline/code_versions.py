"""Digests of the code that a module runs: its imports, and the queries and pages that it names.

Comments, docstrings and layout are no part of it, since they change no result.
"""

import ast
import re
from collections.abc import Iterator
from functools import cache
from importlib import metadata
from importlib.resources import files
from pathlib import Path
from threading import Lock
from typing import NamedTuple

from hpi_pipeline import __version__
from hpi_pipeline.digests import digest

_PACKAGE = Path(__file__).parent
_QUERIES = "hpi_pipeline.sql"
_QUERY_NAME = re.compile(r"[a-z_]+/[a-z_]+")
_SQL_TOKEN = re.compile(r"""'[^']*'|"[^"]*"|--.*|\w+|\S""")
_PARSING = Lock()  # in Python 3.11, two threads that parse at once may fail


class _Module(NamedTuple):
    digest: str
    imports: list[str]


class _Source(NamedTuple):
    code: str
    imports: list[str]
    strings: list[str]


@cache
def code_digest(module: str) -> str:
    """Return the digest of a module, and of all that it imports from this package."""
    waiting, found = [module], {}
    while waiting:
        name = waiting.pop()
        if name not in found and (parsed := _module(name)):
            found[name] = parsed.digest
            waiting += parsed.imports
    return digest(sorted(found.items()))


def product_digest() -> str:
    """Return the digest of all the code that makes a release."""
    return code_digest("hpi_pipeline.work.publication")


@cache
def package_versions() -> dict[str, str]:
    """Return the version of this package and of each that it requires."""
    required = [line for line in metadata.requires("hpi-pipeline") or () if "extra" not in line]
    names = [re.split(r"[^\w.-]", line)[0] for line in required]
    return {"hpi-pipeline": __version__} | {name: metadata.version(name) for name in names}


@cache
def _module(name: str) -> _Module | None:
    stem = _place(name)
    paths = [stem / "__init__.py", stem.with_suffix(".py")] if stem else []
    if not (path := next(filter(Path.is_file, paths), None)):
        return None
    code, imports, strings = _parsed(path.read_bytes())
    return _Module(digest(code, [data for text in strings for data in _named_files(text)]), imports)


@cache
def _parsed(source: bytes) -> _Source:
    with _PARSING:
        tree, imports, strings = ast.parse(source), list[str](), list[str]()
    nodes: list[ast.AST] = [tree]
    for node in nodes:
        if isinstance(body := getattr(node, "body", None), list):
            body[:] = filter(_runs, body)
        match node:
            case ast.Import(names=aliases):
                imports += [alias.name for alias in aliases]
            case ast.ImportFrom(module=str(parent), names=aliases):
                # What is imported from a package may itself be a module.
                imports += [parent, *(f"{parent}.{alias.name}" for alias in aliases)]
            case ast.Constant(value=str(text)):
                strings.append(text)
            case ast.Name():
                pass  # the commonest node, with nothing below it to look at
            case _:
                nodes += ast.iter_child_nodes(node)
    return _Source(ast.unparse(tree), imports, strings)


def _place(name: str) -> Path | None:
    package, *inner = name.split(".")
    ours = package == _PACKAGE.name and all(map(str.isidentifier, inner))
    return _PACKAGE.joinpath(*inner) if ours else None


def _runs(statement: ast.stmt) -> bool:
    match statement:
        case ast.Expr(value=ast.Constant()) | ast.If(test=ast.Name(id="TYPE_CHECKING"), orelse=[]):
            return False
    return True


def _named_files(text: str) -> Iterator[object]:
    """Yield the query that a string names, or the data files of the package that it names."""
    if _QUERY_NAME.fullmatch(text) and (query := files(_QUERIES) / f"{text}.sql").is_file():
        tokens = _SQL_TOKEN.findall(query.read_text(encoding="utf-8"))
        yield [token for token in tokens if not token.startswith("--")]
    elif "." in text and text != _QUERIES and (folder := _place(text)):
        for name in sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*")):
            if name.endswith((".html", ".css", ".js")):
                yield name, (folder / name).read_text(encoding="utf-8")
