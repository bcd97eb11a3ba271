"""Read one file of sales into a frame."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd
from pydantic import ValidationError

from hpi_pipeline.errors import InputError, raise_warnings, suggestion
from hpi_pipeline.intake.columns.naming import (
    Spellings,
    all_sources,
    check_names,
    check_types,
    expected_headers,
    require_columns,
)
from hpi_pipeline.intake.columns.typed_table import TypedTable, as_frame, decide_formats
from hpi_pipeline.intake.files.text_table import read_tables
from hpi_pipeline.intake.notes import warnings_in
from hpi_pipeline.settings.layout import Layout
from hpi_pipeline.settings.sales import SalesSource


def read_sales(
    path: str | os.PathLike[str],
    columns: Mapping[str, str | Sequence[str]] | None = None,
    names: Sequence[str] | None = None,
    *,
    types: Mapping[str, str] | None = None,
    **layout: object,
) -> pd.DataFrame:
    """Return a file's sales, typed and unscreened, with a row for each data row.

    `columns` gives the header of each column that is not under its own name, as in
    `{"price": "SALE PRICE"}`. `names` heads a file that has no header. A cell that can't be read
    is missing, with an `InputWarning`. An ambiguous file is an `InputError` that names the keyword
    to add: `types`, `date_order`, `decimal`, `encoding`, `separator`, `header_row`, `sheet`,
    `member` or `missing`, each as in a `[[sales]]` block.
    """
    source = _source(path, columns=columns, names=names, types=types, **layout)
    check_names(source.columns)
    spellings = Spellings([*source.columns, *source.types])
    tables = []
    for table in read_tables(Path(path).expanduser(), source, expected_headers(source)):
        sources = all_sources(table, source.columns, spellings)
        require_columns(table, sources, ("date", "price"))
        tables.append(TypedTable(table, sources, source.types))
    check_types(source, {name for typed in tables for name in typed.sources})
    decide_formats([tables])
    sales = as_frame([rows for typed in tables for rows in typed.rows()])
    for typed in tables:
        typed.warn_of_unreadable()
        raise_warnings(warnings_in(typed.table.notes))
    return sales.drop(columns=["file", "line"])


def _source(path: str | os.PathLike[str], **options: object) -> SalesSource:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"read_sales needs the path of a file, not {type(path).__name__}.")
    known = ("columns", "types", *Layout.model_fields)
    for name in options:
        if name not in known:
            raise InputError(f"read_sales has no option {name!r}. {suggestion(name, known)}")
    given = {name: value for name, value in options.items() if value is not None}
    try:
        return SalesSource.model_validate({"files": str(path), **given})
    except ValidationError as error:
        fault = error.errors()[0]
        raise InputError(
            f"{fault['loc'][0]}: {fault['msg'].removeprefix('Value error, ')}"
        ) from None
