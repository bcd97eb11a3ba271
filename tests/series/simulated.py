"""Simulated series, and dense algebra that stands for the structural model."""

import numpy as np
import pandas as pd

SEASONS = np.array([0.02, -0.005, -0.025, 0.01])


def on_periods(values, frequency="Q", start="2000", name=None):
    index = pd.period_range(start, periods=len(values), freq=frequency)
    return pd.Series(np.asarray(values, dtype=float), index, name=name)


def prices(count=48, seed=0, start="2000"):
    """Return a seasonal price index, and the same without its seasons."""
    rng = np.random.default_rng(seed)
    adjusted = 100 * np.exp(np.cumsum(rng.normal(0.01, 0.005, count)) + rng.normal(0, 0.002, count))
    seasonal = adjusted * np.exp(np.resize(SEASONS, count))
    return on_periods(seasonal, start=start, name="prices"), on_periods(adjusted, start=start)


def dense_components(spec, parameters, count):
    """Return each component's regressors (its unknown start) and its covariance given them."""
    irregular, level, slope, curvature, cycle, seasonal, ar1, ar2 = parameters
    t = np.arange(count)
    summed = np.tri(count, k=-1)
    powers = [np.linalg.matrix_power(summed, k) for k in (1, 2, 3)]
    trend = sum(v * p @ p.T for v, p in zip((level, slope, curvature), powers, strict=True))
    responses = [1.0, ar1]
    while len(responses) < 3000:
        responses.append(ar1 * responses[-1] + ar2 * responses[-2])
    lagged = np.array([np.dot(responses[k:], responses[: 3000 - k]) for k in t])
    unsummed = np.linalg.inv(np.tri(count) - np.tri(count, k=-4))[:, 1:]
    waves = np.column_stack([np.cos(np.pi * t / 2), np.sin(np.pi * t / 2), np.cos(np.pi * t)])
    none = np.empty((count, 0))
    return [
        ((t[:, None] / count) ** np.arange(spec.trend + 1), trend),
        (none, cycle * lagged[np.abs(t[:, None] - t)]),
        (waves if spec.seasonal else none, seasonal * unsummed @ unsummed.T),
        (none, irregular * np.eye(count)),
    ]


def dense_estimate(y, components, kept):
    """Return the mean and variance of the sum of the `kept` components, by kriging."""
    seen = ~np.isnan(y)
    X = np.hstack([x for x, _ in components])[seen]
    V = sum(v for _, v in components)[np.ix_(seen, seen)]
    own_X = np.hstack([x * keep for (x, _), keep in zip(components, kept, strict=True)])
    own_V = sum(v * keep for (_, v), keep in zip(components, kept, strict=True))
    system = np.block([[V, X], [X.T, np.zeros((X.shape[1],) * 2)]])
    right = np.vstack([own_V[seen], own_X.T])
    weights = np.linalg.solve(system, right)
    return y[seen] @ weights[: seen.sum()], np.diag(own_V) - (weights * right).sum(axis=0)


def dense_log_likelihood(y, components):
    """Return the log density of `y`, with a flat prior on the unknown start."""
    seen = ~np.isnan(y)
    X = np.hstack([x for x, _ in components])[seen]
    V = sum(v for _, v in components)[np.ix_(seen, seen)]
    precision = np.linalg.inv(V)
    information = X.T @ precision @ X
    left = y[seen] - X @ np.linalg.solve(information, X.T @ precision @ y[seen])
    determinants = np.linalg.slogdet(V)[1] + np.linalg.slogdet(information)[1]
    return -(seen.sum() * np.log(2 * np.pi) + determinants + left @ precision @ left) / 2
