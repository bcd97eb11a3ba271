import numpy as np
import pandas as pd
import pytest

from hpi_pipeline.release.models import decode_model
from hpi_pipeline.stages import market_trend, tract_index
from hpi_pipeline.tracts.predictor import TractPredictor
from tests.tracts.simulation import HEDONICS, simulate_market

pytestmark = pytest.mark.slow

SETTINGS = f"""
[[sales]]
files = "unused.csv"

[release]
base_year = 2002

[tract_index]
hedonics = "{HEDONICS}"
geographies = ["district"]
surface = true
max_sweeps = 40
"""


def as_table(sales, market):
    return sales.assign(
        market=market,
        file=f"{market}.csv",
        line=np.arange(len(sales)),
        parcel_id=pd.Series(dtype="str"),
        vacant=False,
        longitude=np.nan,
        latitude=np.nan,
        district=np.where(sales["area"] < "0002", "north", "south"),
    )


@pytest.fixture
def tables(run_stages, tmp_path):
    (tmp_path / "hpi.toml").write_text(SETTINGS)
    city = simulate_market((2, 2), months=36).sales
    lots = as_table(city.head(50), "city").assign(vacant=True, price=1.0, file="lots.csv")
    early = simulate_market((2,), months=17).sales
    markets = {"city": city, "early": early, "hamlet": city.head(5)}
    sales = pd.concat([lots, *(as_table(rows, name) for name, rows in markets.items())])
    outlines = {"area": ["0000", "0001", "park"], "longitude": [0, 0.02, 0.01], "latitude": 50.0}
    areas = pd.DataFrame(outlines).assign(market="city", sales=0, geometry=None)
    stages = market_trend.STAGE, tract_index.STAGE
    found = run_stages(tmp_path, "2002Q4", *stages, sales=sales, areas=areas)
    return found | {"built": city}


def notes_on(tables, market, kind):
    notes = tables["notes"]
    return " ".join(notes["message"][(notes["subject"] == market) & (notes["kind"] == kind)])


def test_a_market_gets_every_table_from_its_built_sales(tables):
    for table in tract_index.STAGE.writes:
        rows = tables[table.name]
        required = [column.name for column in table.columns if not column.optional]
        assert "city" in set(rows["market"])
        assert rows[required].notna().all(axis=None)
        assert not rows.duplicated(list(table.key)).any()
    index = tables["tract_index"].query("market == 'city'")
    assert len(index) == 5 * 36
    assert set(index["area"][index["from_neighbours"]]) == {"park"}
    assert index["sales"].sum() == len(tables["built"])
    assert index[index["month"].dt.year == 2002]["value"].mean() == pytest.approx(100)
    draws = tables["market_draws"].query("market == 'city'").groupby("quarter")["deviation"]
    growth = tables["market_growth"].query("market == 'city'").set_index("quarter")
    sd = np.log(growth["upper"] / growth["lower"]) / (2 * 1.645)
    assert (draws.std() / sd).mean(skipna=False) == pytest.approx(1, abs=0.15)
    assert "have not converged" in notes_on(tables, "city", "warning")

    stored = decode_model(tables["models"].query("market == 'city'"))
    prices = TractPredictor.from_stored(stored).predict(tables["built"])
    assert np.log(prices["value"] / tables["built"]["price"]).std() < 0.11


def test_odd_markets_are_explained_and_stop_no_other(tables):
    assert tables["market_index"].query("market == 'early'")["month"].max() == pd.Period("2001-06")
    assert tables["convergence"].set_index("market")["base_year"].to_dict() == {
        "city": 2002,
        "early": 2000,
    }
    warnings = notes_on(tables, "early", "warning")
    for words in (
        "sales end in 2001Q2",
        "base year, 2002",
        "without the surface",
        "no sale (2001-06)",
    ):
        assert words in warnings
    assert "at least 20 sales" in notes_on(tables, "hamlet", "skipped")
