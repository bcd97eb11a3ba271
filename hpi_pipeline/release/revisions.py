"""Compare releases figure by figure, and say why each moved."""

from collections.abc import Iterable, Mapping
from typing import Any

from hpi_pipeline.database import Connection, query_text
from hpi_pipeline.release.manifest import changed_settings

Manifest = Mapping[str, Any]

FIGURES = ("market_index", "tract_index", "published_series", "forecasts", "land_values")
STACKED = "all_"  # before a table's name: its view across releases, which the queries read

_CONVENTIONS = ("release.base_year", "release.seed")
_SALES = ("sales", "screening", "tract_index", *_CONVENTIONS)
_SERIES = (*_SALES, "series", "market_series", "aggregates")
_SETTINGS_BEHIND = {
    "market_index": _SALES,
    "tract_index": _SALES,
    "published_series": _SERIES,
    "forecasts": (*_SERIES, "forecast"),
    "land_values": (*_SALES, "land"),
}


def compare(db: Connection, pairs: Iterable[tuple[Manifest, Manifest]]) -> str:
    """Make the view `figures`, and return a query for the revisions from each first to second."""
    db.execute(f"CREATE VIEW figures AS {query_text('tables/figures')}")
    db.execute(
        "CREATE TABLE comparisons (previous_release VARCHAR, release VARCHAR, "
        "new_version BOOLEAN, with_changed_settings VARCHAR[])"
    )
    for old, new in pairs:
        changed = changed_settings(old["settings"], new["settings"])
        figures = [
            figure
            for figure, behind in _SETTINGS_BEHIND.items()
            if any(name.startswith(behind) for name in changed)
        ]
        row = (old["release"], new["release"], old["code"] != new["code"], figures)
        db.execute("INSERT INTO comparisons VALUES (?, ?, ?, ?)", row)
    return query_text("tables/revisions")
