"""A rival for local skill: a plain Gaussian model in which near areas, and dear ones, move alike.

Each area's log level is a quarterly random walk. The steps of two areas have the covariance
market² + own² [same area] + near² exp(−km / reach) + alike² exp(−tier gap² / 2 width²).
"""

import numpy as np
import pandas as pd
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize
from scipy.spatial.distance import cdist
from threadpoolctl import threadpool_limits

from hpi_pipeline.estimates import Floats
from hpi_pipeline.formulas import learn_design
from hpi_pipeline.geography import central_origin, planar_km

_START = (0.02, 0.004, 0.01, 2.0, 0.01, 1.0)  # market, own, near, reach, alike and width
_CLIP = 2.5


@threadpool_limits.wrap(1)  # on matrices this small, threads only wait for one another
def fit_place_and_tier(sales: pd.DataFrame, features: str) -> pd.DataFrame:
    """Return the areas' monthly indices, with the scales fitted by maximum likelihood."""
    area, names = pd.factorize(sales["area"])
    months = pd.period_range(sales["date"].min(), sales["date"].max(), freq="M")
    first = months[0].asfreq("Q")
    quarter = (sales["date"].dt.to_period("Q").astype("int64") - first.ordinal).to_numpy()
    means, precisions = _quarterly_means(sales, features, area, quarter)

    log_price = np.log(sales["price"])
    level = (log_price - log_price.groupby(quarter).transform("mean")).groupby(area).mean()
    gaps = np.subtract.outer(*[(level / level.std()).to_numpy()] * 2)
    longitude, latitude = sales[["longitude", "latitude"]].groupby(area).median().to_numpy().T
    points = planar_km(longitude, latitude, central_origin(longitude, latitude))
    km = np.nan_to_num(cdist(points, points), nan=np.inf)

    def steps(log_scales: Floats) -> Floats:
        market, own, near, reach, alike, width = np.exp(log_scales)
        shared = near**2 * np.exp(-km / reach) + alike**2 * np.exp(-0.5 * (gaps / width) ** 2)
        return market**2 + own**2 * np.eye(len(km)) + shared

    best = minimize(
        lambda log_scales: -_filter(means, precisions, steps(log_scales))[0],
        np.log(_START),
        bounds=[(start - 4, start + 4) for start in np.log(_START)],
        options={"ftol": 1e-5, "eps": 1e-5},
    )
    paths = _smooth(means, precisions, steps(best.x))
    time = (months.astype("int64") - first.asfreq("M", "start").ordinal - 1) / 3
    monthly = [np.interp(time, np.arange(len(paths)), path) for path in paths.T]
    cells = pd.MultiIndex.from_product([names, months], names=["area", "month"])
    return pd.DataFrame({"value": np.exp(monthly).ravel()}, cells).reset_index()


def _quarterly_means(
    sales: pd.DataFrame, features: str, area: Floats, quarter: Floats
) -> tuple[Floats, Floats]:
    """Return clipped mean log prices, less features and areas, and their precisions."""
    areas, quarters = (np.eye(codes.max() + 1)[codes] for codes in (area, quarter))
    design = np.hstack([quarters, areas, learn_design(features, sales)[1]])
    log_price = np.log(sales["price"].to_numpy(float))
    effects = np.linalg.lstsq(design.T @ design, design.T @ log_price)[0]
    residual = log_price - design @ effects
    for _ in range(2):
        variance = (residual**2 @ areas + 5 * residual.var()) / (areas.sum(axis=0) + 5)
        bound = _CLIP * np.sqrt(variance[area])
        residual = residual.clip(-bound, bound)
    counts = quarters.T @ areas
    means = (quarters.T * residual) @ areas / counts.clip(1) + effects[: len(counts), None]
    return means, counts / variance


def _filter(means: Floats, precisions: Floats, steps: Floats) -> tuple[float, list]:
    """Return the log-likelihood, and the filtered mean and covariance of each quarter."""
    level, covariance = np.full(len(steps), means[0].mean()), np.eye(len(steps))
    log_likelihood, filtered = 0.0, []
    for mean, precision in zip(means, precisions, strict=True):
        seen, covariance = precision > 0, covariance + steps
        cross, error = covariance[seen], (mean - level)[seen]
        factor = cho_factor(cross[:, seen] + np.diag(1 / precision[seen]))
        weighted = cho_solve(factor, error)
        log_likelihood -= np.log(np.diag(factor[0])).sum() + error @ weighted / 2
        level = level + weighted @ cross
        covariance = covariance - cross.T @ cho_solve(factor, cross)
        filtered.append((level, covariance))
    return log_likelihood, filtered


def _smooth(means: Floats, precisions: Floats, steps: Floats) -> Floats:
    *earlier, (last, _) = _filter(means, precisions, steps)[1]
    paths = [last]
    for level, covariance in reversed(earlier):
        paths.append(level + covariance @ np.linalg.solve(covariance + steps, paths[-1] - level))
    return np.array(paths[::-1])
