"""Simulated towns whose true prices follow FHFA's metros, seasons and all."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline
from scipy.signal import lfilter

from hpi_pipeline.estimates import Floats

AREAS, AHEAD = 6, 4


class Town(NamedTuple):
    """Sales up to a release, and true adjusted indices to a year past it, by quarter."""

    sales: pd.DataFrame
    market: pd.Series
    areas: pd.DataFrame


def simulate_town(
    unadjusted: pd.Series,
    adjusted: pd.Series,
    release: pd.Period,
    years: int,
    count: int,
    rng: np.random.Generator,
) -> Town:
    """Return a town with `count` sales in the `years` up to `release`. It is 100 in its first."""
    quarters = pd.period_range(f"{release.year - years + 1}Q1", release + AHEAD)
    months = pd.period_range(quarters[0].start_time, periods=3 * len(quarters), freq="M")
    area = rng.choice(AREAS, count, p=rng.dirichlet(np.full(AREAS, 5.0)))
    month = rng.integers(len(months) - 3 * AHEAD, size=count)
    shared = rng.normal(0, 0.006, (2, len(months)))[np.arange(AREAS) % 2]
    deviation = lfilter([1], [1, -0.98], shared + rng.normal(0, 0.004, shared.shape))
    deviation -= np.bincount(area, minlength=AREAS) @ deviation / count
    size = rng.normal(0, 0.3, count)
    log_price = (
        rng.normal(7.5, 0.3, AREAS)[area]
        + (_by_month(unadjusted[quarters]) + deviation)[area, month]
        + 0.6 * size
        + 0.12 * rng.standard_t(6, count)
    )
    names = np.array([f"a{number}" for number in range(AREAS)])
    sales = pd.DataFrame(
        {
            "date": months.to_timestamp()[month]
            + pd.to_timedelta(rng.integers(28, size=count), "D"),
            "price": np.exp(log_price).round(),
            "area": names[area],
            "floor_area": (120 * np.exp(size)).round(1),
        }
    )
    true = np.exp(_by_month(adjusted[quarters]) + np.vstack([np.zeros(len(months)), deviation]))
    true = true.reshape(AREAS + 1, -1, 3).mean(axis=2)
    true *= 100 / true[:, :4].mean(axis=1, keepdims=True)
    return Town(sales, pd.Series(true[0], quarters), pd.DataFrame(true[1:].T, quarters, names))


def _by_month(index: pd.Series) -> Floats:
    """Return smooth monthly logs whose mean in each quarter is the log of the index."""
    totals = CubicSpline(
        np.arange(len(index) + 1), np.r_[0, np.log(index).cumsum()], bc_type="natural"
    )
    return np.asarray(3 * np.diff(totals(np.arange(3 * len(index) + 1) / 3)))
