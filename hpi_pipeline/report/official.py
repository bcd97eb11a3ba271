"""What a page shows of the official index, and of what homes cost."""

from hpi_pipeline.database import Connection, query_text
from hpi_pipeline.official.strata import TOTAL
from hpi_pipeline.release.wording import index_unit
from hpi_pipeline.report.reading import Row, rows, tracks
from hpi_pipeline.sales_frame import PRECISIONS

_MOST_LINES = 6  # of strata, beside their total
_LEAST_SHARE = 0.005  # of the weight, for a stratum to have a line


def official_lead(db: Connection, only: str | None, pages: dict[str, str]) -> Row | None:
    """Return the headline of one market or of all, with its parts. Some markets have `pages`."""
    latest = rows(db, query_text("display/official_headlines"))
    latest = [row for row in latest if only in (None, row["market"])]
    if not latest:
        return None
    whole = latest[0]
    strata = [row for row in latest[1:] if row["market"] == whole["market"]]
    large = [row for row in strata if row["weight"] >= _LEAST_SHARE * whole["weight"]]
    drawn = sorted(large, key=lambda row: -row["weight"])[:_MOST_LINES]
    lines = tracks(
        db,
        "SELECT stratum, quarter AS period, value, lower, upper FROM official_index "
        "WHERE market = $market AND precision = $precision",
        PRECISIONS[whole["precision"]],
        figures=5,
        market=whole["market"],
        precision=whole["precision"],
    )
    return {
        "whole": whole,
        "strata": strata,
        "markets": [
            row | {"page": pages.get(row["market"])}
            for row in latest
            if row["market"] != whole["market"] and (row["stratum"] == TOTAL or not pages)
        ],
        "chart": {
            "unit": index_unit(whole["base_year"]),
            "total": lines[TOTAL,],
            "strata": [
                {"name": row["stratum"], "track": lines.get((row["stratum"],))}
                for row in strata
                if row in drawn
            ],
        },
    }


def latest_prices(db: Connection, only: str | None, detailed: bool) -> list[Row]:
    """Return the last period's prices in the markets; if `detailed`, in zones and areas too."""
    return rows(
        db,
        "FROM price_levels WHERE ($market IS NULL OR market = $market) "
        "AND ($detailed OR geography = 'market') "
        "QUALIFY quarter = max(quarter) OVER (PARTITION BY market) ORDER BY ALL",
        market=only,
        detailed=detailed,
    )
