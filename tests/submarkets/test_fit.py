import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm
from statsmodels.tools.numdiff import approx_fprime, approx_hess

from hpi_pipeline import InputError, InputWarning, fit_submarkets
from hpi_pipeline.errors import TooLittleDataError
from hpi_pipeline.release.models import decode_model, encode_model
from hpi_pipeline.submarkets.mixture import Mixture, Sample, em_step, expect, with_constant
from hpi_pipeline.submarkets.predictor import SubmarketPredictor
from hpi_pipeline.tasks import Workers, using
from tests.submarkets.simulation import (
    GATE,
    HEDONICS,
    NOISE,
    ODDS,
    PRICE,
    joint_densities,
    published_parameters,
    simulated_sales,
    terms,
)


@pytest.fixture(scope="module")
def sales():
    return simulated_sales(3000, 3)


@pytest.fixture(scope="module")
def fit(sales):
    return fit_submarkets(sales, HEDONICS, GATE, k=3)


def as_vector(price, noise, odds):
    return np.r_[price.ravel(), odds[1:].ravel(), noise]


def densities_at(vector, sales):
    odds = np.r_[np.zeros(3), vector[9:15]].reshape(3, 3)
    return joint_densities(sales, vector[:9].reshape(3, 3), vector[15:], odds)


@pytest.fixture(scope="module")
def numerical_covariance(fit, sales):
    maximum = as_vector(*published_parameters(fit))
    hessian = approx_hess(
        maximum, lambda at: np.log(densities_at(at, sales).sum(axis=1)).sum(), 1e-4
    )
    return np.linalg.inv(-hessian)


def test_the_simulated_parameters_are_recovered_and_numbered_from_the_cheapest(fit):
    misses = fit.coefficients["value"] - np.r_[PRICE.ravel(), ODDS[1:].ravel()]
    assert (misses.abs() < 3.5 * fit.coefficients["standard_error"]).all()
    np.testing.assert_allclose(fit.profiles["noise_sd"], NOISE, rtol=0.1)
    assert fit.profiles["price_level"].is_monotonic_increasing


def test_likelihood_and_membership_follow_from_the_published_coefficients(fit, sales):
    joint = joint_densities(sales, *published_parameters(fit))
    assert fit.log_likelihood == pytest.approx(np.log(joint.sum(axis=1)).sum(), abs=1e-6)
    np.testing.assert_allclose(fit.membership, joint / joint.sum(axis=1)[:, None], atol=1e-9)
    assert fit.log_likelihood > np.log(joint_densities(sales, PRICE, NOISE, ODDS).sum(1)).sum()


@pytest.mark.slow
def test_standard_errors_match_a_numerical_hessian(fit, numerical_covariance):
    expected = np.sqrt(np.diag(numerical_covariance))[:15]
    np.testing.assert_allclose(fit.coefficients["standard_error"], expected, rtol=0.01)


def test_area_shares_have_the_spread_of_numerical_derivatives(fit, sales, numerical_covariance):
    area = sales[sales["area"] == 12]

    def memberships(at):
        joint = densities_at(at, area)
        return joint / joint.sum(axis=1)[:, None]

    maximum = as_vector(*published_parameters(fit))
    jacobian = approx_fprime(maximum, lambda at: memberships(at).mean(axis=0), centered=True)
    variance = np.diag(jacobian @ numerical_covariance @ jacobian.T).copy()
    variance += (memberships(maximum) * (1 - memberships(maximum))).sum(axis=0) / len(area) ** 2
    found = fit.areas[fit.areas["area"] == "12"]
    np.testing.assert_allclose(found["share"], memberships(maximum).mean(axis=0))
    widths = found["share_upper"] - found["share_lower"]
    np.testing.assert_allclose(widths, 2 * norm.ppf(0.95) * np.sqrt(variance), rtol=0.01)


def test_area_intervals_cover_the_simulated_shares(fit, sales):
    truth = pd.crosstab(sales["area"].astype(str), sales["truth"], normalize="index").stack()
    covered = (
        truth.to_numpy().clip(fit.areas["share_lower"], fit.areas["share_upper"]) == truth.array
    )
    assert 0.8 <= covered.mean() <= 0.99


def test_one_submarket_is_least_squares(sales):
    expected = smf.ols("np.log(price) ~ np.log(floor_area) + baths", sales).fit()
    one = fit_submarkets(sales, HEDONICS, GATE, k=1)
    assert one.log_likelihood == pytest.approx(expected.llf)
    np.testing.assert_allclose(one.coefficients["value"], expected.params)
    np.testing.assert_allclose(one.coefficients["standard_error"], expected.bse, rtol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("k", [1, 2, 3])
def test_bic_finds_the_simulated_number(k):
    found = fit_submarkets(simulated_sales(1200, k, seed=k), HEDONICS, GATE, max_k=4, starts=4)
    assert found.k == k
    assert found.selection.loc[found.selection["bic"].idxmin(), "chosen"]
    assert found.selection["parameters"].tolist() == [7 * n - 3 for n in found.selection["k"]]


def test_crossing_lines_are_found_without_a_gate():
    rng = np.random.default_rng(1)
    size, slope = rng.normal(size=800), rng.choice([-0.4, 0.4], 800)
    sales = pd.DataFrame(
        {"size": size, "price": np.exp(12 + slope * size + rng.normal(0, 0.1, 800))}
    )
    found = fit_submarkets(sales, "size", None, k=2).coefficients.query("term == 'size'")
    np.testing.assert_allclose(sorted(found["value"]), [-0.4, 0.4], atol=0.02)


def test_the_likelihood_never_falls_in_a_fit(fit):
    assert len(fit.history) > 1
    assert np.diff(fit.history).min() > -1e-8


@given(seed=st.integers(0, 10_000), k=st.integers(1, 4), scale=st.floats(0.1, 5))
def test_an_em_step_never_lowers_the_likelihood_from_any_start(seed, k, scale):
    rng = np.random.default_rng(seed)
    features, gate = (with_constant(rng.normal(size=(60, 2))) for _ in range(2))
    sample = Sample(rng.standard_t(2, 60), features, gate, least_sd=0.05)
    odds = np.vstack([np.zeros(3), rng.normal(0, scale, (k - 1, 3))])
    state = expect(sample, Mixture(rng.normal(0, scale, (k, 3)), rng.uniform(-2, 1, k), odds))
    for _ in range(8):
        before, state = state, em_step(sample, state)
        assert state.log_likelihood >= before.log_likelihood - 1e-7


def test_predictions_are_quantiles_of_the_gates_mixture_and_ignore_the_price(fit):
    rows = simulated_sales(50, 3, seed=9).drop(columns=["price", "area"]).iloc[::-1]
    price, noise, odds = published_parameters(fit)
    features, gate = terms(rows)
    weights = np.exp(gate @ odds.T) / np.exp(gate @ odds.T).sum(axis=1)[:, None]
    predicted = fit.predict(rows)
    for column, probability in (("value", 0.5), ("lower", 0.05), ("upper", 0.95)):
        below = norm.cdf(np.log(predicted[[column]].to_numpy()), features @ price.T, noise)
        np.testing.assert_allclose((weights * below).sum(axis=1), probability, atol=1e-8)
    pd.testing.assert_frame_equal(fit.predict(rows.assign(price=-1)), predicted)
    assert predicted.index.equals(rows.index)
    assert fit.predict(rows.iloc[:0]).shape == (0, 3)


def test_a_stored_or_pickled_model_predicts_the_same(fit, sales):
    stored = SubmarketPredictor.from_stored(decode_model(encode_model(fit.predictor.to_stored())))
    for copy in (stored, pickle.loads(pickle.dumps(fit))):
        pd.testing.assert_frame_equal(copy.predict(sales[:20]), fit.predict(sales[:20]))


def test_the_figures_do_not_depend_on_the_workers(fit, sales):
    with using(Workers(1)):
        alone = fit_submarkets(sales, HEDONICS, GATE, k=3)
    pd.testing.assert_frame_equal(alone.coefficients, fit.coefficients, check_exact=True)


def test_submarkets_keep_their_numbers_with_other_seeds_units_and_fewer_sales(fit, sales):
    earlier = sales[:2500].assign(price=sales["price"] / 1000, east=sales["east"] * 1e5)
    other = fit_submarkets(earlier, HEDONICS, GATE, k=3, seed=5)
    assert (other.membership.idxmax(axis=1) == fit.membership.idxmax(axis=1)[:2500]).mean() > 0.97


def test_a_submarket_cannot_collapse_onto_one_repeated_price():
    sales = simulated_sales(600, 1)
    sales.loc[:149, "price"] = 1000.0
    with pytest.warns(InputWarning, match="lower bound"):
        forced = fit_submarkets(sales, HEDONICS, GATE, k=2)
    assert np.isfinite(forced.log_likelihood)
    assert forced.profiles["noise_sd"].min() > 0.01
    chosen = fit_submarkets(sales, HEDONICS, GATE, max_k=2)
    assert chosen.k == 1
    assert "collapsed: k = 2" in chosen.notes[0]


def test_too_many_submarkets_leave_none_empty():
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        found = fit_submarkets(simulated_sales(90, 1), HEDONICS, GATE, k=6)
    assert found.membership.sum().min() > 8
    assert "Lower k" in " ".join(found.doubts)


def test_a_category_that_a_submarket_lacks_has_no_standard_error():
    sales = simulated_sales(600, 1)
    eastern = sales["east"] + np.random.default_rng(0).logistic(0, 0.1, 600) > 5
    sales = sales.assign(price=sales["price"] * (1 + 2 * eastern), pool=1 * (sales["east"] > 9))
    with pytest.warns(InputWarning, match="can't determine 1 of"):
        found = fit_submarkets(sales, HEDONICS + " + pool", GATE, k=2).coefficients
    missing = found[found["standard_error"].isna()]
    assert missing[["submarket", "term"]].to_numpy().tolist() == [[1, "pool"]]


def test_gaps_and_collinear_terms_are_reported_and_the_input_is_untouched():
    sales = simulated_sales(400, 2).assign(twice=lambda rows: 2 * rows["baths"])
    sales.loc[:39, "east"] = np.nan
    before = sales.copy()
    with pytest.warns(InputWarning):
        found = fit_submarkets(sales, HEDONICS + " + twice", GATE, k=2)
    assert "twice" in repr(found)
    assert "missing(east) in 40 of 400" in repr(found)
    pd.testing.assert_frame_equal(sales, before)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"k": 0}, "k must be a whole number"),
        ({"k": 2.5}, "k must be a whole number"),
        ({"level": 90}, "level must lie between"),
        ({"gate": "eest"}, "Did you mean 'east'"),
        ({"gate": "price"}, "uses price"),
        ({"max_k": 500}, "the limit is 1,500"),
    ],
)
def test_bad_input_is_named(sales, options, message):
    with pytest.raises(InputError, match=message):
        fit_submarkets(sales, **{"hedonics": HEDONICS, "gate": GATE, **options})


def test_too_few_sales_are_refused(sales):
    with pytest.raises(TooLittleDataError, match="each of 3 submarkets needs 12"):
        fit_submarkets(sales[:30], HEDONICS, GATE, k=3)


@pytest.mark.slow
@pytest.mark.parametrize(("k", "maximum"), [(2, -9406.9), (3, -7074.1)])
def test_seattle_reaches_the_known_maxima(public_data, k, maximum):
    sales = pd.read_csv(public_data / "seattle" / "benchmark.csv").query("holdout == 0")
    hedonics = "log(floor_area) + log(lot_area) + baths"
    assert fit_submarkets(sales, hedonics, "longitude + latitude", k=k).log_likelihood >= maximum
