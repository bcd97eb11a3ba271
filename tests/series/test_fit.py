import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.stats.diagnostic import acorr_ljungbox

from hpi_pipeline import InputError, InputWarning, fit_bsts
from hpi_pipeline.series.diagnostics import diagnose, friedman, ljung_box
from tests.series.simulated import SEASONS, on_periods, prices

SERIES, TRUTH = prices()
T = np.arange(40.0)


@pytest.fixture(scope="module")
def fit():
    return fit_bsts(SERIES)


def test_adjustment_recovers_the_simulated_truth(fit):
    assert fit.spec.seasonal
    assert fit.outliers.empty
    np.testing.assert_allclose(fit.adjusted, TRUTH, rtol=0.004)
    np.testing.assert_allclose(fit.smoothed, TRUTH, rtol=0.006)
    assert fit.diagnostics.seasonality_p > 0.1


@pytest.mark.parametrize("log", [False, True])
def test_components_make_up_the_series(log):
    fit = fit_bsts(SERIES, log=log)
    combine = np.prod if log else np.sum
    np.testing.assert_allclose(combine(fit.components, axis=1), SERIES)
    np.testing.assert_allclose(combine(fit.components[["trend", "cycle"]], axis=1), fit.smoothed)
    np.testing.assert_allclose(fit.estimate()["value"], SERIES)


def test_the_whole_family_is_recorded(fit):
    models = fit.models
    assert len(models.drop_duplicates(["trend_order", "cycle_order", "seasonal", "log"])) == 36
    assert models["aic"][models["chosen"]].item() == models["aic"].min()
    assert str(fit.spec) in repr(pickle.loads(pickle.dumps(fit)))


def test_a_strong_cycle_is_found():
    rng, cycle = np.random.default_rng(1), np.zeros(160)
    for t in range(2, 160):
        cycle[t] = 1.6 * cycle[t - 1] - 0.85 * cycle[t - 2] + rng.normal()
    fit = fit_bsts(on_periods(cycle + 0.5 * np.arange(160)))
    chosen = fit.models[fit.models["chosen"]].iloc[0]
    assert (fit.spec.cycle, fit.spec.seasonal, fit.spec.log) == (2, False, False)
    assert [chosen["ar1"], chosen["ar2"]] == pytest.approx([1.6, -0.85], abs=0.1)


@pytest.mark.parametrize(("frequency", "per_year"), [("Q", 4), ("M", 12)])
def test_a_cycle_never_passes_for_the_seasons(frequency, per_year):
    walk = np.cumsum(np.random.default_rng(2).normal(0, 0.3, 8 * per_year))
    wave = 3 * np.sin(2 * np.pi * np.arange(len(walk)) / per_year)
    fit = fit_bsts(on_periods(walk + wave, frequency))
    assert np.abs(fit.adjusted - walk).max() < 0.5


def test_changing_seasons_are_followed():
    growing = np.resize(SEASONS, 48) * np.linspace(0.3, 2, 48)
    np.testing.assert_allclose(fit_bsts(TRUTH * np.exp(growing)).adjusted, TRUTH, rtol=0.008)


def test_nowcasts_and_backcasts_meet_the_hidden_values():
    fit = fit_bsts(SERIES[4:-4])
    for estimates, hidden in ((fit.nowcast(4), SERIES[-4:]), (fit.backcast(4), SERIES[:4])):
        assert list(estimates) == ["value", "lower", "upper"]
        assert estimates.index.equals(hidden.index)
        np.testing.assert_allclose(estimates["value"], hidden, rtol=0.02)
    factors = fit.nowcast(4)["value"] / fit.nowcast(4, adjusted=True)["value"]
    np.testing.assert_allclose(factors[1:], fit.components["seasonal"][-3:])
    ahead, behind = (x["upper"] / x["lower"] for x in (fit.nowcast(8), fit.backcast(8)))
    assert ahead.iloc[-1] > ahead.iloc[0] > 1
    assert behind.iloc[0] > behind.iloc[-1] > 1
    assert (fit.nowcast(2, level=0.5)["upper"] < fit.nowcast(2)["upper"]).all()


@pytest.mark.slow
def test_intervals_cover_about_as_often_as_they_say():
    covered = []
    for seed in range(40):
        series, _ = prices(34, seed)
        fit = fit_bsts(series[1:-1], log=True, seasonal=True)
        for estimate in (fit.nowcast(1), fit.backcast(1)):
            covered.append(
                series[estimate.index].between(estimate["lower"], estimate["upper"]).item()
            )
    assert 0.82 <= np.mean(covered) <= 0.98


@pytest.mark.parametrize("n", [9, -1, 1.5])
def test_extensions_stop_at_two_years(fit, n):
    for extend in (fit.nowcast, fit.backcast):
        with pytest.raises(InputError, match="two years"):
            extend(n)


def test_an_absent_quarter_is_a_missing_value():
    absent = SERIES.index[[2, 20, 21]]
    with pytest.warns(InputWarning, match="has no value for"):
        fit = fit_bsts(SERIES.drop(absent))
    assert fit.adjusted.index.equals(SERIES.index)
    assert fit.adjusted.index[fit.adjusted.isna()].equals(absent)
    np.testing.assert_allclose(fit.smoothed, TRUTH, rtol=0.012)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("places", "factor"),
    [([20], 1.15), ([0], 10), ([47], 10), ([20], 0), ([3], -1e6), ([20, 21], 10), ([5, 25, 40], 2)],
)
def test_outliers_are_reported_and_count_as_gaps(places, factor):
    spoilt = SERIES.copy()
    spoilt.iloc[places] *= factor
    with pytest.warns(InputWarning, match="has outliers"):
        fit = fit_bsts(spoilt)
    pd.testing.assert_series_equal(fit.outliers, spoilt.iloc[places])
    np.testing.assert_allclose(fit.smoothed, TRUTH, rtol=0.015)
    np.testing.assert_allclose(fit.nowcast(1)["value"], TRUTH.iloc[-1] * np.exp(0.03), rtol=0.015)


@pytest.mark.parametrize("first", [24, 46])
def test_a_lasting_fall_is_no_outlier(first):
    fallen = SERIES.copy()
    fallen.iloc[first:] *= 0.85
    with pytest.warns(InputWarning, match="a level shift"):
        assert fit_bsts(fallen).outliers.empty


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_units_order_and_kind_of_index_change_nothing(fit, unit):
    given = (SERIES * unit).to_timestamp(how="end").sample(frac=1, random_state=0)
    untouched = given.copy()
    other = fit_bsts(given)
    assert other.spec == fit.spec
    pd.testing.assert_series_equal(other.adjusted / unit, fit.adjusted, rtol=1e-8)
    pd.testing.assert_frame_equal(other.nowcast(4) / unit, fit.nowcast(4), rtol=1e-8)
    pd.testing.assert_series_equal(given, untouched)


@pytest.mark.parametrize(
    "path", [5 + 0 * T, 0 * T, T - 7, 100 * 1.02**T, 5 + T**2, T + 100 * np.resize(SEASONS, 40)]
)
def test_a_series_without_noise_is_continued_exactly(path):
    fit = fit_bsts(on_periods(path[:-4]))
    for column in fit.nowcast(4).to_numpy().T:
        np.testing.assert_allclose(column, path[-4:], rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize(("frequency", "steps"), [("2Q", 4), ("Y", 2), ("2Y", 1)])
def test_coarser_series_are_nowcast_by_their_own_periods(frequency, steps):
    whole = on_periods(TRUTH[:20], frequency)
    nowcast = fit_bsts(whole[:-steps]).nowcast(steps)
    assert nowcast.index.equals(whole.index[-steps:])
    np.testing.assert_allclose(nowcast["value"], whole[-steps:], rtol=0.03)


@pytest.mark.parametrize(
    ("series", "options", "message"),
    [
        (SERIES[:11], {}, "prices is too short"),
        (pd.concat([SERIES, SERIES[5:6]]), {}, "more than one value of prices for 2001Q2"),
        (SERIES.reset_index(drop=True), {}, "PeriodIndex"),
        (SERIES.where(SERIES > 110, np.inf), {}, "infinite"),
        (SERIES * np.nan, {}, "no values"),
        (SERIES.astype(str) + "p", {}, "numbers"),
        (SERIES.to_frame(), {}, "DataFrame"),
        (on_periods(T, "W"), {}, "to_quarterly"),
        (on_periods(T, "Y"), {"seasonal": True}, "Leave seasonal unset"),
        (SERIES - 120, {"log": True}, "positive"),
        (SERIES, {"level": 90}, "level"),
    ],
)
def test_bad_input_is_refused(series, options, message):
    with pytest.raises(InputError, match=message):
        fit_bsts(series, **options)


def test_seasons_left_in_are_detected():
    with pytest.warns(InputWarning, match="Seasons remain"):
        assert fit_bsts(SERIES, seasonal=False).diagnostics.seasonality_p < 0.001


def test_growth_that_slows_steadily_is_not_seasonal():
    rng = np.random.default_rng(0)
    assert friedman(np.linspace(5, 1, 80) + rng.normal(0, 0.01, 80), 4) > 0.05


def test_the_tests_agree_with_the_libraries():
    noise = np.random.default_rng(0).normal(size=44)
    theirs = acorr_ljungbox(noise, [8], model_df=3)["lb_pvalue"].item()
    assert ljung_box(noise, 8, 5) == pytest.approx(theirs)
    average = pd.Series(noise).rolling(4).mean().rolling(2).mean().shift(-2)
    years = (noise - average).dropna().to_numpy().reshape(-1, 4)
    assert friedman(noise, 4) == pytest.approx(stats.friedmanchisquare(*years.T).pvalue)
    tied = np.tile([0.0, 1, 1, -2, 1, 0, 1, -2], 6)[:44]
    average = pd.Series(tied).rolling(4).mean().rolling(2).mean().shift(-2)
    years = (tied - average).dropna().to_numpy().reshape(-1, 4)
    assert friedman(tied, 4) == pytest.approx(stats.friedmanchisquare(*years.T).pvalue)
    found = diagnose(noise, noise, 4, 3)
    assert found.normality_p == pytest.approx(stats.jarque_bera(noise).pvalue)
    ratio = stats.f(14, 14).cdf(np.sum(noise[:14] ** 2) / np.sum(noise[-14:] ** 2))
    assert found.variance_p == pytest.approx(2 * min(ratio, 1 - ratio))
