from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from hpi_pipeline.evaluation.index_trials import most_deviant, revisions
from hpi_pipeline.evaluation.local_skill import local_skill, random_half
from tests.tracts.simulation import HEDONICS, simulate_market

MARKET = simulate_market((3, 3, 3, 3), months=48, monthly_sales=20, loading=0.01)


def as_index(log_paths):
    values = np.exp(log_paths).rename_axis(index="month", columns="area").stack()
    return values.rename("value").reset_index()


@pytest.mark.parametrize(("scale", "share"), [(1, 1), (0.5, 0.75), (2, 0)])
def test_skill_is_the_variance_of_the_local_movement_that_an_index_finds(scale, share):
    local = MARKET.paths - MARKET.paths.mean()
    variance = 1e4 * (local.sub(local.mean(axis=1), axis=0) ** 2).mean(axis=None)
    found = local_skill(as_index(scale * MARKET.paths), MARKET.sales, HEDONICS)
    assert found.slope == pytest.approx(1 / scale, rel=0.1)
    assert found.skill / variance == pytest.approx(share, abs=0.2 * scale)


def test_the_markets_movement_and_the_areas_levels_earn_no_skill():
    flat = 0 * MARKET.paths + np.add.outer(MARKET.paths.mean(axis=1).to_numpy(), np.arange(12))
    found = local_skill(as_index(flat), MARKET.sales, HEDONICS)
    assert found.skill == pytest.approx(0, abs=1e-3)


def test_a_parcel_is_never_in_both_halves():
    sales = pd.DataFrame({"parcel_id": [*map(str, np.arange(600) // 3), *[None] * 400]})
    half = pd.Series(random_half(sales, np.random.default_rng(0)))
    assert (half.groupby(sales["parcel_id"]).nunique() == 1).all()
    assert half[600:].mean() == pytest.approx(0.5, abs=0.08)


def test_the_most_deviant_area_is_the_one_that_moves_apart_and_not_the_one_that_lies_apart():
    paths = MARKET.paths.copy()
    paths["0002"] += 3
    paths["0007"] += np.linspace(0, 0.5, len(paths))
    market = pd.DataFrame({"adjusted": np.exp(paths.mean(axis=1))})
    areas = as_index(paths).rename(columns={"value": "adjusted"})
    assert most_deviant(SimpleNamespace(areas=areas, market=market)) == ["0007"]


def test_revisions_are_of_the_last_quarter_that_was_first_published():
    def index(quarters, yearly):
        rows = pd.MultiIndex.from_product([quarters, ["a", "b"]], names=["quarter", "area"])
        areas = pd.DataFrame({"yearly": yearly, "quarterly": np.nan}, rows).reset_index()
        areas = areas.assign(yearly_lower=areas["yearly"] - 2, yearly_upper=areas["yearly"] + 2)
        return SimpleNamespace(area_growth=areas, market_growth=areas[::2].drop(columns="area"))

    found = revisions(index([1, 2], [0, 0, 5, 5]), index([1, 2, 3], [9, 9, 6, 2, 9, 9]))
    assert found.to_numpy().tolist() == [
        ["2", "market", "yearly", 1, 1, 100],
        ["2", "area", "yearly", -1, 2, 50],
    ]
