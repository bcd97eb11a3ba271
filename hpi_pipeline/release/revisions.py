"""Compare releases figure by figure, and say why each moved."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from hpi_pipeline.database import Connection, literal, query_text, quoted
from hpi_pipeline.release.finals import new_corrections
from hpi_pipeline.release.manifest import changed_settings
from hpi_pipeline.tables.table import Table

Manifest = Mapping[str, Any]

STACKED = "all_"  # before a table's name: its view across releases, which the queries read

# Each column of the view `figures`, and those of a table that may supply it.
_LABELS = {
    "series": ("series",),
    "region": ("region", "market"),
    "area": ("area",),
    "stratum": ("stratum",),
    "model": ("model",),
    "status": ("status",),
}


def compare(
    db: Connection, tables: Sequence[Table], pairs: Iterable[tuple[Manifest, Manifest]]
) -> str:
    """Make the view `figures`, and return a query for the revisions from each first to second."""
    views = {name for (name,) in db.execute("SELECT view_name FROM duckdb_views()").fetchall()}
    # A table may be newer than all of these releases.
    tracked = [table for table in tables if table.revised_by and STACKED + table.name in views]
    db.execute(f"CREATE VIEW figures AS {' UNION ALL '.join(map(_figures, tracked))}")
    db.execute(
        "CREATE TABLE comparisons (previous_release VARCHAR, release VARCHAR, "
        "new_version BOOLEAN, with_changed_settings VARCHAR[], correction VARCHAR)"
    )
    for old, new in pairs:
        changed = changed_settings(old["settings"], new["settings"])
        figures = [
            t.name for t in tracked if any(name.startswith(t.revised_by) for name in changed)
        ]
        corrections = new_corrections(old["settings"], new["settings"])
        why = "; ".join(correction["reason"] for correction in corrections) or None
        row = (old["release"], new["release"], old["code"] != new["code"], figures, why)
        db.execute("INSERT INTO comparisons VALUES (?, ?, ?, ?, ?)", row)
    return query_text("tables/revisions")


def _figures(table: Table) -> str:
    """Return a query with one row per release and figure of a table."""
    known = {*table.key, *(column.name for column in table.columns if column.name == "status")}
    labels = ", ".join(
        f"CAST({next((name for name in names if name in known), 'NULL')} AS VARCHAR) AS {label}"
        for label, names in _LABELS.items()
    )
    # A figure with no period, such as a land value, is that of the release's own quarter.
    period = next((name for name in ("month", "quarter") if name in known), "release_quarter")
    return (
        f"SELECT release, release_quarter, {literal(table.name)} AS figure, {labels}, "
        f"{period} AS period, value, lower, upper FROM {quoted(STACKED + table.name)}"
    )
