"""The data dictionary: a row for each column of a release, from the tables' own descriptions."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import pandas as pd

from hpi_pipeline.database import Connection, connect, quoted
from hpi_pipeline.release.csv_files import write_csv
from hpi_pipeline.release.geojson import GEOJSON, LATEST_FIGURES
from hpi_pipeline.tables.table import Column, Table

DICTIONARY = "data_dictionary.csv"


def write_dictionary(db: Connection, tables: Sequence[Table], geojson: bool, path: Path) -> None:
    """Describe the tables of the database, and the GeoJSON file if there is one."""
    rows = []
    for table in tables:
        files = ["release.duckdb"]
        if table.kept == "exported":
            files += [f"{table.name}.csv", f"{table.name}.parquet"]
        if table.kept != "work":
            rows += _entries(table, [*table.columns, *_extra_columns(db, table)], files)
    if geojson:
        rows += _entries(LATEST_FIGURES, LATEST_FIGURES.columns, [GEOJSON])
    with connect() as scratch:
        scratch.register("dictionary", pd.DataFrame(rows))
        write_csv(scratch, "FROM dictionary", path)


def _extra_columns(db: Connection, table: Table) -> Iterator[Column]:
    described = {column.name for column in table.columns}
    for name, kind, *_ in db.execute(f"DESCRIBE {quoted(table.name)}").fetchall():
        if table.extra_columns and name not in described:
            yield Column(name, kind, table.extra_columns, optional=True)


def _entries(table: Table, columns: Sequence[Column], files: list[str]) -> list[dict[str, object]]:
    return [
        {
            "table": table.name,
            "column": column.name,
            "type": column.type,
            "key": column.name in table.key,
            "optional": column.optional,
            "description": column.description,
            "table_description": table.description,
            "files": " ".join(files),
        }
        for column in columns
    ]
