from datetime import date

import pyarrow as pa
import pytest

from hpi_pipeline.intake.sales.properties import read_properties
from hpi_pipeline.settings.project import load_settings

SETTINGS = """
[[sales]]
files = "sales.csv"
market = "town"
keep = "price > 5"
columns = { date = "Sold", price = "Paid", parcel_id = "Key", lot_area = "Acres" }
derive = { age = "year(date) - built", lot_area = "lot_area * 43560" }
lookups = [{ file = "parcels.csv", key = { parcel_id = "key" }, columns = { area = "tract" } }]
"""


@pytest.mark.parametrize(
    "text",
    ["Key,Acres,Built\n7,0.5,2000\n", "area,lot_area,age\n0101,21780,24\n"],
    ids=["as the sales are", "under the project's names"],
)
def test_properties_get_the_projects_columns_with_no_price_or_date(file_of, text):
    file_of("key,tract\n007,0101\n", "parcels.csv")
    settings = load_settings(file_of(SETTINGS, "hpi.toml"))
    [row] = read_properties(settings, file_of(text), date(2024, 6, 30)).to_dict("records")
    expected = {"line": 2, "market": "town", "area": "0101", "lot_area": 21780, "age": 24}
    assert {name: row[name] for name in expected} == expected


def test_columns_take_the_types_that_the_sales_had(file_of):
    file_of("key,tract\n007,0101\n", "parcels.csv")
    settings = load_settings(file_of(SETTINGS, "hpi.toml"))
    fitted = pa.schema({"style": pa.string(), "pool": pa.bool_()})
    [row] = read_properties(
        settings, file_of("area,style,pool\nA,12,N\n"), None, fitted
    ).itertuples()
    assert (row.style, row.pool) == ("12", False)
