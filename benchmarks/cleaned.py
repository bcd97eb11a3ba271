"""Make each `benchmark.csv` from the publishers' raw files: `python -m benchmarks.cleaned`.

A table that is already there is compared, and never replaced. Nothing here uses the pipeline's own
readers, so that these tables can check them. The limits were inferred from the tables that were
measured, which these rules reproduce row for row.
"""

import io
import json
import sys
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from benchmarks.data import DATA, ROOT

LEAST_PRICE = 10_000
LEAST_LOT, ACRE = 380, 43_560  # square feet
SALE = ["parcel_id", "date", "price"]


def seattle(folder: Path) -> pd.DataFrame:
    names = {"sale_date": "date", "sale_price": "price", "tot_sf": "floor_area"}
    names |= {"lot_sf": "lot_area", "bldg_grade": "grade"}
    sales = pd.read_csv(folder / "sales.csv").rename(columns=names)
    sales = sales.assign(parcel_id=sales["pinx"].str.lstrip("."), area=None)
    for tract in json.loads((folder / "tracts.geojson").read_bytes())["features"]:
        outline = shapely.geometry.shape(tract["geometry"])
        inside = shapely.contains_xy(outline, sales["longitude"], sales["latitude"])
        sales.loc[inside, "area"] = tract["properties"]["geoid"].removeprefix("14000US")
    columns = ["area", "floor_area", "lot_area", "baths", "age", "grade", "longitude", "latitude"]
    sales = sales[SALE + columns].dropna().drop_duplicates(SALE)
    return with_holdout(sales.round(5), ["area"], seed=1)


def milwaukee(folder: Path) -> pd.DataFrame:
    files = []
    for path in sorted(folder.glob("*-property-sales-data.csv")):
        year = int(path.name.split("-")[-4])
        rows = pd.read_csv(path, sep=";" if year <= 2018 else ",", thousands=",", low_memory=False)
        files.append(rows.rename(columns={"Fin_sqft": "FinishedSqft"}).assign(last_year=year))
    raw = pd.concat(files, ignore_index=True).query("PropType == 'Residential'")
    date = pd.to_datetime(raw["Sale_date"], format="mixed")
    sales = pd.DataFrame(
        {
            "parcel_id": raw["Taxkey"].astype(str).str.zfill(10),
            "date": date,
            "price": pd.to_numeric(raw["Sale_price"].replace(r"[$, ]", "", regex=True)),
            "floor_area": raw["FinishedSqft"],
            "lot_area": raw["Lotsize"],
            "baths": raw["Fbath"] + raw["Hbath"].fillna(0) / 2,
            "age": date.dt.year - raw["Year_Built"].replace(0, np.nan),
        }
    )
    # A few rows are dated after the year of their file.
    sales = sales[date.dt.year.between(2009, raw["last_year"])]
    parcels = pd.read_csv(folder / "parcels.csv", dtype={"taxkey": str, "tract": str})
    sales = sales.merge(parcels.rename(columns={"taxkey": "parcel_id", "tract": "area"}))
    sales.insert(3, "area", sales.pop("area"))
    sales = sales.query("price >= @LEAST_PRICE and lot_area >= @LEAST_LOT")
    sales = sales.query("floor_area > 0 and baths > 0")
    return with_holdout(sales.dropna().drop_duplicates(SALE), ["area"], seed=2)


def staten_island(folder: Path) -> pd.DataFrame:
    raw = pd.concat(map(_workbook, sorted(folder.glob("20*.xls*"))), ignore_index=True)
    date, kind = pd.to_datetime(raw["SALE DATE"]), raw["BUILDING CLASS AT TIME OF SALE"].str.strip()
    sales = pd.DataFrame(
        {
            "parcel_id": raw["BLOCK"].astype(str) + "-" + raw["LOT"].astype(str),
            "date": date,
            "price": raw["SALE PRICE"],
            "area": raw["NEIGHBORHOOD"].str.strip(),
            "vacant": (kind == "V0").astype(int),
            "floor_area": raw["GROSS SQUARE FEET"],
            "lot_area": raw["LAND SQUARE FEET"],
            "age": date.dt.year - raw["YEAR BUILT"].replace(0, np.nan),
        }
    )
    # One price for several lots of a block on one day is the price of them all.
    lots = sales.groupby([raw["BLOCK"], "date", "price"])["parcel_id"].transform("nunique")
    homes = kind.str[0].isin(["A", "B"]) | (kind == "C0")
    sales = sales[(homes | (kind == "V0")) & (lots == 1)].drop_duplicates(SALE)
    sales = sales.query("price >= @LEAST_PRICE and @LEAST_LOT <= lot_area <= @ACRE")
    sales = sales.query("vacant == 1 or (floor_area >= 120 and age.notna())")
    sales.loc[sales["vacant"] == 1, ["floor_area", "age"]] = np.nan
    return with_holdout(sales, ["area", "vacant"], seed=3)


def uk(folder: Path) -> pd.DataFrame:
    """Return each region's annualised real growth, beside the predictors of the quarter before."""
    example = tomllib.loads((ROOT / "examples" / "uk" / "hpi.toml").read_text("utf-8"))
    names, neighbours = example["series"][0]["regions"], example["forecast"]["neighbours"]
    cpi = pd.read_csv(folder / "oecd_cpi.csv").query("LOCATION == 'GBR'")
    cpi = cpi["Value"].set_axis(pd.PeriodIndex(cpi["TIME"], freq="Q"))
    prices = _quarters(folder / "nationwide_regional.xls", header=2)[list(names.values())]
    real = np.log(prices.set_axis(list(names), axis=1).astype(float).div(cpi, axis=0)).diff()
    income = np.log(_quarters(folder / "regional_income.xlsx", header=0)).diff()
    national = pd.read_csv(folder / "national_predictors.csv", index_col="quarter")
    national.index = pd.PeriodIndex(national.index, freq="Q")
    tables = {}
    for region, y in (400 * real).items():
        own = {"own_lag": y, "ratio": real[region] - income[region], "growth": 400 * income[region]}
        before = pd.DataFrame(own).join(national)
        before["neighbours"] = 400 * real[neighbours[region]].mean(axis=1)
        tables[region] = y.to_frame("y").join(before.shift())["1982Q2":"2017Q4"]
    return pd.concat(tables, names=["region", "quarter"]).round(6).reset_index()


def with_holdout(sales: pd.DataFrame, strata: list[str], seed: int) -> pd.DataFrame:
    """Put the sales in order, and hold out a random quarter of each stratum."""
    sales = sales.sort_values(["date", "parcel_id"], kind="stable", ignore_index=True)
    draws = sales.assign(draw=np.random.default_rng(seed).random(len(sales))).groupby(strata)[
        "draw"
    ]
    return sales.assign(holdout=(draws.rank() - 0.5 < draws.transform("size") / 4).astype(int))


def _quarters(path: Path, header: int) -> pd.DataFrame:
    """Return the rows of a workbook that are labelled like `Q1 1993`."""
    table = pd.read_excel(path, header=header, index_col=0, engine="calamine")
    table = table[table.index.astype(str).str.fullmatch(r"Q\d \d{4}")]
    return table.set_axis(
        pd.PeriodIndex([label[3:] + label[:2] for label in table.index], freq="Q")
    )


def _workbook(path: Path) -> pd.DataFrame:
    """Return the table under a workbook's titles."""
    cells = pd.read_excel(path, header=None, engine="calamine")
    header = cells[0].astype(str).str.strip().eq("BOROUGH").idxmax()
    names = cells.loc[header].str.split().str.join(" ")
    rows = cells[header + 1 :].set_axis(names, axis=1).dropna(subset="BLOCK")
    return rows.infer_objects()


def main() -> None:
    for make in (seattle, milwaukee, staten_island, uk):
        path = DATA / make.__name__ / "benchmark.csv"
        text = make(path.parent).to_csv(index=False)
        if not path.exists():
            path.write_text(text, encoding="utf-8")
            print(f"Wrote {path}")
            continue
        try:
            made, kept = pd.read_csv(io.StringIO(text)), pd.read_csv(path)
            # A half can round either way in the last place.
            pd.testing.assert_frame_equal(made, kept, check_dtype=False, rtol=0, atol=1.1e-5)
        except AssertionError as difference:
            sys.exit(f"{path} differs from what the raw files give. {difference}")
        print(f"{path} is what the raw files give.")


if __name__ == "__main__":
    main()
