"""The words for periods, units and warnings that the workbook, report and terminal share."""

from collections.abc import Mapping
from datetime import date
from typing import Any

from hpi_pipeline.database import Connection


def quarter_name(day: date) -> str:
    return f"{day.year} Q{(day.month + 2) // 3}"


def period_name(last_quarter: date, precision: str) -> str:
    """Return the name of the quarter, half-year or year that ends with a quarter."""
    if precision == "half-year":
        return f"{last_quarter.year} H{(last_quarter.month + 5) // 6}"
    return str(last_quarter.year) if precision == "year" else quarter_name(last_quarter)


def leads_with_official(manifest: Mapping[str, Any]) -> bool:
    return manifest["settings"].get("official_index") is not None


def day_name(iso_date: object) -> str:
    """Return 2026-04-06, with or without a time, as 6 April 2026."""
    day = date.fromisoformat(str(iso_date)[:10])
    return f"{day.day} {day:%B %Y}"


def coverage(manifest: Mapping[str, Any]) -> str:
    """Return the probability that the release's intervals cover, as 90%."""
    return f"{100 * manifest['settings']['release']['level']:g}%"


def index_unit(*base_years: int | None) -> str:
    """Return the unit of indices that have these base years."""
    years = set(base_years)
    return f"Index, {(years.pop() if len(years) == 1 else None) or 'base year'} = 100"


def series_unit(is_index: bool, base_year: int | None) -> str:
    if is_index:
        return index_unit(base_year)
    return "In the source's units" + (f", at {base_year} prices" if base_year else "")


def market_base_years(db: Connection) -> dict[str, int]:
    return dict(db.execute("SELECT market, base_year FROM convergence").fetchall())


def check_warnings(db: Connection, manifest: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Return the asset of each check that warns, and what its failure means to a reader."""
    limits = manifest["settings"]["release"]
    meanings = {
        "converged": "The sampler did not converge on {} of areas' indices.",
        "nowcast_share": "In {} of aggregates, more than "
        f"{100 * limits['high_nowcast_share']:g}% of the weight is nowcast.",
        "revisions_small": f"This release revises {{}} by more than {limits['large_revision']:g}%.",
    }
    failed = "SELECT asset, name, description, failures FROM checks WHERE NOT passed ORDER BY ALL"
    warnings = []
    for asset, name, description, count in db.execute(failed).fetchall():
        meaning = meanings.get(name, "{} failed this check: {}")
        warnings.append(
            (asset, meaning.format(f"{count:,} figure{'s' * (count != 1)}", description))
        )
    return warnings
