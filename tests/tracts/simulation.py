"""Simulated markets whose true paths are known."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist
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


def simulate_city(sales, place_sd=0.005, tier_sd=0.012, batches=0.0, noise_sd=0.15, seed=0):
    """Give new prices to `sales`, which have `date`, `area` and coordinates. Return the truth too.

    The areas' log prices are random walks, whose monthly steps go together by distance and by
    price level. Each area has about `batches` estates: further sales, spread over a month to two
    years, of like homes that are dearer or cheaper than the rest.
    """
    rng = np.random.default_rng(seed)
    sales = sales[["date", "area", "longitude", "latitude"]].assign(estate=0.0, noise=noise_sd)
    months = pd.period_range(sales["date"].min(), sales["date"].max(), freq="M")
    centres = sales.groupby("area")[["longitude", "latitude"]].median()
    km = 111.2 * centres * [np.cos(np.radians(centres["latitude"].mean())), 1]
    tier = rng.standard_normal(len(centres))
    covariance = (
        0.005**2 + 0.002**2 * np.eye(len(tier)) + place_sd**2 * np.exp(-cdist(km, km) / 2.5)
    )
    covariance += tier_sd**2 * np.exp(-0.5 * (np.subtract.outer(tier, tier) / 0.85) ** 2)
    steps = rng.multivariate_normal(np.full(len(tier), 0.003), covariance, len(months))
    paths = pd.DataFrame(steps.cumsum(axis=0), months, centres.index)

    parts = [sales]
    for area in rng.choice(centres.index, round(batches * len(centres))):
        first, length = rng.integers(len(months)), rng.choice([1, 1, 2, 4, 9, 15, 24])
        sold = rng.choice(months[first : first + length].to_timestamp(), rng.integers(15, 80))
        estate = {"estate": rng.normal(0, 0.35), "noise": noise_sd / 2, **centres.loc[area]}
        parts.append(pd.DataFrame({"date": sold, "area": area, **estate}))
    sales = pd.concat(parts, ignore_index=True)
    area = centres.index.get_indexer(sales["area"])
    index = (paths - paths.mean()).to_numpy()[
        months.get_indexer(sales["date"].dt.to_period("M")), area
    ]
    price = np.exp(rng.normal(12 + 0.5 * tier[area] + index + sales["estate"], sales["noise"]))
    return sales.drop(columns=["estate", "noise"]).assign(price=price), paths


def grid_of_sales(side=6, months=48, monthly_sales=2.0, seed=0):
    """Return dates and places of sales, in a square of areas about a kilometre apart."""
    rng, count = np.random.default_rng(seed), round(side**2 * months * monthly_sales)
    area = rng.integers(side**2, size=count)
    dates = pd.date_range("2000-01-01", periods=months, freq="MS")
    return pd.DataFrame(
        {
            "date": rng.choice(dates, count),
            "area": [f"{number:04d}" for number in area],
            "longitude": 0.009 * (area % side),
            "latitude": 0.009 * (area // side),
        }
    )


def yearly_growth(fit, true):
    """Return the areas' growth over four quarters, with the `true` growth beside it."""
    levels = np.exp(true).groupby(true.index.asfreq("Q").rename("quarter")).mean()
    growth = (100 * levels.pct_change(4)).stack().rename("true")
    rows = fit.area_growth.join(growth, on=["quarter", "area"]).dropna(subset="yearly")
    covered = rows["true"].between(rows["yearly_lower"], rows["yearly_upper"])
    return rows.assign(error=rows["yearly"] - rows["true"], covered=covered)
