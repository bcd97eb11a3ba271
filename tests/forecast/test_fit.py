import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal
from statsmodels.regression.linear_model import OLS

from hpi_pipeline import InputError, InputWarning, fit_adma
from hpi_pipeline.errors import TooLittleDataError
from hpi_pipeline.forecast.fit import MODELS
from tests.forecast.simulated import regression

quietly = pytest.mark.filterwarnings("ignore::hpi_pipeline.InputWarning")


def rmse(fit, y, start=40):
    return np.sqrt(((fit.forecast["value"] - y).iloc[start:] ** 2).mean())


def awkward():
    """Return predictors that start late, stand still at first, repeat and have gaps."""
    y, X = regression(rows=60)
    X["late"] = X["x1"].shift(25)
    X["step"] = 1.0 * (np.arange(60) > 30)
    X["twin"] = X["x0"]
    X.iloc[[3, 20, 21, 45], 2] = np.nan
    y.iloc[[0, 17]] = np.nan
    return y, X


def test_it_finds_the_predictor_that_matters_in_that_predictors_units():
    y, X = regression(rows=200)
    fit = fit_adma(y, X.assign(x0=X["x0"] * 50))
    assert rmse(fit, y) < 1.1
    assert fit.inclusion["x0"].iloc[-1] > 0.9 > fit.inclusion[["x1", "x2"]].iloc[-1].max()
    assert_allclose(fit.coefficients.iloc[-1], [2 / 50, 0, 0], atol=0.15)
    assert fit.coefficients["x0"].iloc[-1] == pytest.approx(2 / 50, rel=0.15)
    assert 0.05 / 50 < fit.coefficient_sd["x0"].iloc[-1] < 0.5 / 50
    assert "inclusion: x0" in repr(fit)


def test_inclusion_follows_a_change_of_predictor():
    y, X = regression(rows=200)
    y = y.where(np.arange(200) < 100, y - 2 * X["x0"] + 2 * X["x1"])
    fit = fit_adma(y, X)
    assert fit.inclusion["x1"].iloc[99] < 0.6 < 0.9 < fit.inclusion["x1"].iloc[-1]
    assert fit.forgetting.iloc[105:130].min() < fit.forgetting.iloc[99] - 0.02


@pytest.mark.parametrize(("level", "horizon"), [(0.9, 1), (0.5, 1), (0.9, 4)])
def test_intervals_cover_at_their_level(level, horizon):
    covered = []
    for seed in range(20):
        y, X = regression(rows=140, seed=seed)
        forecast = fit_adma(y, X, level=level, horizon=horizon).forecast
        covered.append(y.between(forecast["lower"], forecast["upper"]).iloc[40:].mean())
    assert np.mean(covered) == pytest.approx(level, abs=0.03)


def test_rows_without_y_at_the_end_are_the_future():
    y, X = regression(noise=0.1)
    fit = fit_adma(y.where(np.arange(80) < 76), X)
    assert fit.forecast.index.equals(y.index)
    assert list(fit.forecast) == ["value", "lower", "upper"]
    assert_allclose(fit.forecast["value"].iloc[76:], y.iloc[76:], atol=0.4)


@quietly
@given(st.sampled_from(MODELS), st.integers(1, 4), st.integers(0, 58))
def test_nothing_later_changes_a_forecast(model, horizon, row):
    y, X = awkward()
    other_y, other_X = y.copy(), X.copy()
    other_y.iloc[max(row - horizon + 1, 0) :] = np.linspace(-1e4, 1e4, 60)[
        max(row - horizon + 1, 0) :
    ]
    other_X.iloc[row + 1 :] = np.random.default_rng(row).normal(0, 1e6, X.iloc[row + 1 :].shape)
    one, other = (
        fit_adma(*data, horizon=horizon, model=model) for data in [(y, X), (other_y, other_X)]
    )
    for table in ("forecast", "inclusion", "coefficients", "coefficient_sd", "forgetting"):
        assert getattr(one, table).iloc[: row + 1].equals(getattr(other, table).iloc[: row + 1])


@quietly
@given(st.lists(st.integers(-12, 12), min_size=6, max_size=6), st.integers(-1000, 1000))
def test_the_units_of_the_predictors_change_nothing(powers, shift):
    y, X = awkward()
    rescaled = (X + shift) * [(-10.0) ** power for power in powers]
    assert_allclose(fit_adma(y, rescaled).forecast, fit_adma(y, X).forecast, atol=1e-6)


@pytest.mark.parametrize("unit", [1e-6, 1e9])
def test_forecasts_are_in_the_units_of_y(unit):
    y, X = regression()
    rescaled = fit_adma((y + 7) * unit, X).forecast / unit - 7
    assert_allclose(rescaled.iloc[2:], fit_adma(y, X).forecast.iloc[2:], atol=1e-7)


@pytest.mark.parametrize(
    ("column", "note"),
    [
        (lambda X: 0.1, "odd is constant"),
        (lambda X: np.nan, "odd is constant or has too few values"),
        (lambda X: X["x0"] * 1e6, "odd repeats x0"),
        (lambda X: X["x1"].shift().where(np.arange(len(X)) % 5 > 0), "odd is missing in 29 rows"),
    ],
)
def test_an_odd_predictor_is_named_and_does_no_harm(column, note):
    y, X = regression(rows=150)
    with pytest.warns(InputWarning, match=note):
        fit = fit_adma(y, X.assign(odd=column(X)))
    assert np.isfinite(fit.forecast).all(axis=None)
    assert rmse(fit, y) < 1.03 * rmse(fit_adma(y, X), y)


def test_a_predictor_that_starts_late_is_used_once_it_has_started():
    y, X = regression(rows=160)
    X.iloc[:60, 0] = np.nan
    fit = fit_adma(y, X)
    assert_allclose(fit.inclusion["x0"].iloc[:60], 0.5)
    assert rmse(fit, y, start=90) < 1.2


def test_an_outlier_in_a_predictor_does_not_make_an_extreme_forecast():
    y, X = regression()
    X.iloc[-1, 1] = 40.0
    capped = fit_adma(y, X, model="dlm")
    X.iloc[-1, 1] = 0.0
    calm = fit_adma(y, X, model="dlm")
    moved = capped.forecast["value"].iloc[-1] - calm.forecast["value"].iloc[-1]
    assert 0 < moved / calm.coefficients["x1"].iloc[-1] < 15


@pytest.mark.parametrize("model", MODELS)
def test_a_flat_series_is_forecast_flat(model):
    y, X = regression()
    assert_allclose(fit_adma(y * 0 + 3, X, model=model).forecast.iloc[2:], 3)


def test_a_series_that_starts_at_zero_or_has_no_predictors_is_forecast():
    y, X = regression(rows=120)
    usual = rmse(fit_adma(y, X), y, start=70)
    y.iloc[:12] = 0.0
    assert rmse(fit_adma(y, X), y, start=70) < 1.02 * usual
    assert rmse(fit_adma(y), y) == pytest.approx(y.iloc[40:].std(), rel=0.1)


def test_the_autoregression_is_least_squares_on_the_rows_before():
    y, _ = regression()
    y = y.rolling(2, min_periods=1).mean()
    forecast = fit_adma(y, model="ar1").forecast
    for row in (20, 79):
        fitted = OLS(y.to_numpy()[1:row], np.c_[np.ones(row - 1), y.iloc[: row - 1]]).fit()
        frame = fitted.get_prediction([1, y.iloc[row - 1]]).summary_frame(alpha=0.1)
        assert_allclose(forecast.iloc[row], frame[["mean", "obs_ci_lower", "obs_ci_upper"]].iloc[0])


def test_any_index_or_order_gives_the_same_forecasts_and_inputs_are_untouched():
    y, X = regression()
    expected, kept = fit_adma(y, X).forecast, (y.copy(), X.copy())
    assert_series_equal(y, kept[0])
    assert_frame_equal(X, kept[1])
    shuffled = y.sample(frac=1, random_state=0)
    assert_frame_equal(fit_adma(shuffled, X.iloc[::-1]).forecast, expected.loc[shuffled.index])
    assert_allclose(fit_adma(y.to_timestamp(), X.to_timestamp()).forecast, expected)
    assert_allclose(fit_adma(y, X.to_numpy()).forecast, expected)
    assert_allclose(fit_adma(y.astype("Float64"), X.astype(object)).forecast, expected)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda y, X: (y, X.assign(kind="house")), "Predictor kind is house at 1990Q1"),
        (lambda y, X: (y, X.assign(x1=np.inf)), "Predictor x1 is inf"),
        (lambda y, X: (y, X.assign(when=X.index.to_timestamp())), "Predictor when holds datetime"),
        (lambda y, X: (y, X.iloc[:-2]), "X has none for 2009Q3, 2009Q4"),
        (lambda y, X: (y, X[["x0", "x0"]]), "X has x0 more than once"),
        (lambda y, X: (pd.concat([y, y.iloc[:1]]), X), "y has 1990Q1 more than once"),
        (lambda y, X: (X, y), "y must be one series"),
        (lambda y, X: regression(predictors=21), "2,097,152 models"),
    ],
)
def test_bad_input_is_refused_by_name(spoil, message):
    with pytest.raises(InputError, match=message):
        fit_adma(*spoil(*regression()))


@pytest.mark.parametrize(
    "option",
    [{"level": 90}, {"horizon": 0}, {"horizon": 80}, {"model": "dma"}, {"weight_floor": -1}],
)
def test_a_bad_option_is_refused_by_name(option):
    with pytest.raises(InputError, match=next(iter(option))):
        fit_adma(*regression(), **option)


@pytest.mark.parametrize("rows", [0, 1, 7])
def test_too_short_a_history_is_refused(rows):
    with pytest.raises(TooLittleDataError, match="too short"):
        fit_adma(*regression(rows=rows))
