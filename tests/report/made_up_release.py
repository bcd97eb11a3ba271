"""A release's database with simulated figures of known growth, made without fitting anything.

Area number n grows by n - 1 per cent a year, and each market by 5 per cent.
"""

import json

import numpy as np
import pandas as pd

from hpi_pipeline.database import connect, quoted, with_dates
from hpi_pipeline.settings.project import Settings
from hpi_pipeline.tables import (
    forecasts,
    land,
    official,
    records,
    release,
    sales,
    series,
    submarkets,
    tracts,
)
from hpi_pipeline.tables.table import Table

TABLES = {
    table.name: table
    for module in (sales, tracts, official, series, forecasts, land, submarkets, records, release)
    for table in vars(module).values()
    if isinstance(table, Table) and table.kept != "work"
}
AWKWARD_NAMES = [
    "=1+1",
    "</script><script>window.ran = 1</script>",
    '<img src="data:," onerror="window.ran = 1">',
    '<r><t>O\'Brien & "Sons"</t></r>',
    "007",
    "Zürich {{ 7 * 7 }}",
]
QUARTERS = pd.period_range("2022Q1", "2025Q4", freq="Q")
AHEAD = pd.period_range("2026Q1", "2026Q4", freq="Q")
_FILLERS = {
    "VARCHAR": "'x'",
    "DOUBLE": "1",
    "BIGINT": "1",
    "BOOLEAN": "true",
    "DATE": "'2025-07-01'",
}


def manifest(title="Simulated prices", **sections):
    settings = Settings(sales=[{"files": "sales.csv"}], release={"title": title}, **sections)
    return {
        "release": "2025Q4",
        "quarter": "2025Q4",
        "release_date": "2026-04-06",
        "settings": settings.as_json(),
        "packages": {"numpy": "2.4.6"},
        "inputs": [{"file": "sales.csv", "sha256": "ab" * 32, "bytes": 12_000}],
    }


def empty_release():
    db = connect()
    for table in TABLES.values():
        columns = ", ".join(f"{quoted(column.name)} {column.type}" for column in table.columns)
        db.execute(f"CREATE TABLE {table.name} ({columns})")
    return db


def add(db, table, rows=None, /, **columns):
    """Add rows. A required column that they lack gets a filler."""
    rows = (pd.DataFrame(index=[0]) if rows is None else rows).assign(**columns)
    chosen = [
        quoted(c.name) if c.name in rows else "NULL" if c.optional else _FILLERS[c.type]
        for c in TABLES[table].columns
    ]
    db.register("given", with_dates(rows))
    db.execute(f"INSERT INTO {table} SELECT {', '.join(chosen)} FROM given")


def banded(value, prefix="", width=1.0):
    lead = f"{prefix}_" if prefix else ""
    return {prefix or "value": value, f"{lead}lower": value - width, f"{lead}upper": value + width}


def add_market(db, market="Town", areas=("A", "B", "C", "D"), places="boundaries", years=4):
    number = np.arange(len(areas))
    each = pd.DataFrame({"market": market, "area": areas, "rate": number % 20 - 1.0})
    each["from_neighbours"] = False
    east, north = -45 + 0.01 * (number % 50), 30 + 0.01 * (number // 50)
    located = {"longitude": east, "latitude": north} if places else {}
    if places == "boundaries":
        located["geometry"] = [_square(x, y) for x, y in zip(east, north, strict=True)]
    add(db, "areas", each, sales=100 + number, **located)
    whole = pd.DataFrame({"market": [market], "rate": 5.0})
    for index, growth, owners in (
        ("tract_index", "area_growth", each),
        ("market_index", "market_growth", whole),
    ):
        months = _grown(
            owners, "month", pd.period_range(end="2025-12", periods=12 * years, freq="M")
        )
        add(db, index, months, **banded(months["level"]), **banded(months["level"], "adjusted"))
        quarters = _grown(owners, "quarter", QUARTERS)
        rates = banded(quarters["rate"], "yearly") | banded(quarters["rate"] / 4, "quarterly")
        add(db, growth, quarters, **banded(quarters["level"]), **rates)
    add(db, "convergence", market=market, areas=len(areas), base_year=2022, flagged=0)
    add(db, "clusters", each, cluster=number % 2 + 1)
    add(db, "land_values", each, **banded(50.0 + 10 * number))
    add(db, "submarket_profiles", market=market)
    add(db, "submarkets", each, submarket=1, **banded(0.3, "share", 0.1))
    add(db, "submarkets", each, submarket=2, **banded(0.7, "share", 0.1))
    add(db, "exclusions", market=market, reason="nominal_price", rows=17)
    add_series(db, "market_index", market)


def add_series(db, name="prices", region="North"):
    """Add a series that grows by 4 per cent a year, and whose last quarter is a nowcast."""
    key = {"series": name, "region": region}
    known = _grown(pd.DataFrame([key | {"rate": 4.0}]), "quarter", QUARTERS)
    nowcast = known["quarter"] == QUARTERS[-1]
    status = np.where(nowcast, "nowcast", "observed")
    for table in ("published_series", "adjusted_series"):
        add(db, table, known, **banded(known["level"], width=1.0 * nowcast), status=status)
    add(db, "quarterly_series", known[~nowcast], value=known["level"] + known.index % 4)
    add(db, "series_catalogue", **key, nominal_series=name, is_aggregate=False, base_year=2022)
    add(db, "series_models", **key, source=name)
    ahead = pd.DataFrame({"quarter": AHEAD, "horizon": [1, 2, 3, 4], "model": "adma"} | key)
    add(db, "forecasts", ahead, **banded(120.0 + ahead["horizon"]), **banded(3.5, "growth"))
    add(db, "forecast_paths", known, **banded(3.0, "growth"), actual_growth=4.0)
    add(db, "forecast_inclusion", known, predictor="own_lag_1", inclusion=0.83)


def add_official(db, market="Town", flats="flats"):
    """Add an official index that grows by 7 per cent a year, and the last quarter's prices.

    The flats grow by 9 per cent, and their last two quarters are imputed. Area B has two sales.
    """
    strata = pd.DataFrame(
        {"stratum": ["total", flats, "houses"], "rate": [7.0, 9, 6], "weight": [1, 0.25, 0.75]}
    )
    rows = _grown(strata, "quarter", QUARTERS)
    rows["status"] = np.where(rows["quarter"] == QUARTERS[-1], "provisional", "final")
    rows["imputed"] = (rows["stratum"] == flats) & (rows["quarter"] >= QUARTERS[-2])
    rates = banded(rows["rate"], "yearly") | banded(rows["rate"] / 4, "quarterly")
    rows = rows.assign(**banded(rows["level"]), **rates, base_year=2022, imputed_share=0.0)
    for name in (market, "total"):
        add(db, "official_index", rows, market=name, precision="quarter")
    places = pd.DataFrame(
        {
            "geography": ["market", "area", "area"],
            "place": [market, "A", "B"],
            "sales": [42, 40, 2],
            "sales_value": [9e6, None, None],
            "median": [2e5, 2.1e5, None],
            "suppressed": [False, False, True],
        }
    )
    quartiles = {"first_quartile": places["median"] / 2, "third_quartile": places["median"] * 2}
    places = places.assign(**quartiles, **banded(1.9e5, "typical_price", 1e4))
    add(db, "price_levels", places, market=market, quarter=QUARTERS[-1], precision="quarter")


def _grown(owners, name, periods):
    years = np.arange(len(periods)) / (12 if name == "month" else 4)
    rows = owners.merge(pd.DataFrame({name: periods, "years": years}), how="cross")
    return rows.assign(level=100 * (1 + rows["rate"] / 100) ** rows["years"])


def _square(x, y):
    clockwise = [(-1, -1), (-1, 1), (1, 1), (1, -1), (-1, -1)]
    ring = [[x + 0.005 * east, y + 0.005 * north] for east, north in clockwise]
    return json.dumps({"type": "Polygon", "coordinates": [ring]})
