"""How fast sales are read and screened, and what becomes of publishers' raw files."""

import shutil
from pathlib import Path

import pandas as pd

from benchmarks.data import DATA, cleaned_sales, project
from benchmarks.measure import Cost, Findings, Row, Target, alone, cost
from hpi_pipeline.database import connect, literal
from hpi_pipeline.settings.project import load_settings
from hpi_pipeline.settings.screening import ScreeningSettings
from hpi_pipeline.stages import raw_sales, sales
from hpi_pipeline.staging.stage import build_stage

ROWS = 5_000_000
QUARTER = pd.Period("2024Q4")

SIMULATED = """
    WITH draws AS (
        SELECT i, hash(i, 'area') % (i_count // 250) AS area,
            hash(i, 'u') % 1000003 / 1000003 AS u, hash(i, 'v') % 1000003 / 1000003 AS v
        FROM range($rows) AS t(i), (SELECT $rows AS i_count)
    )
    SELECT
        'county ' || area // 500 AS market,
        printf('%011d', 6037000000 + area::BIGINT) AS area,
        printf('%010d', (hash(i, 'parcel') % ($rows * 4))::BIGINT) AS parcel_id,
        DATE '2010-01-01' + (hash(i, 'day') % 5479)::INT AS date,
        round(exp(12 + area % 7 / 7 + u * 0.6 + v * 0.5), -2)::BIGINT AS price,
        (800 + 2400 * u)::INT AS floor_area,
        (2000 + 9000 * v)::INT AS lot_area,
        1 + i % 5 / 2 AS baths,
        round(-118 + area % 100 / 100 + u / 100, 6) AS longitude,
        round(34 + area // 100 / 100 + v / 100, 6) AS latitude
    FROM draws
"""
AS_A_SPREADSHEET = """
    SELECT * REPLACE (
        strftime(date, '%-m/%-d/%y') AS date,
        format('${:,} ', price) AS price,
        format('{:,}', floor_area) AS floor_area,
        if(lot_area % 50 = 0, 'NULL', format('{:,}', lot_area)) AS lot_area
    ) FROM ({simulated})
"""
TYPES = (
    "{market: VARCHAR, area: VARCHAR, parcel_id: VARCHAR, date: DATE, price: DOUBLE, "
    "floor_area: DOUBLE, lot_area: DOUBLE, baths: DOUBLE, longitude: DOUBLE, latitude: DOUBLE}"
)


def write_project(folder: Path, rows: int, query: str = SIMULATED) -> Path:
    folder.mkdir()
    with connect() as db:
        db.execute(f"COPY ({query}) TO {literal(folder / 'sales.csv')}", {"rows": rows})
    (folder / "hpi.toml").write_text('[[sales]]\nfiles = "sales.csv"\n')
    return folder


def read_and_screen(folder: Path, work: Path, quarter: pd.Period) -> dict[str, Path]:
    settings, paths = load_settings(folder), {}
    for stage in (raw_sales.STAGE, sales.STAGE):
        inputs = {table.name: paths[table.name] for table in stage.reads}
        paths |= build_stage(stage, settings, quarter, inputs, work / stage.name)
    return paths


def pipeline(folder: Path) -> Cost:
    with cost() as spent:
        read_and_screen(folder, folder / "work", QUARTER)
    shutil.rmtree(folder / "work")
    return spent


def duckdb_alone(folder: Path) -> Cost:
    with cost() as spent, connect() as db:
        db.execute(f"""
            CREATE TABLE raw_sales AS
            SELECT 'sales.csv' AS file, row_number() OVER () AS line, *, NULL::DATE AS recorded,
                NULL::BOOLEAN AS vacant, NULL::VARCHAR AS date_precision,
                NULL::VARCHAR AS unreadable, NULL::VARCHAR AS filtered_by
            FROM read_csv({literal(folder / "sales.csv")}, header = true, columns = {TYPES})
        """)
        sales.screen(db, ScreeningSettings(), QUARTER)
    return spent


def five_million() -> Findings:
    """Reading and screening five million sales.

    Simulated sales in one CSV file of ten columns, with 40 markets and 20,000 areas. The time is
    that of the stages `raw_sales` and `sales`, which includes writing their tables. The baseline
    is DuckDB reading the clean file into memory with its types given, and running the same
    screening queries. The spreadsheet's form has `"$357,000 "`, `3/11/19` and `NULL`.
    """
    with project() as folder:
        clean = alone(write_project, folder / "clean", ROWS)
        fifth = alone(write_project, folder / "fifth", ROWS // 5)
        quirks = AS_A_SPREADSHEET.replace("{simulated}", SIMULATED)
        untidy = alone(write_project, folder / "untidy", ROWS, quirks)
        baseline = alone(duckdb_alone, clean)
        costs = {
            "clean file": alone(pipeline, clean),
            "spreadsheet's form": alone(pipeline, untidy),
        }
        small = alone(pipeline, fifth)
    yield Row("DuckDB", **vars(baseline))
    for form, spent in costs.items():
        ratio = spent.seconds / baseline.seconds
        yield Row(form, **vars(spent), ratio=ratio)
        yield Target("about a minute, in 2 GB", spent.seconds <= 66 and spent.gigabytes < 2)
        yield Target("at most 3 times DuckDB's time", ratio <= 3)
    growth = costs["clean file"].seconds / small.seconds
    yield Row("five times the rows", ratio=growth)
    yield Target("at most 6 times the time", growth <= 6)


def raw_files() -> Findings:
    """Publishers' raw files.

    The settings in `examples/` read the files as they were downloaded. Each city also has a table
    that was cleaned independently. Its sales are sought among the rows read, by date, price and
    area: Staten Island's has areas from a column, Milwaukee's by tax key, Seattle's by coordinates.
    """
    for city, quarter in (
        ("seattle", "2016Q4"),
        ("milwaukee", "2022Q4"),
        ("staten_island", "2025Q2"),
    ):
        with project(city) as folder, connect() as db:
            with cost() as spent:
                paths = read_and_screen(folder, folder, pd.Period(quarter))
            read, used = (db.read_parquet(str(paths[t])).df() for t in ("raw_sales", "sales"))
        cleaned = cleaned_sales(city)
        keys = [pd.MultiIndex.from_frame(t[["date", "price", "area"]]) for t in (cleaned, read)]
        found = 100 * keys[0].isin(keys[1]).mean()
        yield Row(city, used=len(used), read=len(read), seconds=spent.seconds, found=found)


def _excluded_as_deals(rows: pd.DataFrame) -> pd.Series:
    """Return which rows `multi_parcel` excludes."""
    blank = dict.fromkeys(("recorded", "date_precision", "unreadable", "filtered_by", "vacant"))
    given = rows.assign(file="sales", line=range(len(rows)), market="all", **blank)
    with connect() as db:
        db.from_df(given).project(
            "* REPLACE (date::DATE AS date, recorded::DATE AS recorded, vacant::BOOL AS vacant, "
            "date_precision::TEXT AS date_precision, filtered_by::TEXT AS filtered_by, "
            "parcel_id::TEXT AS parcel_id)"
        ).create("raw_sales")
        sales.screen(db, ScreeningSettings(), pd.Period("2030Q1"))
        found = db.execute("SELECT line FROM verdicts WHERE reason = 'multi_parcel'").df()
    return given["line"].isin(found["line"])


def _false_deals(name: str, homes: pd.DataFrame) -> Findings:
    share = 100 * _excluded_as_deals(homes).mean()
    yield Row(name, excluded=share)
    yield Target("under 0.3%", share < 0.3)


def deals() -> Findings:
    """Deals and chance matches.

    Seattle's cleaned sales and Singapore's resales are of single homes, so whatever `multi_parcel`
    excludes there counts as false. The rule was developed with them in view. Staten Island's raw
    files mark no deals. Those counted here are the sales at one date and price, over $1,000, of
    two or more lots of one block; some are twin houses, each at its own price, and are kept.
    """
    seattle = cleaned_sales("seattle")
    areas = {"tracts": seattle["area"], "ten areas": pd.qcut(seattle["latitude"], 10, False)}
    for name, area in (areas | {"one area": "all"}).items():
        for known, parcel_id in (("with", seattle["parcel_id"]), ("without", None)):
            homes = seattle.assign(area=area, parcel_id=parcel_id)
            yield from _false_deals(f"Seattle as {name}, {known} parcels", homes)
    resales = pd.concat(map(pd.read_csv, sorted((DATA / "singapore").glob("resale*"))))
    resales = resales.merge(pd.read_csv(DATA / "singapore" / "blocks.csv"), how="left")
    names = {"town": "area", "resale_price": "price", "floor_area_sqm": "floor_area"}
    resales = resales.rename(columns=names).assign(parcel_id=None, lot_area=1.0)
    yield from _false_deals("Singapore", resales.assign(date=resales["month"] + "-01"))
    with project("staten_island") as folder:
        paths = read_and_screen(folder, folder, pd.Period("2025Q2"))
        rows = pd.read_parquet(paths["raw_sales"]).query("price > 1000").dropna(subset="area")
    block = rows["parcel_id"].str.rpartition("-")[0]
    in_deal = rows.groupby([block, "date", "price"])["parcel_id"].transform("nunique") > 1
    for name, area in (("neighbourhoods", rows["area"]), ("one area", "all")):
        caught = _excluded_as_deals(rows.assign(area=area))[in_deal].mean()
        yield Row(f"Staten Island as {name}", deals=in_deal.sum(), caught=100 * caught)


BENCHMARKS = [five_million, raw_files, deals]
