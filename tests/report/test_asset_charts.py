import base64
import re
from xml.etree import ElementTree

import pandas as pd
import pytest

from hpi_pipeline.report.asset_charts import asset_chart
from tests.report.made_up_release import AWKWARD_NAMES, add, add_market, empty_release

MARKET = "<b>Town</b> &\x07Co"
ASSETS = [
    "sales",
    "excluded_sales",
    "market_trend",
    "tract_index",
    "market_index",
    "quarterly_series",
    "adjusted_series",
    "published_series",
    "forecasts",
    "land_values",
    "submarkets",
    "revisions",
]


@pytest.fixture(scope="module")
def db():
    add_market(db := empty_release(), MARKET, AWKWARD_NAMES)
    add(db, "sales", pd.DataFrame({"date": pd.date_range("2025-01-01", periods=90)}))
    add(db, "market_trend", market=MARKET)
    add(db, "revisions", figure="market_index", change_percent=0.0)
    return db


def image(markdown):
    encoded = re.fullmatch(r"!\[[^]]+\]\(data:image/svg\+xml;base64,([\w+/=]+)\)", markdown)[1]
    return ElementTree.fromstring(base64.b64decode(encoded))


def labels(markdown):
    return [label.text for label in image(markdown).findall(".//{*}text")]


@pytest.mark.slow
@pytest.mark.parametrize("asset", ASSETS)
def test_each_main_asset_has_an_image_and_none_when_it_is_empty(asset, db):
    assert len(labels(asset_chart(asset, db))) >= 3
    assert asset_chart(asset, empty_release()) is None


def test_an_index_is_drawn_on_an_axis_that_covers_it_and_names_stay_text(db):
    shown = labels(asset_chart("market_index", db))
    assert shown[1:8] == ["95", "100", "105", "110", "115", "120", "125"]
    assert shown[-1] == "<b>Town</b> & Co"


def test_bars_give_their_figures(db):
    assert labels(asset_chart("excluded_sales", db)) == ["Rows excluded", "nominal_price", "17"]


def test_other_assets_have_no_chart(db):
    assert asset_chart("checks", db) is None
