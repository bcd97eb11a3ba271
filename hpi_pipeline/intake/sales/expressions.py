"""Derived columns and filters: SQL expressions that see one row at a time."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cache
from typing import Any

import duckdb
import pyarrow as pa
import pyarrow.compute as pc

from hpi_pipeline.database import connect
from hpi_pipeline.errors import InputError
from hpi_pipeline.intake.columns.naming import STANDARD
from hpi_pipeline.intake.columns.survey import TextFormat, kind_of
from hpi_pipeline.intake.files.grid import tidied
from hpi_pipeline.intake.notes import Note
from hpi_pipeline.intake.sales.steps import with_column
from hpi_pipeline.settings.sales import Kind

_SQL_TYPES = {"text": "VARCHAR", "number": "DOUBLE", "date": "DATE", "yes/no": "BOOLEAN"}
_BEYOND_THE_ROW = {"SUBQUERY", "WINDOW", "PARAMETER", "STAR", "POSITIONAL_REFERENCE"}


class Expression:
    """An expression from the settings. `spelling` gives the project's name for each column."""

    def __init__(self, label: str, text: str, spelling: Callable[[str], str]) -> None:
        self.label, self._text = label, text
        self._db = connect()
        self._db.execute("SET enable_external_access = false")
        nodes = list(_nodes(self._parsed()))
        functions = {node["function_name"] for node in nodes if "function_name" in node}
        if any(node.get("class") in _BEYOND_THE_ROW for node in nodes) or functions & _unsteady():
            raise self._refusal(
                "It may use only the row's own columns: not other rows, the clock or chance."
            )
        written = [node["column_names"][0] for node in nodes if node.get("class") == "COLUMN_REF"]
        self._columns = {name.lower(): spelling(name) for name in written}
        self.needs = list(dict.fromkeys(self._columns.values()))

    def values(self, rows: pa.Table, kind: Kind | None) -> pa.Array:
        """Return the value in each row, as `kind` or else as the type that it comes to."""
        given = {"line": rows["line"]} | {key: rows[name] for key, name in self._columns.items()}
        try:
            found = self._bound(given)
            kind = kind or kind_of(found.limit(0).to_arrow_table().schema[0].type)
            typed = found.project(f"CAST(found AS {_SQL_TYPES[kind]})").to_arrow_table()
        except duckdb.Error as error:
            raise self._refusal(
                f"{str(error).splitlines()[0]} `hpi check` shows each column's type, which "
                "`types` can change. Where a whole number is needed, write x::INT."
            ) from None
        if len(typed) != len(rows):
            raise self._refusal("It must give one value for each row.")
        values = typed[0].combine_chunks()
        if kind == "number":
            return pc.if_else(pc.is_finite(values), values, None)
        return TextFormat().read(tidied(values.cast(pa.string()))) if kind == "text" else values

    def _bound(self, given: dict[str, pa.Array]) -> duckdb.DuckDBPyRelation:
        selection = f"({self._text}\n) AS found"
        try:
            return self._db.from_arrow(pa.table(given)).project(selection)
        except duckdb.BinderException:  # numbers are doubles, which make_date and others refuse
            whole = {name: _whole_if_possible(values) for name, values in given.items()}
            return self._db.from_arrow(pa.table(whole)).project(selection)

    def _parsed(self) -> Any:
        try:
            duckdb.SQLExpression(self._text)
        except duckdb.Error as error:
            raise self._refusal(str(error).splitlines()[0]) from None
        query = f"SELECT ({self._text}\n)"
        [(tree,)] = self._db.execute("SELECT json_serialize_sql($1)", [query]).fetchall()
        if len(statements := json.loads(tree).get("statements", ())) != 1:
            raise self._refusal("It must be one SQL expression, with no name after it.")
        return statements

    def _refusal(self, reason: str) -> InputError:
        return InputError(f"{self.label} = {self._text!r} can't be used. {reason}")


class Derived:
    """The step that adds a derived column."""

    def __init__(self, name: str, text: str, spelling: Callable[[str], str]) -> None:
        self.label = f"derive.{name}"
        self._name, self._expression = name, Expression(self.label, text, spelling)
        self.needs: Sequence[str] = self._expression.needs
        self.gives: Sequence[str] = [name]

    def apply(self, rows: pa.Table) -> pa.Table:
        values = self._expression.values(rows, STANDARD.get(self._name))
        return with_column(rows, self._name, values)

    def notes(self) -> Iterator[Note]:
        return iter(())


class Filters:
    """The step that names, in `filtered_by`, the first filter that excludes each row."""

    label = "keep or exclude"
    gives: Sequence[str] = ["filtered_by"]

    def __init__(
        self, keep: str | None, exclude: Mapping[str, str], spelling: Callable[[str], str]
    ) -> None:
        self._keep = Expression("keep", keep, spelling) if keep else None
        self._exclude = {
            reason: Expression(f"exclude.{reason}", text, spelling)
            for reason, text in exclude.items()
        }
        every = [self._keep, *self._exclude.values()]
        self.needs: Sequence[str] = [name for each in every if each for name in each.needs]

    def apply(self, rows: pa.Table) -> pa.Table:
        reasons = pa.nulls(len(rows), pa.string())
        if self._keep:
            # A condition left unknown by an unreadable cell must not hide that cell.
            kept = pc.coalesce(self._keep.values(rows, "yes/no"), rows["unreadable"].is_valid())
            reasons = pc.if_else(kept, reasons, "filtered_out")
        for reason, condition in self._exclude.items():
            met = condition.values(rows, "yes/no").fill_null(False)
            reasons = pc.coalesce(reasons, pc.if_else(met, reason, reasons))
        return with_column(rows, "filtered_by", reasons)

    def notes(self) -> Iterator[Note]:
        return iter(())


def _whole_if_possible(values: pa.Array) -> pa.Array:
    with suppress(pa.ArrowInvalid):
        return values.cast(pa.int32()) if pa.types.is_floating(values.type) else values
    return values


def _nodes(tree: Any) -> Iterator[dict[str, Any]]:
    if isinstance(tree, dict):
        yield tree
    for branch in tree.values() if isinstance(tree, dict) else tree:
        if isinstance(branch, dict | list):
            yield from _nodes(branch)


@cache
def _unsteady() -> set[str]:
    """Return the functions whose value depends on more than a row: aggregates, now, random..."""
    query = (
        "SELECT function_name FROM duckdb_functions() GROUP BY function_name "
        "HAVING bool_and(stability != 'CONSISTENT' OR function_type = 'aggregate')"
    )
    with connect() as db:
        return {name for (name,) in db.execute(query).fetchall()} | {"age", "ago"}
