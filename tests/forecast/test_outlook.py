import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from hpi_pipeline.forecast.areas import carry_down
from hpi_pipeline.forecast.history import History, as_known
from hpi_pipeline.forecast.outlook import Outlook, fit_outlooks
from hpi_pipeline.forecast.paths import Paths
from tests.forecast.simulated import index_from, persistent_index

RELEASE = pd.Period("2016Q4")


def paths(index, quarter=RELEASE, span=1, draws=None):
    outlook = Outlook(History.from_quarters(index, span), quarter, 4, lags=1, draws=draws)
    (fits,) = fit_outlooks([outlook], ["adma"])
    return Paths(outlook, fits["adma"], 0.9)


def year_ahead(index):
    return paths(index).growth(4).iloc[-1]


@pytest.mark.parametrize(
    ("transform", "last"),
    [("level", 110), ("log", np.log(110)), ("change", 10), ("growth", 400 * np.log(1.1))],
)
def test_transforms(transform, last):
    series = pd.Series([100.0, 110.0], pd.period_range("2000Q1", periods=2))
    assert History(series).transformed(transform).iloc[-1] == pytest.approx(last)


@pytest.mark.parametrize("behind", [0, 2])
def test_each_row_is_forecast_from_growth_that_was_known_at_its_origin(behind):
    history = History(index_from(np.arange(1.0, 30), last=RELEASE - behind))
    twin = as_known(history.growth, 1, RELEASE).to_frame("twin")
    outlook = Outlook(history, RELEASE, 4, lags=2, predictors=twin)
    assert outlook.step(4) == 4 + behind
    for step in range(1, 5 + behind):
        y, x = outlook.regression(step)
        assert_allclose(
            (y[:, None] - x)[step + 1 : -step] - step, [[0, 1, 0]] * (28 - step), atol=1e-9
        )
        assert_allclose(x[-1], [29, 28, 29])


def test_a_yearly_value_is_known_for_a_year_from_the_release_that_first_has_it():
    years = History.from_quarters(index_from([0.0] * 9, last="2015Q2") * np.arange(10), 4)
    assert list(years.values.items()) == [(pd.Period("2014Q2"), 350), (pd.Period("2015Q2"), 750)]
    assert list(as_known(years.values, 4, RELEASE)[:RELEASE]) == [350] * 4 + [750]


def test_a_path_is_what_earlier_releases_would_have_forecast():
    index = persistent_index()
    now, then = paths(index), paths(index.iloc[:-9], RELEASE - 9)
    for horizon in (1, 2, 3, 4):
        path, estimate = then.growth(horizon), ["value", "lower", "upper"]
        assert path.index[-1] == RELEASE - 9 + horizon
        assert_allclose(now.growth(horizon).loc[path.index, estimate], path[estimate])
    assert now.growth(4).loc[RELEASE, "actual"] == pytest.approx(
        100 * np.log(index.iloc[-1] / index.iloc[-5])
    )


def test_forecasts_approach_the_true_expectation_and_cover_at_every_horizon():
    covered, misses = [], []
    for seed in range(12):
        index = persistent_index(quarters=160, seed=seed)
        made = paths(index)
        found = {h: made.growth(h).iloc[40:].dropna() for h in (1, 2, 3, 4)}
        covered.append([p["actual"].between(p["lower"], p["upper"]).mean() for p in found.values()])
        latest = History(index).growth[found[4]["origin"]].to_numpy()
        expected = 4 + np.mean(0.7 ** np.arange(1, 5)) * (latest - 4)
        misses.append((found[4]["value"] - expected).std() / expected.std())
    assert_allclose(np.mean(covered, axis=0), 0.9, atol=0.04)
    assert np.mean(misses) < 0.7


def test_a_yearly_source_covers_its_true_quarters():
    covered = []
    for seed in range(15):
        index = persistent_index(quarters=160, seed=seed)
        made = paths(index, span=4)
        for horizon in (1, 4):
            path = made.growth(horizon).iloc[:-1]
            true = 400 / horizon * np.log(index).diff(horizon)[path.index]
            covered.append(true.between(path["lower"], path["upper"]).mean())
    assert_allclose(np.reshape(covered, (-1, 2)).mean(axis=0), 0.9, atol=0.05)


@pytest.mark.slow
def test_draws_restore_the_coverage_that_a_smoothed_index_loses():
    """The index is seen with noise, and its exact Gaussian posterior gives the draws."""
    rng, count, lags = np.random.default_rng(0), 40, np.arange(41)
    sums = np.tri(41) / 400
    prior = sums @ (9 / 0.51 * 0.7 ** np.abs(lags[:, None] - lags)) @ sums.T
    gain = prior[:count, :count] @ np.linalg.inv(prior[:count, :count] + 0.02**2 * np.eye(count))
    root = np.linalg.cholesky(0.02**2 * gain)
    quarters, covered = pd.period_range(end=RELEASE, periods=count), []
    for true in rng.multivariate_normal(np.zeros(41), prior, 100):
        smooth = pd.Series(np.exp(gain @ (true[:-1] + rng.normal(0, 0.02, count))), quarters)
        for draws in (None, rng.normal(size=(6, count)) @ root.T):
            outlook = Outlook(History(smooth), RELEASE, 1, lags=1, draws=draws)
            made = Paths(outlook, fit_outlooks([outlook], ["adma"])[0]["adma"], 0.9)
            level = made.level(1, smooth.iloc[-1], 1.645 * np.linalg.norm(root[-1]))
            low, high = made.growth(1).iloc[-1][["lower", "upper"]]
            rose = 400 * (true[-1] - true[-2])
            covered.append([level["lower"] < np.exp(true[-1]) < level["upper"], low < rose < high])
    without, carried = np.reshape(covered, (-1, 2, 2)).mean(axis=0)
    assert without[1] < 0.7
    assert_allclose(carried, 0.9, atol=0.06)


@pytest.mark.parametrize(
    "turn", [[-5, -17, -13, -7, -3], [50, 80, 110, 130, 90, 60, 75, 50, 65, 60]]
)
def test_a_surprise_widens_an_interval_to_the_order_of_the_surprise(turn):
    calm = np.random.default_rng(0).normal(8, 1.5, 40)
    forecast = year_ahead(index_from([*calm, *turn]))
    surprise = np.abs(np.subtract(turn, 8)).max()
    assert 0.2 * surprise < forecast["upper"] - forecast["value"] < surprise


@pytest.mark.slow
@given(st.integers(3, 55), st.sampled_from([0.01, 0.6, 0.85, 1.2, 50]), st.sampled_from([1, 2, 99]))
def test_a_rebasing_or_a_passing_shock_hardly_moves_a_forecast(start, factor, lasts):
    index = persistent_index()
    spoilt = index.copy()
    spoilt.iloc[start : start + lasts] *= factor
    clean, jumped = year_ahead(index), year_ahead(spoilt)
    margin = clean["upper"] - clean["value"]
    assert abs(jumped["value"] - clean["value"]) < 0.3 * margin
    assert jumped["upper"] - jumped["value"] == pytest.approx(margin, rel=0.35)


def test_a_price_that_is_set_once_a_year_is_expected_to_go_on_rising():
    steps = np.random.default_rng(0).normal(6, 1.5, 12)
    forecast = year_ahead(index_from(np.outer(steps, [4, 0, 0, 0]).ravel()))
    assert forecast["value"] == pytest.approx(6, abs=1.5)


def test_a_jump_in_the_last_quarter_may_last_or_be_undone():
    index = persistent_index()
    usual = paths(index).level(1, index.iloc[-1], 0.0)["value"]
    index.iloc[-1] *= 0.8
    level = paths(index).level(1, index.iloc[-1], 0.0)
    assert level["value"] == pytest.approx(0.8 * usual, rel=0.01)
    assert level["upper"] == pytest.approx(usual, rel=0.02)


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
