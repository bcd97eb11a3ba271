import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import toeplitz
from scipy.optimize import minimize_scalar
from scipy.stats import multivariate_normal

from hpi_pipeline import InputError, to_quarterly
from hpi_pipeline.series.interpolation import match_error, quadratic_match
from tests.series.simulated import on_periods, prices

YEARS = on_periods([100, 104, 111, 109, 120, 131], "Y", name="income")


def by_year(quarters):
    return quarters.groupby(quarters.index.year)


def test_the_quadratic_match_gives_the_dallas_feds_figures(public_data):
    table = pd.read_csv(public_data / "international" / "quadratic_match_germany.csv")
    quarters = to_quarterly(on_periods(table["annual_average_input"][::4], "Y", "1975"))
    np.testing.assert_allclose(quarters, table["published_quarterly"], rtol=0, atol=1e-9)


@pytest.mark.parametrize(("frequency", "parts"), [("2Q", 2), ("Y", 4), ("2Y", 8)])
def test_a_quadratic_is_recovered_from_its_means(frequency, parts):
    t = np.arange(5.0 * parts)
    truth = on_periods(50 + 2 * t - 0.03 * t**2)
    means = on_periods(truth.to_numpy().reshape(5, parts).mean(axis=1), frequency)
    pd.testing.assert_series_equal(to_quarterly(means), truth)
    pd.testing.assert_series_equal(to_quarterly(means * parts, how="sum"), truth)
    pd.testing.assert_series_equal(to_quarterly(np.exp(means / 50), log=True), np.exp(truth / 50))


@given(st.lists(st.floats(1e-3, 1e6), min_size=3, max_size=12))
def test_quarters_keep_each_years_mean_or_sum(values):
    years = on_periods(values, "Y")
    np.testing.assert_allclose(by_year(to_quarterly(years)).mean(), values, atol=1e-8)
    in_logs = to_quarterly(years, "sum", log=True)
    np.testing.assert_allclose(by_year(in_logs).sum(), values)
    assert (in_logs > 0).all()


def test_an_absent_year_leaves_its_quarters_missing():
    truth = on_periods(np.arange(24.0) ** 2)
    years = on_periods(by_year(truth).mean(), "Y").drop(pd.Period("2002", "Y"))
    pd.testing.assert_series_equal(to_quarterly(years), truth.mask(truth.index.year == 2002))


@pytest.mark.parametrize("frequency", ["2Q", "Y", "2Y", "Y-MAR", "Q", "M"])
@pytest.mark.parametrize("how", ["start", "end"])
def test_first_or_last_days_in_any_order_stand_for_their_periods(frequency, how):
    series = on_periods(YEARS, frequency, "2000-01")
    dated = series.set_axis(getattr(series.index, f"{how}_time"))
    pd.testing.assert_series_equal(to_quarterly(dated[::-1]), to_quarterly(series))


def test_every_second_year_is_two_yearly():
    labelled = YEARS.set_axis(pd.PeriodIndex(map(str, range(2000, 2012, 2)), freq="Y"))
    np.testing.assert_allclose(to_quarterly(labelled).to_numpy().reshape(6, 8).mean(axis=1), YEARS)


def test_only_complete_quarters_of_months_count():
    months = on_periods(np.arange(2.0, 15), "M", "2000-02").drop(pd.Period("2000-08"))
    expected = on_periods([5, np.nan, 11], start="2000Q2")
    pd.testing.assert_series_equal(to_quarterly(months), expected)
    pd.testing.assert_series_equal(to_quarterly(months, how="sum"), 3 * expected)


@pytest.mark.parametrize("frequency", ["W-THU", "B", "D"])
def test_only_complete_quarters_of_weeks_and_days_count(frequency):
    dates = pd.date_range("2000-02-01", "2001-03-20", freq=frequency)
    series = pd.Series(np.arange(len(dates), dtype=float), dates)
    means = series.groupby(dates.to_period("Q")).mean()["2000Q2":"2000Q4"]
    pd.testing.assert_series_equal(to_quarterly(series), means)
    holed = series.drop(series["2000-08-07":"2000-08-13"].index)
    assert to_quarterly(holed).isna().tolist() == [False, True, False]


def test_a_holiday_does_not_break_a_quarter():
    dates = pd.date_range("2000-01-06", "2000-12-28", freq="W-THU")
    moved = dates.where(dates != "2000-11-23", pd.Timestamp("2000-11-21"))
    assert to_quarterly(pd.Series(1.0, moved)).tolist() == [1, 1, 1, 1]


def test_the_error_of_the_match_is_that_of_simulated_walks():
    walk = np.cumsum(np.random.default_rng(0).normal(0.5, 1, 8000))
    years = walk.reshape(-1, 4).mean(axis=1)
    errors = (quadratic_match(years, 4) - walk).reshape(-1, 4)
    np.testing.assert_allclose(match_error(years, 4)[4:8], errors.std(axis=0), rtol=0.08)


def test_denton_keeps_the_ratio_to_the_indicator_as_steady_as_the_totals_allow():
    x, sums = prices(30)[0].to_numpy()[:24], np.kron(np.eye(6), np.ones(4))
    changes = np.diff(np.diag(1 / x), axis=0)
    system = np.block([[changes.T @ changes, sums.T], [sums, np.zeros((6, 6))]])
    expected = np.linalg.solve(system, np.append(np.zeros(24), YEARS))[:24]
    np.testing.assert_allclose(to_quarterly(YEARS, "sum", indicator=prices(30)[0]), expected)


def test_chow_lin_is_the_regression_of_greatest_likelihood():
    rng, x = np.random.default_rng(4), prices(80)[0]
    noise = np.zeros(80)
    for t in range(1, 80):
        noise[t] = 0.8 * noise[t - 1] + rng.normal()
    truth, means = 20 + 3 * x + noise, np.kron(np.eye(20), np.full(4, 0.25))
    y, X = means @ truth.to_numpy(), np.column_stack([np.ones(80), x])

    def regress(rho):
        V = toeplitz(rho ** np.arange(80))
        whiten = np.linalg.inv(np.linalg.cholesky(means @ V @ means.T))
        beta, (squares,), *_ = np.linalg.lstsq(whiten @ means @ X, whiten @ y)
        left = y - means @ X @ beta
        loss = -multivariate_normal.logpdf(left, cov=squares / 20 * means @ V @ means.T)
        return loss, X @ beta + V @ means.T @ whiten.T @ whiten @ left

    rho = minimize_scalar(lambda rho: regress(rho)[0], bounds=(0, 0.999)).x
    quarters = to_quarterly(on_periods(y, "Y"), indicator=x, method="chow-lin")
    np.testing.assert_allclose(quarters, regress(rho)[1], atol=0.02)
    np.testing.assert_allclose(by_year(quarters).mean(), y)
    assert (quarters - truth).std() < (to_quarterly(on_periods(y, "Y")) - truth).std() / 3


@pytest.mark.parametrize(
    ("series", "options", "message"),
    [
        (YEARS[:2], {}, "income has 2"),
        (YEARS, {"how": "mean"}, "how can't be 'mean'"),
        (YEARS - 104, {"log": True}, "income is zero or less in 2000, 2001"),
        (YEARS, {"indicator": prices(22)[0]}, "lacks 2005"),
        (YEARS, {"indicator": prices(24)[0] - 110}, "positive indicator"),
        (YEARS, {"indicator": prices(24)[0] ** 0, "method": "chow-lin"}, "same in every period"),
        (YEARS, {"indicator": YEARS}, "quarterly or finer"),
        (on_periods([1, 2], "M"), {}, "No period is complete"),
        (YEARS.set_axis(pd.date_range("2000", periods=6, freq="5MS")), {}, "frequency of income"),
        (on_periods([1, 2, 3], "Q-JAN"), {}, "calendar quarter"),
        (YEARS[:2].set_axis(pd.PeriodIndex(["1000", "2000"], freq="Y")), {}, "mistyped year"),
    ],
)
def test_bad_input_is_refused(series, options, message):
    with pytest.raises(InputError, match=message):
        to_quarterly(series, **options)
