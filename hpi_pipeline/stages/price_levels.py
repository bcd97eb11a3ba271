"""What homes cost in each market, zone and area, with figures from few sales suppressed."""

import pandas as pd
from scipy.special import ndtri

from hpi_pipeline.database import literal, query_text, quoted
from hpi_pipeline.estimates import tails
from hpi_pipeline.sales_frame import as_text
from hpi_pipeline.staging.stage import Stage, StageRun
from hpi_pipeline.tables import tracts
from hpi_pipeline.tables.official import PRICE_LEVELS
from hpi_pipeline.tables.sales import SALES


def build(run: StageRun) -> None:
    if run.frame("FROM sales LIMIT 1").empty:
        run.skip("The project has no sales.")
        return
    release, sales = run.settings.release, run.db.table("sales")
    kinds = dict(zip(sales.columns, map(str, sales.types), strict=True))
    size = "floor_area" if kinds.get("floor_area") == "DOUBLE" else "NULL"
    run.db.execute(query_text("screening/periods"))
    run.db.execute(
        "CREATE TABLE parts "
        "(market VARCHAR, whole_geography VARCHAR, whole VARCHAR, geography VARCHAR, place VARCHAR)"
    )
    given = {"limit": release.suppress_below, "deviations": float(ndtri(tails(release.level)[1]))}
    zones = [name for name in run.settings.tract_index.geographies if name in kinds]
    for number, geography in enumerate(dict.fromkeys(["market", "area", *zones])):
        _show_places(run, geography, size)
        into = "INSERT INTO levels" if number else "CREATE TABLE levels AS"
        named = {"geography": geography}
        run.db.execute(f"{into} {query_text('tables/price_levels')}", given | named)
        if number:
            run.db.execute(f"INSERT INTO parts {query_text('tables/place_parts')}", named)
    # Withholding one sum can expose another.
    withhold = query_text("tables/withheld_sums")
    while run.db.execute(withhold, {"limit": release.suppress_below}).fetchall() != [(0,)]:
        pass
    run.save_query(PRICE_LEVELS, "FROM levels ORDER BY market, geography, place, quarter")


def _show_places(run: StageRun, geography: str, size: str) -> None:
    """Make views of the sales and the indices, with one geography's places under one name."""
    column = quoted(geography)
    values = run.db.execute(f"SELECT DISTINCT {column} FROM sales WHERE {column} NOTNULL").df()
    # The tract index names its zones so: 12, and not 12.0.
    names = pd.DataFrame({"given": values[geography], "place": as_text(values[geography])})
    run.db.register("place_names", names)
    run.db.execute(
        "CREATE OR REPLACE VIEW placed_sales AS SELECT sales.market, sales.area, "
        "CAST(place_names.place AS VARCHAR) AS place, sales.date, sales.date_precision, "
        f"sales.price, CAST({size} AS DOUBLE) AS floor_area "
        f"FROM sales JOIN place_names ON sales.{column} = place_names.given WHERE NOT sales.vacant"
    )
    monthly, quarterly = {
        "market": ("market_index", "market_growth"),
        "area": ("tract_index", "area_growth"),
    }.get(geography, ("zone_index", "zone_growth"))
    is_zone = monthly == "zone_index"
    for view, table in (("place_index", monthly), ("place_growth", quarterly)):
        run.db.execute(
            f"CREATE OR REPLACE VIEW {view} AS SELECT *, {'zone' if is_zone else column} AS place "
            f"FROM {table} WHERE {f'geography = {literal(geography)}' if is_zone else 'true'}"
        )


STAGE = Stage(
    name="price_levels",
    description="The number and value of sales, their quartiles, and the price of a typical home, "
    "in each market, zone and area.",
    build=build,
    rehearse=lambda _: None,  # no input can stop it
    reads=(
        SALES,
        tracts.MARKET_INDEX,
        tracts.MARKET_GROWTH,
        tracts.TRACT_INDEX,
        tracts.AREA_GROWTH,
        tracts.ZONE_INDEX,
        tracts.ZONE_GROWTH,
    ),
    writes=(PRICE_LEVELS,),
    settings=lambda settings: (
        settings.release.suppress_below,
        settings.release.level,
        settings.tract_index.geographies,
    ),
)
