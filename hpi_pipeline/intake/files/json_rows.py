"""Find the rows in a JSON document: a list of records, however deep, or a record on each line."""

import json
from collections.abc import Iterator
from typing import Any

import pyarrow as pa

from hpi_pipeline.errors import InputError
from hpi_pipeline.intake.files.archives import Content
from hpi_pipeline.intake.files.encodings import find_encoding
from hpi_pipeline.intake.files.grid import cell_text
from hpi_pipeline.intake.limits import check_width
from hpi_pipeline.intake.notes import Notes

# Services wrap each row's values in one of these.
_WRAPPERS = ("attributes", "fields", "properties", "record")


def read_json(content: Content, encoding: str | None, notes: Notes) -> Any:
    """Return the document in a file, or the list of those on its lines."""
    text = content.whole().decode(*find_encoding(content, encoding, notes)).removeprefix("\ufeff")
    try:
        try:
            return json.loads(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
        return [json.loads(line) for line in text.split("\n") if line.strip()]
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{content.label} is JSON that is damaged or cut short ({error}). Fetch it again."
        ) from None


def json_table(document: Any, name: str) -> pa.Table:
    """Return the longest list of records in a document, as text."""
    records = max(_candidates(document), key=len, default=[])
    if not records:
        raise InputError(
            f"{name} is JSON with no list of records, as a failed download may be: "
            f"{json.dumps(document, ensure_ascii=False)[:100]}"
        )
    return table_of([dict(_flattened(record)) for record in records], name)


def table_of(rows: list[dict[str, Any]], name: str) -> pa.Table:
    """Return records as columns of text. A list is no value."""
    headers = list(dict.fromkeys(key for row in rows for key in row))
    check_width(name, len(headers))
    columns = [pa.array([_text(row.get(key)) for row in rows], pa.string()) for key in headers]
    return pa.table(columns, headers)


def _text(value: Any) -> str | None:
    return None if value is None or isinstance(value, list | dict) else cell_text(value)


def _candidates(node: Any, depth: int = 0) -> Iterator[list[dict[str, Any]]]:
    if isinstance(node, list) and node and all(isinstance(each, dict) for each in node):
        yield node
        for each in node if len(node) <= 2 else ():
            yield from _candidates(each, depth + 1)
    elif isinstance(node, list) and node and all(isinstance(each, list) for each in node):
        if all(isinstance(cell, str) for cell in node[0]):  # a header, then rows
            yield _under(node[0], node[1:])
        for each in node if len(node) <= 2 else ():
            yield from _candidates(each, depth + 1)
    elif isinstance(node, dict) and depth < 6:
        yield from _by_columns(node)
        for each in node.values():
            yield from _candidates(each, depth + 1)


def _by_columns(node: dict[str, Any]) -> Iterator[list[dict[str, Any]]]:
    """Yield the rows of a table that names its columns once, as pandas and CKAN write them."""
    names = node.get("columns") or node.get("fields")
    rows = node.get("data") or node.get("records") or node.get("rows")
    if isinstance(names, list) and isinstance(rows, list) and isinstance(rows[0], list):
        names = [n.get("name", n.get("id")) if isinstance(n, dict) else n for n in names]
        yield _under(names, rows)
    columns = [list(c.values()) if isinstance(c, dict) else c for c in node.values()]
    flat = all(isinstance(c, list) and c and not isinstance(c[0], list | dict) for c in columns)
    if flat and len(columns) > 1 and len({len(c) for c in columns}) == 1:
        if all(key.isdigit() for key in node):  # rows under their numbers
            yield [row for row in node.values() if isinstance(row, dict)]
        else:
            yield _under(list(node), list(zip(*columns, strict=True)))


def _under(names: list[Any], rows: list[Any]) -> list[dict[str, Any]]:
    fits = all(isinstance(row, list | tuple) and len(row) == len(names) for row in rows)
    return [dict(zip(map(str, names), row, strict=True)) for row in rows] if fits else []


def _flattened(record: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _flattened(value, prefix if key in _WRAPPERS else f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value
