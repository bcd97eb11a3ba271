import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score

import hpi_pipeline as hpi
from hpi_pipeline.tasks import Workers, using
from hpi_pipeline.tracts.consensus import find_consensus
from hpi_pipeline.tracts.prepared import prepare_sales
from tests.tracts.simulation import (
    HEDONICS,
    centred_errors,
    coverage,
    known_paths,
    log_paths,
    rms,
    simulate_market,
)

pytestmark = pytest.mark.slow


def brief_fit(sales, hedonics=HEDONICS, max_sweeps=120, **options):
    """Fit with short chains, which may not converge."""
    with warnings.catch_warnings(action="ignore", category=hpi.InputWarning):
        return hpi.fit_tract_index(sales, hedonics, max_sweeps=max_sweeps, **options)


@pytest.fixture(scope="module")
def market():
    return simulate_market((4, 4), months=72, monthly_sales=[6, 6, 6, 1] * 2)


@pytest.fixture(scope="module")
def fit(market):
    districts = np.where(market.sales["area"] < "0003", "north", "south")
    sales = market.sales.assign(district=districts)
    return hpi.fit_tract_index(sales, HEDONICS, trend="none", geographies=["district"])


def test_the_paths_are_nearly_as_good_as_with_the_parameters_known(market, fit):
    best = rms(centred_errors(known_paths(market), market.paths))
    assert rms(centred_errors(log_paths(fit), market.paths)) < 1.15 * best
    assert 0.82 < coverage(fit, market.paths) < 0.97


def test_the_true_clusters_are_found_by_chains_that_agree(market, fit):
    assert adjusted_rand_score(market.clusters, fit.clusters["cluster"]) == 1
    assert fit.areas["rhat"].max() <= 1.05
    assert fit.areas["ess"].median() >= 400
    assert "Converged" in repr(fit)


def test_a_cluster_is_the_mean_of_its_areas_by_their_sales(market, fit):
    assert not any("too uncertain" in note for note in fit.notes)
    for number, members in fit.clusters.groupby("cluster")["area"]:
        weights = market.sales["area"].value_counts()[members]
        mean = log_paths(fit)[members] @ weights / weights.sum()
        rows = fit.cluster_index[fit.cluster_index["cluster"] == number]
        assert np.ptp(np.log(rows["value"].to_numpy()) - mean) < 1e-4
        assert rows["sales"].sum() == weights.sum()


def test_clusters_that_are_noise_are_said_to_be_uncertain():
    labels = np.random.default_rng(0).integers(3, size=(4, 50, 12))
    consensus = find_consensus(labels, list("abcdefghijkl"), np.ones(12))
    assert "too uncertain to read" in consensus.notes[0]


def test_clustering_helps_thin_areas(market, fit):
    apart = brief_fit(market.sales, trend="none", clustering=False)
    errors = [centred_errors(log_paths(f), market.paths)[["0003", "0007"]] for f in (fit, apart)]
    assert apart.clusters["cluster"].is_unique
    assert rms(errors[0]) < 0.8 * rms(errors[1])


def test_a_zone_is_the_mean_of_its_areas_by_their_sales(market, fit):
    counts = market.sales["area"].value_counts().sort_index()[:3]
    expected = np.exp(log_paths(fit)[counts.index] @ counts / counts.sum())
    north = fit.zones.query("zone == 'north'")["value"]
    np.testing.assert_allclose(north, 100 * expected / expected[:12].mean(), rtol=1e-5)


def test_growth_follows_from_the_monthly_index(fit):
    monthly = fit.market.set_index("month")["adjusted"]
    quarters = monthly.groupby(monthly.index.asfreq("Q")).mean()
    np.testing.assert_allclose(fit.market_growth["yearly"], 100 * quarters.pct_change(4))


def test_predictions_cover_new_sales_and_never_read_their_price(market):
    held = np.arange(len(market.sales)) % 4 == 0
    fit, new = brief_fit(market.sales[~held]), market.sales[held].iloc[::-1]
    prices = fit.predict(new)
    pd.testing.assert_frame_equal(prices, fit.predict(new.drop(columns="price")))
    assert 0.86 < new["price"].between(prices["lower"], prices["upper"]).mean() < 0.94


def test_an_unseen_area_gets_a_wider_interval_and_a_warning(market, fit):
    known = market.sales.head(1)
    with pytest.warns(hpi.InputWarning, match="elsewhere"):
        prices = fit.predict(pd.concat([known, known.assign(area="elsewhere")]))
    width = np.log(prices["upper"] / prices["lower"])
    assert width.iloc[1] > 1.5 * width.iloc[0]


@pytest.mark.parametrize("trend", ["joint", "stl"])
def test_month_effects_are_left_out_of_the_adjusted_index(trend):
    seasons = 0.03 * np.sin(2 * np.pi * np.arange(48) / 12)
    city = simulate_market(monthly_sales=20, loading=0.004, trend=0.005 * np.arange(48) + seasons)
    index = brief_fit(city.sales, trend=trend).market
    assert rms(np.log(index["value"] / index["adjusted"]) - seasons) < 0.008


def test_a_sharp_turn_in_the_last_two_quarters_is_followed():
    trend = 0.008 * np.arange(72) - 0.03 * np.maximum(np.arange(72) - 65, 0)
    city = simulate_market(months=72, monthly_sales=80, loading=0.004, trend=trend)
    found, true = np.log(brief_fit(city.sales).market["value"]), city.paths.mean(axis=1)
    assert found.diff(6).iloc[-1] == pytest.approx(true.diff(6).iloc[-1], abs=0.025)


def test_student_noise_resists_outliers(market):
    outliers = np.random.default_rng(1).choice(
        [1, 8, 1 / 8], len(market.sales), p=[0.96, 0.02, 0.02]
    )
    sales = market.sales.assign(price=market.sales["price"] * outliers)
    student, normal = (
        rms(centred_errors(log_paths(brief_fit(sales, errors=errors)), market.paths))
        for errors in ("student", "normal")
    )
    assert student < 0.7 * normal


def test_parcels_controls_and_the_surface_are_recovered():
    rng, sales = np.random.default_rng(2), simulate_market(monthly_sales=12).sales
    parcel = sales["area"].astype(int) * 200 + rng.integers(200, size=len(sales))
    east, north = rng.uniform(0, 0.05, (2, 1600))[:, parcel]
    sales = sales.assign(parcel_id=parcel, longitude=east, latitude=north, pool=parcel % 2)
    location = 0.2 * np.sin(200 * east) * np.cos(150 * north)
    sales["price"] *= np.exp(rng.normal(0, 0.15, 1600)[parcel] + 0.2 * sales["pool"] + location)
    found = brief_fit(sales, controls="pool", surface=True).parameters["value"]
    assert found["effect(pool)"] == pytest.approx(0.2, abs=0.03)
    assert found["parcel_sd"] == pytest.approx(0.15, abs=0.015)
    assert brief_fit(sales, controls="pool").parameters["value"]["parcel_sd"] > 0.17


def test_neither_workers_nor_the_order_of_rows_change_a_number(market):
    with using(Workers(1)):
        alone = brief_fit(market.sales, max_sweeps=20)
    with using(Workers(3)):
        shuffled = brief_fit(market.sales.sample(frac=1, random_state=0), max_sweeps=20)
    pd.testing.assert_frame_equal(alone.areas, shuffled.areas, check_exact=True)
    assert not alone.areas.equals(brief_fit(market.sales, max_sweeps=20, seed=1).areas)


def test_figures_that_miss_the_targets_are_flagged(market):
    with pytest.warns(hpi.InputWarning, match="have not converged"):
        fit = hpi.fit_tract_index(market.sales, HEDONICS, max_sweeps=20)
    assert not fit.areas["converged"].any()


def test_a_base_year_with_few_sales_is_reported(market):
    sales = market.sales[(market.sales["date"] > "2001") | (market.sales.index % 20 == 0)]
    assert "The base year, 2000, has only" in " ".join(brief_fit(sales, max_sweeps=20).notes)


def test_collinear_terms_and_missing_values_are_reported(market):
    sales = market.sales.assign(twice=2 * market.sales["size"])
    sales.loc[::7, "rooms"] = np.nan
    fit = brief_fit(sales, "size + twice + rooms", max_sweeps=20)
    assert fit.areas["sales"].sum() == len(sales)
    assert all(name in " ".join(fit.notes) for name in ("twice", "rooms"))


@pytest.mark.parametrize(
    "chosen",
    [
        "area == '0000'",
        "date < '2000-05-01'",
        "date < '2001-01-01' or date > '2003-01-01'",
        "area != '0000' or date == '2000-02-01'",
    ],
    ids=["one area", "four months", "two empty years", "an area sold in one month"],
)
def test_thin_and_odd_markets_get_intervals_that_hold_the_truth(market, chosen):
    fit = brief_fit(market.sales.query(chosen))
    assert np.isfinite(fit.areas[["value", "lower", "upper"]]).all(axis=None)
    assert coverage(fit, market.paths) > 0.75


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        (lambda sales: sales.head(10), {}, "at least 20 sales"),
        (lambda sales: sales.query("date < '2000-03-01'"), {}, "at least 3 months"),
        (lambda sales: sales.drop(columns="rooms"), {}, "rooms"),
        (lambda sales: sales, {"surface": True}, "longitude"),
        (lambda sales: sales, {"trend": "join"}, "joint"),
        (lambda sales: sales, {"base_year": 1990}, "1990"),
    ],
)
def test_what_cant_be_fitted_is_refused_by_name(market, change, options, words):
    with pytest.raises(hpi.InputError, match=words):
        hpi.fit_tract_index(change(market.sales), HEDONICS, **options)


@pytest.mark.parametrize(("frequency", "precision"), [("Q", "quarter"), ("Y", "year")])
@pytest.mark.parametrize("as_first_days", [False, True])
def test_coarse_dates_give_each_period_its_true_level(frequency, precision, as_first_days):
    rng = np.random.default_rng(0)
    months = pd.period_range("2015-01", "2020-12", freq="M")
    truth = pd.Series(0.01 * np.arange(72) + 0.03 * np.cos(np.arange(72) * np.pi / 6), months)
    sold = rng.choice(months, 3000)
    periods = pd.PeriodIndex(sold).asfreq(frequency)
    sales = pd.DataFrame(
        {
            "date": periods.to_timestamp() if as_first_days else periods,
            "price": np.exp(12 + truth[sold].to_numpy() + rng.normal(0, 0.05, 3000)),
            "area": rng.integers(0, 3, 3000),
        }
    )
    fit = brief_fit(sales, None, max_sweeps=40)
    index = fit.market.set_index("month")
    assert index.index.equals(months)
    assert set(index["precision"]) == {precision}
    assert f"dated only to the {precision}" in fit.doubts[0]
    assert not any("have no sale" in note for note in fit.notes)
    expected = truth.groupby(months.asfreq(frequency)).transform("mean") - truth[:12].mean()
    assert (np.log(index["value"] / 100) - expected).abs().max() < 0.015
    assert index["value"].groupby(months.asfreq(frequency)).nunique().eq(1).all()
    assert fit.market_growth["quarterly"].isna().all() == (precision == "year")


def test_a_few_coarse_dates_are_left_out_and_whole_years_of_them_coarsen_the_index(market):
    sales, early = market.sales, market.sales["date"] < market.sales["date"].median()
    few = sales.assign(date_precision=np.where(np.arange(len(sales)) % 10, None, "year"))
    prepared = prepare_sales(few, None, None)
    assert (prepared.precision, len(prepared.rows)) == ("month", few["date_precision"].isna().sum())
    assert "left out of the index" in prepared.warnings[0]
    prepared = prepare_sales(sales.assign(date_precision=early.map({True: "quarter"})), None, None)
    assert (prepared.precision, len(prepared.rows)) == ("quarter", len(sales))
