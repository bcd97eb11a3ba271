"""The paper's three simulations of how the forgetting factor adapts (its section 3)."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from hpi_pipeline.forecast.averaging import Method, average

pytestmark = pytest.mark.slow

RUNS, ROWS = 100, 1000


def median_paths(x, y):
    """Return λ and the coefficients of one adaptive filter, as medians over the runs."""
    method = Method((0.99,), step_size=5e-3, subsets=False)
    fits = [average(*run, method, prior_variance=100) for run in zip(y, x, strict=True)]
    return (
        np.median([fit.forgetting for fit in fits], axis=0),
        np.median([fit.coefficient[:, 1:-1] for fit in fits], axis=0),
    )


def sample(theta):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(RUNS, ROWS, 5))
    return x, (x * theta).sum(axis=2) + rng.normal(size=(RUNS, ROWS))


def test_it_stays_near_one_while_nothing_changes():
    theta = np.array([-2, -1, 1, 2, 3])
    forgetting, coefficients = median_paths(*sample(theta))
    assert forgetting.min() > 0.975
    assert forgetting[500:].mean() > 0.99
    assert_allclose(coefficients[-1], theta, atol=0.03)


def test_it_falls_after_each_break_most_after_the_largest_and_then_recovers():
    sizes = np.repeat(np.cumprod([1, 0.5, 1.4, 0.7]), [100, 300, 300, 300])
    theta = np.outer(sizes, [3, 2, 1, -1, -2])
    forgetting, coefficients = median_paths(*sample(theta))
    lowest = [forgetting[start : start + 150].min() for start in (100, 400, 700)]
    assert lowest[0] < 0.93
    assert lowest[0] < min(lowest[1:])
    assert max(lowest[1:]) < 0.97
    assert forgetting[[399, 699, 999]].min() > 0.98
    assert_allclose(coefficients[[399, 699, 999]], theta[[399, 699, 999]], atol=0.05)


@pytest.mark.parametrize("true", [0.99, 0.97, 0.95])
def test_it_finds_the_rate_at_which_coefficients_drift(true):
    rng = np.random.default_rng(1)
    x, y = rng.normal(size=(RUNS, ROWS, 5)), np.empty((RUNS, ROWS))
    theta, C = np.zeros((RUNS, 5)), np.tile(np.eye(5), (RUNS, 1, 1))
    for t in range(ROWS):
        root = np.linalg.cholesky((1 - true) / true * C)
        theta = theta + np.matvec(root, rng.normal(size=(RUNS, 5)))
        y[:, t] = (x[:, t] * theta).sum(axis=1) + rng.normal(size=RUNS)
        C = np.linalg.inv(true * np.linalg.inv(C) + x[:, t, :, None] * x[:, t, None, :])
    forgetting, _ = median_paths(x, y)
    assert forgetting[200:].mean() == pytest.approx(true, abs=0.01)
