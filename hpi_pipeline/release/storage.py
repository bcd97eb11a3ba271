"""Write a release's database, with a comment on every table and column."""

import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from hpi_pipeline.database import Connection, literal, quoted
from hpi_pipeline.tables.table import Table

# Most tables are small, and each takes at least a block. DuckDB 1 refuses the default version.
_STORAGE = "BLOCK_SIZE 16384, STORAGE_VERSION 'v1.0.0'"


def write_database(db: Connection, tables: Sequence[Table], path: Path) -> None:
    """Copy these tables of `db` into a new database file."""
    db.execute(f"ATTACH {literal(path)} AS published ({_STORAGE})")
    for table in tables:
        name = f"published.{quoted(table.name)}"
        db.execute(f"CREATE TABLE {name} AS FROM {quoted(table.name)}")
        db.execute("BEGIN")  # or each comment would wait for the disk
        db.execute(f"COMMENT ON TABLE {name} IS {literal(table.description)}")
        described = {column.name: column.description for column in table.columns}
        for column, *_ in db.execute(f"DESCRIBE {name}").fetchall():
            comment = described.get(column) or table.extra_columns or ""
            db.execute(f"COMMENT ON COLUMN {name}.{quoted(column)} IS {literal(comment)}")
        db.execute("COMMIT")
    db.execute("CHECKPOINT published")
    db.execute("DETACH published")


def flush(*paths: Path) -> None:
    """Wait until these files and folders are on the disk, so that a power cut can't empty them."""
    for path in paths:
        # Windows flushes only a file that is open for writing, and refuses to open a folder.
        if path.is_dir():
            with suppress(PermissionError):
                _flush(path, os.O_RDONLY)
        else:
            _flush(path, os.O_RDWR)


def _flush(path: Path, mode: int) -> None:
    descriptor = os.open(path, mode)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
