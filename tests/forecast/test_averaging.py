import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from hpi_pipeline.forecast import averaging
from hpi_pipeline.forecast.averaging import METHODS, Method, average
from hpi_pipeline.forecast.weights import Bayes, ConfHedge
from hpi_pipeline.tasks import Workers, using
from tests.forecast.plain_adma import algorithm_1, bayes, confhedge, every_subset
from tests.forecast.simulated import regression

AS_PRINTED = {"prior_variance": 100, "least_first_noise": 0}
ONE_ADAPTIVE_MODEL = Method((0.99,), step_size=5e-3, subsets=False)


def arrays(**options):
    y, X = regression(**options)
    return y.to_numpy(), X.to_numpy()


def weighted(weights, paths, field):
    return (weights * np.column_stack([getattr(path, field) for path in paths])).sum(axis=1)


def test_one_filter_follows_algorithm_1():
    y, x = arrays(rows=150, predictors=5)
    y = y + np.where(np.arange(150) > 70, 3 * x[:, 1], 0)
    plain = algorithm_1(np.c_[np.ones(150), x], y)
    totals = average(y, x, ONE_ADAPTIVE_MODEL, **AS_PRINTED)
    assert plain.lam.min() < 0.95
    assert_allclose(totals.mean, plain.mean, atol=1e-8)
    assert_allclose(totals.variance[1:], plain.Q[1:], rtol=1e-8)
    assert_allclose(totals.forgetting, plain.lam, atol=1e-8)
    assert_allclose(totals.coefficient[:, :-1], plain.theta, atol=1e-8)


def test_the_gradient_of_algorithm_1_is_the_derivative_of_the_squared_error():
    y, x = arrays()
    step = 1e-6
    above, below = (
        (y - average(y, x, Method((lam,), subsets=False), **AS_PRINTED).mean) ** 2 / 2
        for lam in (0.96 + step, 0.96 - step)
    )
    plain = algorithm_1(np.c_[np.ones(len(y)), x], y, lam=0.96, gamma=0)
    assert_allclose(plain.gradient, (above - below) / (2 * step), rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize(
    ("method", "chance"), [(Method((0.99,), 5e-3), 1 / 2), (METHODS["adma"], 3 / 7)]
)
def test_adma_is_confhedge_over_algorithm_1_on_every_subset(method, chance):
    y, x = arrays(rows=40, predictors=7)  # several sets of lanes, some with models of two sizes
    held, paths = every_subset(x, y)
    weights = confhedge(paths, y, np.where(held, chance, 1 - chance).prod(axis=1))
    totals = average(y, x, method, **AS_PRINTED)
    assert_allclose(totals.mean, weighted(weights, paths, "mean"), atol=1e-7)
    assert_allclose(totals.forgetting, weighted(weights, paths, "lam"), atol=1e-7)
    assert_allclose(totals.inclusion[:, 1:-1], weights @ held, atol=1e-7)
    last = sum(w * path.theta[:, -1] for w, path in zip(weights.T[1::2], paths[1::2], strict=True))
    assert_allclose(totals.coefficient[:, -2], last, atol=1e-7)


@pytest.mark.parametrize(
    ("model", "lams", "alpha", "c"),
    [
        ("dma_0.99", [0.99], 0.99, 0),
        ("dma_0.95", [0.95], 0.95, 1e-3),
        ("bma", [1.0], 1, 0),
        ("edma", np.linspace(0.9, 0.99, 10), 1, 0),
    ],
)
def test_a_bayesian_rival_follows_equation_24(model, lams, alpha, c):
    y, x = arrays(rows=40, predictors=2)
    paths = [path for lam in lams for path in every_subset(x, y, lam=lam, gamma=0)[1]]
    totals = average(y, x, METHODS[model], weight_floor=c, **AS_PRINTED)
    assert_allclose(totals.mean, weighted(bayes(paths, y, alpha, c), paths, "mean"), atol=1e-8)


def test_a_forecast_three_rows_ahead_uses_the_coefficients_of_three_rows_before():
    y, x = arrays()
    design = np.c_[np.ones(len(y)), x]
    plain = algorithm_1(design, y, gamma=0)
    totals = average(y, x, METHODS["dlm"], horizon=3, **AS_PRINTED)
    assert_allclose(totals.mean[2:], (design[2:] * plain.theta[:-2]).sum(axis=1), atol=1e-8)


def test_the_numbers_do_not_depend_on_threads_or_on_spans(monkeypatch):
    y, x = arrays(rows=30, predictors=12)
    with using(Workers(1)):
        alone = average(y, x, METHODS["adma"], horizon=2)
    monkeypatch.setattr(averaging, "_MOST_CELLS", 7 * 2**12)
    with using(Workers(3)):
        shared = average(y, x, METHODS["adma"], horizon=2)
    for one, other in zip(alone, shared, strict=True):
        assert_array_equal(one, other)


def test_repeated_and_empty_columns_do_not_wind_up_over_a_long_history():
    y, x = arrays(rows=3000, predictors=2)
    redundant = np.c_[x, x[:, 0], x.sum(axis=1), np.zeros(3000)]
    totals = average(y, redundant, Method((0.9,), subsets=False))
    clean = average(y, x, Method((0.9,), subsets=False))
    assert_allclose(totals.mean[200:], clean.mean[200:], atol=0.01)


def test_models_that_tie_at_the_first_step_share_the_weight():
    hedge = ConfHedge(np.full(4, 1 / 4))
    hedge.learn(np.array([1.0, 3.0, 1.0 + 1e-15, 2.0]))
    assert_allclose(hedge.weights, [3 / 8, 1 / 8, 3 / 8, 1 / 8])


def test_a_floor_lets_bayesian_weights_follow_a_change_of_model():
    def rows_to_switch(floor):
        weighting = Bayes(2, alpha=0.99, floor=floor)
        for _ in range(100):
            weighting.learn(np.array([0.0, 2.0]))
        for row in range(100):
            weighting.learn(np.array([2.0, 0.0]))
            if weighting.weights[1] > 0.5:
                return row
        return np.inf

    assert rows_to_switch(1e-3 / 2) < 5 < 40 < rows_to_switch(0.0)
