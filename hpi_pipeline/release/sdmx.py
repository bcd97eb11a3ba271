"""The official index and the price levels as SDMX-CSV, laid out as Eurostat's files are."""

from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Any

from hpi_pipeline.database import Connection, literal, query_text
from hpi_pipeline.release.csv_files import write_csv

_PERIOD = """
    CAST(year(quarter) AS VARCHAR) || CASE precision
        WHEN 'quarter' THEN '-Q' || quarter(quarter)
        WHEN 'half-year' THEN '-S' || quarter(quarter) // 2
        ELSE '' END"""
_FREQUENCY = "CASE precision WHEN 'quarter' THEN 'Q' WHEN 'half-year' THEN 'S' ELSE 'A' END"


def write_sdmx(db: Connection, manifest: Mapping[str, Any], folder: Path) -> None:
    """Write `<table>_sdmx.csv` for each of the two tables that has rows."""
    updated = date.fromisoformat(manifest["release_date"]).strftime("%d/%m/%y 00:00:00")
    for table, observations in (
        ("official_index", query_text("display/official_index_sdmx")),
        ("price_levels", query_text("display/price_levels_sdmx")),
    ):
        if db.execute(f"FROM {table} LIMIT 1").fetchall():
            query = (
                f"SELECT {literal(f'HPI:{table.upper()}(1.0)')} AS DATAFLOW, "
                f'{literal(updated)} AS "LAST UPDATE", {_FREQUENCY} AS freq, '
                f"* EXCLUDE (quarter, precision, figure, flag), {_PERIOD} AS TIME_PERIOD, "
                f"figure AS OBS_VALUE, flag AS OBS_FLAG FROM ({observations}) ORDER BY ALL"
            )
            write_csv(db, query, folder / f"{table}_sdmx.csv")
