import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.regression.linear_model import OLS

from hpi_pipeline.errors import TooLittleDataError
from hpi_pipeline.forecast.accuracy import compare
from hpi_pipeline.forecast.stability import local_linear_smoother, stability_tests


@pytest.mark.parametrize("horizon", [1, 4])
def test_clark_west_is_a_robust_t_test_of_the_adjusted_losses(horizon):
    signal, noise, error = np.random.default_rng(0).normal(size=(3, 90))
    actual, model, benchmark = 0.3 * signal + error, 0.3 * signal + 0.2 * noise, np.zeros(90)
    adjusted = (actual - benchmark) ** 2 - ((actual - model) ** 2 - (benchmark - model) ** 2)
    fit = OLS(adjusted, np.ones(90)).fit(cov_type="HAC", cov_kwds={"maxlags": horizon - 1})
    ratio, p_value = compare(actual, model, benchmark, horizon)
    assert ratio == pytest.approx(np.mean((actual - model) ** 2) / np.mean(actual**2))
    assert p_value == pytest.approx(stats.norm.sf(fit.tvalues[0]))


def test_identical_forecasts_have_no_p_value():
    ratio, p_value = compare([1, 2, 4], [1, 1, 1], [1, 1, 1])
    assert ratio == 1
    assert np.isnan(p_value)


def test_the_local_fit_follows_a_coefficient_that_drifts_in_a_straight_line():
    x = np.random.default_rng(0).normal(size=100)
    y = 1 + np.linspace(0, 3, 100) * x
    assert_allclose((local_linear_smoother(np.c_[np.ones(100), x]) @ y)[12:-12], y[12:-12])


def rejections(slope, runs):
    rng, found = np.random.default_rng(0), []
    for _ in range(runs):
        x = rng.normal(size=len(slope))
        y = 1 + slope * x + rng.normal(size=len(slope)) * np.sqrt(0.5 + 0.5 * x**2)
        found.append(stability_tests(y, x, rng, draws=99))
    return (np.array(found) <= 0.1).mean(axis=0)


@pytest.mark.slow
def test_the_stability_tests_hold_their_size_under_unequal_variances():
    assert_allclose(rejections(np.full(60, 0.5), runs=200), 0.1, atol=0.05)


@pytest.mark.parametrize("slope", [np.repeat([0.0, 1.5], 50), np.sin(np.linspace(0, 7, 100))])
def test_the_stability_tests_find_a_break_and_a_smooth_change(slope):
    assert rejections(slope, runs=20).min() >= 0.8


def test_a_short_history_has_no_stability_test():
    with pytest.raises(TooLittleDataError):
        stability_tests(np.arange(20.0), np.arange(20.0), np.random.default_rng(0))


def test_uk_house_prices_are_unstable_as_in_the_papers_tables(public_data):
    uk = pd.read_csv(public_data / "uk" / "benchmark.csv").set_index("region")
    for region in ("EA", "GL", "OM"):
        for predictor in ("hs", "cons", "spread"):
            y, x = uk.loc[region, ["y", predictor]].to_numpy().T
            assert max(stability_tests(y, x, np.random.default_rng(0))) < 0.01
