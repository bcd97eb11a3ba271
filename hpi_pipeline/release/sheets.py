"""Which tables the workbook holds: each is periods down and regions across."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal

from hpi_pipeline.database import Connection, query_text
from hpi_pipeline.release.labels import Labels
from hpi_pipeline.release.wording import index_unit, market_base_years, series_unit


@dataclass(frozen=True)
class Panel:
    """An estimate in a table of the release, to be laid out by period and by `across`."""

    title: str
    unit: str
    table: str
    period: Literal["month", "quarter"]
    across: tuple[str, ...]
    estimate: str = "value"
    status: str = "NULL"
    where: str = "true"
    parameters: dict[str, str] = field(default_factory=dict)
    exact: bool = False  # True if it has no interval
    precision: str = "NULL"  # the period of a row, where that may be longer than `period`

    @property
    def query(self) -> str:
        lead = "" if self.estimate == "value" else f"{self.estimate}_"
        lower, upper = ("NULL", "NULL") if self.exact else (f"{lead}lower", f"{lead}upper")
        return (
            f"SELECT {self.period} AS period, {', '.join(self.across)}, {self.estimate} AS value, "
            f"{lower}::DOUBLE AS lower, {upper}::DOUBLE AS upper, {self.status} AS status, "
            f"{self.precision} AS precision FROM {self.table} "
            f"WHERE ({self.estimate} IS NOT NULL OR {self.status} = 'withheld') AND {self.where}"
        )


def panels(db: Connection, official_first: bool, labels: Labels) -> Iterator[Panel]:
    """Yield the workbook's tables in the order of its contents. Some may have no rows."""
    yield from _official(db) if official_first else ()
    yield from _indices(db, "Market", "market_index", "market_growth", ("market",))
    for series, units in db.execute(
        "SELECT series, list(DISTINCT (is_index, base_year)) FROM series_catalogue "
        "GROUP BY series ORDER BY min(nominal_series), series"
    ).fetchall():
        if all(is_index for is_index, _ in units):
            unit = index_unit(*(year for _, year in units))
        else:
            unit = "; ".join(sorted({series_unit(*pair) for pair in units}))
        yield Panel(
            f"Series {series}",
            f"{unit}, seasonally adjusted",
            "published_series",
            "quarter",
            ("region",),
            status="status",
            where="series = $series",
            parameters={"series": series},
        )
    for title, unit, estimate in (
        ("Forecasts", "In the units of the published series", "value"),
        ("Forecast growth", "Per cent a year, from the last quarter known", "growth"),
    ):
        across = ("series", "region")
        yield Panel(title, unit, "forecasts", "quarter", across, estimate, where="model = 'adma'")
    yield from _indices(db, "Zone", "zone_index", "zone_growth", ("market", "geography", "zone"))
    yield from _indices(db, "Area", "tract_index", "area_growth", ("market", "area"))
    yield from () if official_first else _official(db)
    yield from _prices(labels)


def _official(db: Connection) -> Iterator[Panel]:
    years = db.execute("SELECT DISTINCT base_year FROM official_index").fetchall()
    # The total of one market would only repeat it.
    shown = f"market IN (SELECT market FROM ({query_text('display/official_headlines')}))"
    marks = "nullif(concat_ws(' and ', if(imputed, 'imputed', NULL), nullif(status, 'final')), '')"
    for title, unit, estimate in (
        ("index", f"{index_unit(*(year for (year,) in years))}, not seasonally adjusted", "value"),
        ("growth, quarterly", "Per cent since the quarter before", "quarterly"),
        ("growth, yearly", "Per cent since the same period a year before", "yearly"),
        ("weights", "Parts per thousand of the total", "1000 * weight"),
    ):
        yield Panel(
            f"Official {title}",
            unit,
            "official_index",
            "quarter",
            ("market", "stratum"),
            estimate,
            status="NULL" if title == "weights" else marks,
            where=shown,
            exact=title == "weights",
            precision="precision",
        )


def _prices(labels: Labels) -> Iterator[Panel]:
    typical = "Of a constant home, by the tract model"
    for title, unit, estimate in (
        ("Number of sales", "Sales of built properties", "sales"),
        ("Value of sales", "The sum of their prices", "sales_value"),
        ("Median price", "Of the homes that sold", "median"),
        ("Lower quartile price", "A quarter of the homes sold for less", "first_quartile"),
        ("Upper quartile price", "A quarter of the homes sold for more", "third_quartile"),
        ("Typical price", typical, "typical_price"),
        ("Typical unit price", f"{typical}, {labels.per('floor area')}", "typical_unit_price"),
    ):
        exact = not estimate.startswith("typical")
        yield Panel(
            title,
            unit if estimate == "sales" else labels.money(unit),
            "price_levels",
            "quarter",
            ("market", "geography", "place"),
            estimate,
            status=f"if(sales > 0 AND {estimate} IS NULL, 'withheld', NULL)" if exact else "NULL",
            exact=exact,
            precision="precision",
        )


def _indices(
    db: Connection, noun: str, monthly: str, growth: str, across: tuple[str, ...]
) -> Iterator[Panel]:
    unit = index_unit(*market_base_years(db).values())
    borrowed = "if(from_neighbours, 'borrowed', NULL)" if "area" in across else "NULL"
    flagged = f"if(converged, {borrowed}, 'unconverged')"
    with_seasons = f"{unit}, not seasonally adjusted"
    yield Panel(f"{noun} index, monthly", with_seasons, monthly, "month", across, status=flagged)
    for title, measure, estimate in (
        ("index, quarterly", f"{unit}, without month effects", "value"),
        ("growth, quarterly", "Per cent since the quarter before", "quarterly"),
        ("growth, yearly", "Per cent since the same quarter a year before", "yearly"),
    ):
        yield Panel(f"{noun} {title}", measure, growth, "quarter", across, estimate, borrowed)
