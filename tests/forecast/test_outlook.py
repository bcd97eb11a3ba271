import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from hpi_pipeline.forecast.areas import carry_down
from hpi_pipeline.forecast.outlook import Outlook, fit_outlooks
from hpi_pipeline.forecast.transforms import as_known, transformed
from tests.forecast.simulated import index_from, persistent_index

RELEASE = pd.Period("2016Q4")


def from_own_lag(index, quarter=RELEASE):
    lag = as_known(transformed(index, "growth"), quarter).to_frame("own")
    return Outlook(index, lag, quarter, horizons=4)


def paths(outlook):
    (fits,) = fit_outlooks([outlook], ["adma"], 0.9, 0.0)
    return {horizon: outlook.path(fits["adma"], horizon, 0.9) for horizon in (1, 2, 3, 4)}


@pytest.mark.parametrize(
    ("transform", "last"),
    [("level", 110), ("log", np.log(110)), ("change", 10), ("growth", 400 * np.log(1.1))],
)
def test_transforms(transform, last):
    series = pd.Series([100.0, 110.0], pd.period_range("2000Q1", periods=2))
    assert transformed(series, transform).iloc[-1] == pytest.approx(last)


@pytest.mark.parametrize("behind", [0, 2])
def test_each_row_is_forecast_from_growth_that_was_known_at_its_origin(behind):
    outlook = from_own_lag(index_from(np.arange(1.0, 30), last=RELEASE - behind))
    for step in outlook.steps:
        y, X = outlook.regression(step)
        assert_allclose((y - X["own"]).dropna(), step)
        assert X["own"].iloc[-1] == pytest.approx(29)
    assert y.index[-1] == RELEASE + 4


def test_a_path_is_what_earlier_releases_would_have_forecast():
    index = persistent_index()
    now, then = paths(from_own_lag(index)), paths(from_own_lag(index.iloc[:-9], RELEASE - 9))
    for horizon, path in then.items():
        estimate = ["value", "lower", "upper"]
        assert path.index[-1] == RELEASE - 9 + horizon
        assert_allclose(now[horizon].loc[path.index, estimate], path[estimate])
    assert now[4].loc[RELEASE, "actual"] == pytest.approx(
        100 * np.log(index.iloc[-1] / index.iloc[-5])
    )


def test_forecasts_approach_the_true_expectation_and_cover_at_every_horizon():
    covered, misses = [], []
    for seed in range(12):
        index = persistent_index(quarters=160, seed=seed)
        found = {h: path.iloc[40:].dropna() for h, path in paths(from_own_lag(index)).items()}
        covered.append([p["actual"].between(p["lower"], p["upper"]).mean() for p in found.values()])
        latest = transformed(index, "growth")[found[4]["origin"]].to_numpy()
        expected = 4 + np.mean(0.7 ** np.arange(1, 5)) * (latest - 4)
        misses.append((found[4]["value"] - expected).std() / expected.std())
    assert_allclose(np.mean(covered, axis=0), 0.9, atol=0.04)
    assert np.mean(misses) < 0.7


@pytest.mark.parametrize("persistence", [0.0, 0.9, 1.0])
def test_an_areas_forecast_matches_its_simulated_future(persistence):
    rng, runs = np.random.default_rng(0), 200_000
    deviations = [rng.normal(0.3, 0.02, runs)]
    for _ in range(6):
        deviations.append(0.1 + persistence * (deviations[-1] - 0.1) + rng.normal(0, 0.01, runs))
    market = rng.normal(0.04, 0.015, runs)  # log growth over two quarters
    future = 150 * np.exp(market + np.mean(deviations[-3:], axis=0) - 0.29)
    area = {
        "steps": 2,
        "growth": 8.0,
        "growth_upper": 8 + 1.645 * 3,
        "market_margin": 1.645 * 0.015,
        "origin_value": 150.0,
        "origin_deviation": 0.29,
        "months": 6,
        "deviation": 0.3,
        "deviation_sd": 0.02,
        "long_run": 0.1,
        "shock_sd": 0.01,
    }
    (row,) = carry_down(pd.DataFrame([area]).assign(persistence=persistence), 0.9).itertuples()
    expected = np.quantile(future, [0.5, 0.05, 0.95])
    assert_allclose([row.value, row.lower, row.upper], expected, rtol=5e-4)
    growth = 200 * (np.log(future / 150) - (deviations[0] - 0.3))
    expected = np.quantile(growth, [0.5, 0.05, 0.95])
    assert_allclose([row.growth, row.growth_lower, row.growth_upper], expected, atol=0.1)
