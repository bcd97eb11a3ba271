import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import block_diag

from hpi_pipeline.errors import TooLittleDataError
from hpi_pipeline.evaluation.area_hedonics import fit_area_hedonics
from hpi_pipeline.evaluation.kalman import START_VARIANCE, fit_smoothers, smooth
from hpi_pipeline.evaluation.repeat_sales import repeat_sales_index, sale_pairs
from hpi_pipeline.evaluation.terms import Terms
from hpi_pipeline.evaluation.time_dummy import time_dummy_index
from tests.evaluation.simulation import HEDONICS, simulated_city

FITS = [fit_area_hedonics, fit_smoothers]


def fitted(fit, sales, controls=None):
    terms = Terms.learn(sales, HEDONICS, controls)
    return fit(sales, terms, time_dummy_index(sales, terms), 0.9)


def test_the_time_dummy_index_is_least_squares_with_a_dummy_per_area():
    sales = simulated_city(600)
    formula = "np.log(price) ~ C(date) + C(area) + np.log(floor_area) + latitude"
    expected = smf.ols(formula, sales).fit().params.filter(like="C(date)")
    index = time_dummy_index(sales, Terms.learn(sales, HEDONICS, "latitude"))
    np.testing.assert_allclose(index.market, np.r_[0, expected], atol=1e-8)


def test_an_empty_month_is_interpolated_and_reported():
    sales = simulated_city(600).loc[lambda rows: rows["date"] != "2015-06-01"]
    index = time_dummy_index(sales, Terms.learn(sales, HEDONICS, None))
    assert index.market[5] == pytest.approx(index.market[[4, 6]].mean())
    assert "1 of the months" in index.notes[0]


def test_pairs_are_successive_sales_of_a_parcel_in_different_months():
    sales = pd.DataFrame(
        {
            "parcel_id": ["a", "a", "a", "a", "b", None, None],
            "month": [9, 0, 4, 4, 2, 1, 3],
            "date": [90, 1, 40, 41, 20, 10, 30],
            "price": [240.0, 100, 110, 120, 50, 60, 70],
            "area": "x",
        }
    )
    pairs = sale_pairs(sales)
    assert pairs[["bought", "sold"]].to_numpy().tolist() == [[0, 4], [4, 9]]
    np.testing.assert_allclose(np.exp(pairs["growth"]), [1.1, 2])


def test_the_repeat_sales_index_follows_case_and_shillers_three_stages():
    rng = np.random.default_rng(0)
    bought, sold = np.sort([rng.choice(12, 2, replace=False) for _ in range(400)]).T
    growth = 0.01 * (sold - bought) + rng.normal(0, np.sqrt(0.01 + 0.004 * (sold - bought)))
    sales = pd.DataFrame(
        {
            "parcel_id": np.tile(np.arange(400), 2).astype(str),
            "date": pd.date_range("2015-01-01", periods=12, freq="MS")[np.r_[bought, sold]],
            "price": np.exp(np.r_[np.zeros(400), growth]),
            "area": "a",
        }
    )
    dummies = (np.eye(12)[sold] - np.eye(12)[bought])[:, 1:]
    squares = sm.OLS(growth, dummies).fit().resid ** 2
    variances = sm.OLS(squares, sm.add_constant(sold - bought)).fit().fittedvalues
    expected = sm.WLS(growth, dummies, weights=1 / variances).fit().params
    np.testing.assert_allclose(repeat_sales_index(sales).market, np.r_[0, expected], atol=1e-9)


def test_each_area_gets_the_finest_repeat_sales_index_that_can_be_computed():
    city = simulated_city(3000, areas=3, drift=0.02)
    thin = city[:3].assign(area=["near", "far", "far"], parcel_id=["p", "q", "r"])
    sales = pd.concat([city, thin], ignore_index=True)
    sales["district"] = sales["area"].map({"00": "west", "01": "west", "near": "west", "far": "x"})
    index = repeat_sales_index(sales, ["district"])

    def alone(areas):
        return np.diff(repeat_sales_index(sales[sales["area"].isin(areas)]).market)

    np.testing.assert_allclose(np.diff(index.areas["00"]), alone(["00"]), atol=1e-12)
    np.testing.assert_allclose(np.diff(index.areas["near"]), alone(["00", "01"]), atol=1e-12)
    assert "far" not in index.areas
    assert "area 3, district 1, market 1" in index.notes[0]


@pytest.mark.parametrize(
    ("parcels", "reason"), [(None, "no parcel_id"), (np.arange(200).astype(str), "0 pairs")]
)
def test_repeat_sales_say_why_they_cannot_be_computed(parcels, reason):
    with pytest.raises(TooLittleDataError, match=reason):
        repeat_sales_index(simulated_city(200).assign(parcel_id=parcels))


def test_area_hedonics_agree_with_a_linear_mixed_model():
    sales = simulated_city(3000, areas=30)
    model = fitted(fit_area_hedonics, sales)
    sales["deflated"] = np.log(sales["price"]) - model.index.at(sales)
    sales["size"] = np.log(sales["floor_area"]) - np.log(sales["floor_area"]).mean()
    mixed = smf.mixedlm("deflated ~ size", sales, groups="area", re_formula="~size").fit()
    ours = np.log(model.predict(sales)["value"]) - model.index.at(sales)
    assert np.abs(ours - mixed.fittedvalues).mean() < 0.001


@given(seed=st.integers(0, 1000), months=st.integers(1, 8), persistence=st.floats(-1, 1))
def test_the_smoother_agrees_with_the_dense_gaussian(seed, months, persistence):
    rng = np.random.default_rng(seed)
    precisions = rng.poisson(1, months) / 0.02
    totals = precisions * rng.normal(0, 0.2, months)
    shocks = np.eye(months) - persistence * np.eye(months, k=-1)
    prior = (
        shocks.T @ np.linalg.inv(block_diag(START_VARIANCE, 0.003 * np.eye(months - 1))) @ shocks
    )
    covariance = np.linalg.inv(prior + np.diag(precisions))
    found = smooth(totals[:, None], precisions[:, None], np.r_[persistence], np.r_[0.003])
    np.testing.assert_allclose(found.mean[:, 0], covariance @ totals, atol=1e-10)
    np.testing.assert_allclose(found.variance[:, 0], np.diag(covariance), atol=1e-12)
    np.testing.assert_allclose(found.lagged[:, 0], np.diag(covariance, 1), atol=1e-12)


def test_em_recovers_simulated_dynamics_and_beats_one_index_where_areas_drift():
    sales = simulated_city(12_000, areas=20, months=100, drift=0.03)
    smoothers, one_index = fitted(fit_smoothers, sales), fitted(fit_area_hedonics, sales)
    assert np.sqrt(np.median(smoothers.shock[:-1])) == pytest.approx(0.03, rel=0.2)
    assert np.sqrt(np.median(smoothers.regressions.noise[:-1])) == pytest.approx(0.1, rel=0.05)
    assert np.median(smoothers.persistence[:-1]) > 0.9
    ours, theirs = (
        np.std(np.log(model.predict(sales)["value"]) - sales["log_value"])
        for model in (smoothers, one_index)
    )
    assert ours < 0.4 * theirs


@pytest.mark.parametrize("fit", FITS)
def test_intervals_cover_new_sales_and_controls_are_used(fit):
    sales = simulated_city(6000)
    sales["view"] = sales.index % 2
    sales["price"] *= np.exp(0.5 * sales["view"])
    training, new = sales[:3000], sales[3000:]
    predicted = fitted(fit, training, "view").predict(new.drop(columns="price"))
    assert 0.88 < new["price"].between(predicted["lower"], predicted["upper"]).mean() < 0.93
    assert np.log(predicted["value"] / new["price"]).std() < 0.105


@pytest.mark.parametrize("fit", FITS)
def test_lone_sales_unseen_areas_and_later_dates_get_prices(fit):
    sales = simulated_city(600)
    sales.loc[0, "area"] = "lone"
    rows = sales.loc[[1, 1, 1, 1, 1]].reset_index(drop=True)
    rows["area"] = ["01", "lone", "unseen", "01", "01"]
    rows.loc[3:, "date"] = pd.to_datetime(["2016-12-01", "2030-01-01"])
    predicted = fitted(fit, sales).predict(rows)
    widths = np.log(predicted["upper"] / predicted["lower"])
    assert widths[[1, 2]].between(widths[0], 2, inclusive="neither").all()
    assert predicted.loc[3].tolist() == predicted.loc[4].tolist()


@pytest.mark.parametrize("fit", FITS)
def test_one_area_one_month_and_one_price_give_that_price(fit):
    sales = simulated_city(30, areas=1, months=1).assign(price=1e5)
    np.testing.assert_allclose(fitted(fit, sales).predict(sales), 1e5, rtol=0.2)
