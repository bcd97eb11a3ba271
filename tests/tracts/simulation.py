"""Simulated markets whose true paths are known."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

HEDONICS = "size + rooms"


class Market(NamedTuple):
    sales: pd.DataFrame
    paths: pd.DataFrame  # months × areas: the true log index, trend included
    clusters: pd.Series
    persistence: np.ndarray
    loadings: np.ndarray
    residual: np.ndarray  # each sale's log price, less its features and its area's intercept


def simulate_market(
    cluster_sizes=(4, 4),
    months=48,
    monthly_sales=4.0,
    persistence=0.97,
    loading=0.03,
    private_sd=0.005,
    noise_sd=0.1,
    trend=None,
    seed=0,
):
    """Simulate the paper's model. `monthly_sales` is one rate, or a rate for each area."""
    rng = np.random.default_rng(seed)
    cluster = np.repeat(np.arange(len(cluster_sizes)), cluster_sizes)
    count = len(cluster)
    names = np.array([f"{number:04d}" for number in range(count)])
    a = np.minimum(rng.normal(persistence, 0.005, count), 0.999)
    loadings = loading * rng.normal(1, 0.13, count)
    paths = loadings * rng.standard_normal((months, len(cluster_sizes)))[:, cluster]
    paths += rng.normal(0, private_sd, paths.shape)
    for t in range(1, months):
        paths[t] += a * paths[t - 1]
    if trend is not None:
        paths += np.asarray(trend)[:, None]

    counts = rng.poisson(monthly_sales, (months, count))
    month, area = np.divmod(np.repeat(np.arange(counts.size), counts.ravel()), count)
    features = rng.standard_normal((len(area), 2))
    effects = (features * rng.normal(0.1, 0.015, (count, 2))[area]).sum(axis=1)
    residual = paths[month, area] + rng.normal(0, noise_sd, len(area))
    periods = pd.period_range("2000-01", periods=months, freq="M")
    sales = pd.DataFrame(
        {
            "date": periods[month].to_timestamp(),
            "area": names[area],
            "price": np.exp(rng.normal(12.5, 0.2, count)[area] + effects + residual),
            "size": features[:, 0],
            "rooms": features[:, 1],
        }
    )
    truth = pd.DataFrame(paths, periods, names)
    return Market(sales, truth, pd.Series(cluster, names), a, loadings, residual)


def log_paths(fit, column="value"):
    """Return a fit's log indices as months × areas."""
    return np.log(fit.areas.pivot(index="month", columns="area", values=column))


def centred_errors(estimated, true):
    errors = estimated - true.loc[estimated.index, estimated.columns]
    return errors - errors.mean()


def coverage(fit, true):
    """Return the share of the true indices, on the same base year, that the intervals hold."""
    levels = np.exp(true.reindex_like(log_paths(fit)))
    base = levels[levels.index.year == fit.convergence.base_year].mean()
    index = np.log(100 * levels / base)
    return ((log_paths(fit, "lower") <= index) & (index <= log_paths(fit, "upper"))).mean(axis=None)


def known_paths(market, private_sd=0.005, noise_sd=0.1):
    """Smooth a trendless market's paths with statsmodels, given every true parameter."""
    cells = [market.sales["date"].dt.to_period("M"), market.sales["area"]]
    grouped = pd.Series(market.residual).groupby(cells)
    means, counts = (
        table.unstack().reindex_like(market.paths) for table in (grouped.mean(), grouped.size())
    )
    count, same = len(market.loadings), np.equal.outer(*[market.clusters.to_numpy()] * 2)
    shocks = same * np.outer(market.loadings, market.loadings) + private_sd**2 * np.eye(count)
    smoother = KalmanSmoother(count, count)
    smoother.bind(np.ascontiguousarray(means))
    smoother["design"] = smoother["selection"] = np.eye(count)
    smoother["obs_cov"] = np.eye(count)[..., None] * noise_sd**2 / counts.fillna(1).to_numpy().T
    smoother["transition"], smoother["state_cov"] = np.diag(market.persistence), shocks
    smoother.initialize_known(np.zeros(count), shocks)
    return pd.DataFrame(smoother.smooth().smoothed_state.T, means.index, means.columns)


def rms(errors):
    return float(np.sqrt(np.mean(np.square(np.asarray(errors)))))
