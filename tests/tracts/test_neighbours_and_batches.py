import numpy as np
import pandas as pd
import pytest

from tests.tracts.simulation import (
    grid_of_sales,
    rms,
    simulate_city,
    simulate_market,
    yearly_growth,
)
from tests.tracts.test_fit import brief_fit

pytestmark = pytest.mark.slow


def errors(sales, truth, **options):
    fit = brief_fit(sales, None, max_sweeps=100, **options)
    return yearly_growth(fit, truth)


def test_near_areas_lend_one_another_their_sales():
    sales, truth = simulate_city(grid_of_sales(8, 36, 1), place_sd=0.025, tier_sd=0)
    located = errors(sales, truth)
    unlocated = errors(sales.drop(columns=["longitude", "latitude"]), truth)
    assert rms(located["error"]) < 0.92 * rms(unlocated["error"])
    assert 0.84 < located["covered"].mean() < 0.96


def test_areas_of_like_price_do_so_without_coordinates():
    sales, truth = simulate_city(grid_of_sales(), place_sd=0, tier_sd=0.02)
    sales = sales.drop(columns=["longitude", "latitude"])
    shared, apart = (errors(sales, truth, neighbours=on) for on in (True, False))
    assert rms(shared["error"]) < 0.9 * rms(apart["error"])


def test_areas_with_like_homes_do_so_too():
    sales, truth = simulate_city(grid_of_sales(), place_sd=0, tier_sd=0)
    rng = np.random.default_rng(1)
    age = pd.Series(rng.standard_normal(truth.shape[1]), truth.columns)
    lag = np.outer(0.08 * np.sin(np.arange(len(truth)) / 8), age)  # old homes have their own cycle
    lag = pd.DataFrame(lag, truth.index, truth.columns)
    cells = pd.MultiIndex.from_arrays([sales["date"].dt.to_period("M"), sales["area"]])
    sales["price"] *= np.exp(lag.stack().reindex(cells).to_numpy())
    sales["age"] = rng.normal(sales["area"].map(age), 0.5)
    known, unknown = (errors(sales, truth + lag, controls=terms) for terms in ("age", None))
    assert rms(known["error"]) < 0.8 * rms(unknown["error"])
    assert 0.84 < known["covered"].mean() < 0.98


@pytest.mark.parametrize("months", [1, 14])
def test_a_batch_of_dear_homes_is_not_a_rise_in_prices(months):
    sales, truth = simulate_city(grid_of_sales(side=3), place_sd=0.002, tier_sd=0.002)
    rng, own = np.random.default_rng(0), sales.query("area == '0004'")
    dates = rng.choice(pd.date_range("2002-02-01", periods=months, freq="MS"), 80)
    prices = 1.8 * own["price"].median() * rng.lognormal(0, 0.05, 80)
    sales = pd.concat(
        [sales, own.sample(80, replace=True, random_state=0).assign(date=dates, price=prices)]
    )
    passing, taken = (
        errors(sales, truth, batches=on).query("area == '0004'")["error"].abs().max()
        for on in (True, False)
    )
    assert passing < 6
    assert taken > 15


def test_an_estates_list_prices_do_not_make_its_other_homes_certain():
    sales, _ = simulate_city(grid_of_sales(side=3), place_sd=0.002, tier_sd=0.002)
    own = sales.query("area == '0004'")
    dates = np.random.default_rng(0).choice(pd.date_range("2002-02", periods=6, freq="MS"), 400)
    estate = own.sample(400, replace=True, random_state=0)
    sales = pd.concat([sales.drop(own.index), estate.assign(date=dates, price=own["price"].mean())])
    predictor = brief_fit(sales, None, max_sweeps=60).predictor
    assert 0.03 < predictor.noise_variance[4] ** 0.5 < 0.06


def test_an_area_that_really_leaves_its_market_is_followed():
    sales, truth = simulate_city(grid_of_sales(3, 72, 8), place_sd=0.002, tier_sd=0.002)
    rise = pd.Series(0.012 * np.maximum(np.arange(72) - 36, 0), truth.index)
    truth["0004"] += rise
    sales["price"] *= np.exp(sales["date"].dt.to_period("M").map(rise) * (sales["area"] == "0004"))
    growth = errors(sales, truth).query("area == '0004'").tail(8)
    assert abs(growth["error"].mean()) < 0.25 * growth["true"].mean()


@pytest.mark.parametrize("monthly_sales", [[80], [80, 0.2], [30, 30, 30]])
def test_a_dip_in_a_market_of_few_areas_is_not_taken_for_a_batch(monthly_sales):
    dip = -0.12 * np.isin(np.arange(48), range(26, 34))
    sizes = [len(monthly_sales)]
    sales = simulate_market(sizes, 48, monthly_sales, loading=0.002, trend=dip).sales
    index = np.log(brief_fit(sales, max_sweeps=100).market["value"])
    around = (index[19:25].mean() + index[35:41].mean()) / 2
    assert index[27:33].mean() - around == pytest.approx(-0.12, abs=0.03)


def test_coordinates_that_are_missing_or_not_in_degrees_do_not_stop_a_fit():
    sales, _ = simulate_city(grid_of_sales(3, 12))
    some = brief_fit(
        sales.assign(latitude=sales["latitude"].mask(sales["area"] < "0002")), None, 20
    )
    assert "place_sd" in some.parameters.index
    assert "2 of 9 areas have no coordinates" in " ".join(some.notes)
    projected = brief_fit(sales.assign(longitude=sales["longitude"] + 5e5), None, 20)
    assert "place_sd" not in projected.parameters.index
    assert "longitude must be in degrees" in " ".join(projected.doubts)


def test_areas_without_sales_get_their_neighbours_index_and_an_honest_interval():
    sales, truth = simulate_city(grid_of_sales(8, 36, 3), place_sd=0.02, tier_sd=0)
    locations = sales[["area", "longitude", "latitude"]].drop_duplicates()
    unsold = truth.columns[::5]
    known = sales.loc[~sales["area"].isin(unsold), ["date", "area", "price"]]
    fit = brief_fit(known, None, max_sweeps=100, locations=locations)
    rows = yearly_growth(fit, truth).query("from_neighbours")
    assert set(rows["area"]) == set(unsold)
    assert 0.82 < rows["covered"].mean() < 0.98
    of_market = rows["quarter"].map(fit.market_growth.set_index("quarter")["yearly"])
    assert rms(rows["error"]) < 0.85 * rms(of_market - rows["true"])
    assert "place_sd" in fit.parameters.index
    assert "13 areas have no sale" in " ".join(fit.notes)
