import numpy as np
import pandas as pd
import pytest

from hpi_pipeline.database import connect, query_text, with_dates
from hpi_pipeline.evaluation import forecasts
from hpi_pipeline.settings.project import load_settings
from tests.forecast.simulated import index_from, published

RELEASE = pd.Period("2016Q4")
PROJECT = """
[[series]]
name = "prices"
files = "prices.csv"
[[series]]
name = "rate"
files = "rate.csv"
[forecast]
series = "prices"
horizons = 2
score_from = "2007Q1"
predictors = [{ series = "rate" }]
"""


def database(tables):
    db = connect()
    for name, frame in tables.items():
        db.from_df(with_dates(frame)).create(name)
    return db


def scores(folder, levels):
    (folder / "hpi.toml").write_text(PROJECT)
    return forecasts.score_series(database(published(levels)), load_settings(folder), RELEASE)


def test_the_tables_show_where_a_predictor_helps_and_where_its_effect_has_changed(tmp_path):
    rate, noise = np.random.default_rng(0).normal(size=(2, 101))
    levels = {
        ("rate", "all"): pd.Series(rate, pd.period_range(end=RELEASE, periods=101)),
        ("prices", "led"): index_from(3 * rate[:-1] + noise[1:]),
        ("prices", "turned"): index_from(np.repeat([3, -3], 50) * rate[:-1] + noise[1:]),
        ("prices", "young"): index_from(noise[:13]),
    }
    tables = scores(tmp_path, levels)
    table = tables[forecasts.AGAINST_AR].set_index("region")
    assert list(table)[2:] == ["ar1 error", "adma", "edma", "dma_0.99", "dma_0.95", "bma", "dlm"]
    assert list(table.index) == ["led", "turned"]
    assert table.loc["led", "quarters"] == 40
    assert table.loc["led", "ar1 error"] == pytest.approx(10, rel=0.4)
    assert table.loc["led", "adma"].endswith("†")
    assert float(table.loc["led", "adma"][:-1]) == pytest.approx(0.1, abs=0.06)
    assert tables[forecasts.AGAINST_RIVALS].set_index("region").loc["turned", "bma"].endswith("†")
    near, far = tables[forecasts.BY_HORIZON]["ratio"]
    assert near < far
    stability = tables[forecasts.STABILITY].query("predictor == 'rate'").set_index("region")
    assert stability.loc["turned", "chow"] < 0.01 < stability.loc["led", "chow"]
    assert "Horizon 1 is not scored" in " ".join(tables[forecasts.NOTES]["note"])


def test_with_nothing_to_score_only_the_reasons_are_given(tmp_path):
    tables = scores(tmp_path, {("prices", "young"): index_from([1.0] * 5)})
    assert list(tables) == [forecasts.NOTES]
    assert "too short" in tables[forecasts.NOTES]["note"][0]


def test_the_record_scores_growth_whatever_the_base_and_waits_for_real_figures():
    origin = pd.Period("2016Q1")
    earlier = pd.DataFrame({"quarter": [origin + 1, origin + 2, origin + 3], "horizon": [1, 2, 3]})
    earlier = earlier.assign(
        release="2016Q1",
        release_quarter=origin,
        origin=origin,
        model="adma",
        series="prices",
        region="north",
        value=7.0,
        lower=6.0,
        upper=8.0,
        growth=3.0,
        growth_lower=1.0,
        growth_upper=5.0,
    )
    now = published({("prices", "north"): index_from([4.0, 8.0, 50.0])}, nowcasts={"prices": 1})
    db = database(now | {"earlier_forecasts": earlier})
    db.execute(f"CREATE VIEW forecast_record AS {query_text('tables/forecast_record')}")
    record = db.table("forecast_record").df()
    assert list(record["error"]) == pytest.approx([1, 3])
    assert list(record["covered"]) == [True, False]
    summary = db.execute(query_text("display/forecast_record_scores")).df()
    assert list(summary["rmse"]) == pytest.approx([1, 3])
    assert list(summary["coverage"]) == [1, 0]
