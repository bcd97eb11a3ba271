"""A Kalman smoother for each area by itself, fitted by EM: Ren, Fox and Bruce's section 2.

With the market's index and one regression for all areas taken out, what is left of a log price is
x(t) + local · β + noise of variance R, and x(t) = a x(t − 1) + a shock of variance q. Each area has
its own a, q, β and R. All areas go through the filter together, along the last axis.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from hpi_pipeline.estimates import Floats
from hpi_pipeline.evaluation.area_hedonics import AreaHedonics
from hpi_pipeline.evaluation.monthly_index import MonthlyIndex
from hpi_pipeline.evaluation.terms import (
    Terms,
    cross_products,
    price_estimates,
    summing,
)

START_VARIANCE = 0.01  # of x in the first month
# β and R are shrunk to the market's with the weight of this many sales, so a lone sale has a fit.
_PRIOR_SALES = 1.0
_ROUNDS = 200
_TOLERANCE = 1e-4  # EM stops when no month's x moves by more


class Smoothed(NamedTuple):
    """The distribution of x given all of an area's sales."""

    mean: Floats  # (months, areas)
    variance: Floats  # (months, areas)
    lagged: Floats  # (months - 1, areas): the covariance of each month with the next


@dataclass(frozen=True)
class IndependentSmoothers:
    """A fitted baseline. The last area of each array stands for those without training sales."""

    regressions: AreaHedonics  # β and R
    persistence: Floats  # (areas + 1,): a
    shock: Floats  # (areas + 1,): q
    paths: Smoothed

    @property
    def notes(self) -> tuple[str, ...]:
        return self.regressions.notes

    def predict(self, sales: pd.DataFrame) -> pd.DataFrame:
        """Return the median and interval of each row's price."""
        rest = self.regressions
        mean, variance = rest.log_moments(sales)
        cells = rest.index.positions(sales), rest.terms.area_codes(sales)
        moments = mean + self.paths.mean[cells], variance + self.paths.variance[cells]
        return price_estimates(*moments, rest.level, sales.index)


def fit_smoothers(
    sales: pd.DataFrame, terms: Terms, index: MonthlyIndex, level: float
) -> IndependentSmoothers:
    """Fit each area's smoother to prices deflated by `index`."""
    (local, common), codes = terms.columns(sales), terms.area_codes(sales)
    deflated = np.log(sales["price"].to_numpy(float)) - index.at(sales)
    shared = np.linalg.lstsq(common, deflated)[0]
    left = deflated - common @ shared
    pooled = left.var() + 1e-8

    shape = len(index.market), len(terms.areas) + 1
    cells = index.positions(sales), codes
    by_area = summing(codes, shape[1])
    by_cell = summing(np.ravel_multi_index(cells, shape), shape[0] * shape[1])
    counts = by_cell.sum(axis=1).reshape(shape)
    inverses = np.linalg.inv(
        cross_products(by_area, local, local) + _PRIOR_SALES * np.eye(local.shape[1])
    )

    persistence, shock = np.full(shape[1], 0.95), np.full(shape[1], 0.01**2)
    paths = Smoothed(np.zeros(shape), np.zeros(shape), np.zeros(shape)[1:])
    for _ in range(_ROUNDS):
        target = left - paths.mean[cells]
        effects = np.matvec(inverses, by_area @ (local * target[:, None]))
        explained = (local * effects[codes]).sum(axis=1)
        squares = by_area @ ((target - explained) ** 2 + paths.variance[cells])
        squares += _PRIOR_SALES * (pooled + (effects**2).sum(axis=1))
        noise = squares / (counts.sum(axis=0) + _PRIOR_SALES)

        totals = (by_cell @ (left - explained)).reshape(shape)
        before, paths = paths, smooth(totals / noise, counts / noise, persistence, shock)
        if shape[0] > 1:
            persistence, shock = _dynamics(paths)
        if np.abs(paths.mean - before.mean).max() < _TOLERANCE:
            break
    covariances = inverses * noise[:, None, None]
    covariances[-1] = 0  # the noise of one regression for all areas already holds their spread
    regressions = AreaHedonics(index, terms, shared, effects, covariances, noise, level)
    return IndependentSmoothers(regressions, persistence, shock, paths)


def smooth(totals: Floats, precisions: Floats, persistence: Floats, shock: Floats) -> Smoothed:
    """Filter and smooth. A month's sales enter as their sum and their count, each over R."""
    mean, variance = np.empty_like(totals), np.empty_like(totals)
    expected, prior = np.zeros_like(shock), np.full_like(shock, START_VARIANCE)
    for t in range(len(totals)):
        variance[t] = prior / (1 + prior * precisions[t])
        mean[t] = expected + variance[t] * (totals[t] - precisions[t] * expected)
        expected, prior = persistence * mean[t], persistence**2 * variance[t] + shock

    predicted = persistence**2 * variance[:-1] + shock
    gains = persistence * variance[:-1] / predicted
    for t in reversed(range(len(gains))):
        mean[t] += gains[t] * (mean[t + 1] - persistence * mean[t])
        variance[t] += gains[t] ** 2 * (variance[t + 1] - predicted[t])
    return Smoothed(mean, variance, gains * variance[1:])


def _dynamics(paths: Smoothed) -> tuple[Floats, Floats]:
    """Return the a, kept from exploding, and the q that best fit the smoothed paths."""
    squares = paths.mean**2 + paths.variance
    earlier, later = squares[:-1].mean(axis=0), squares[1:].mean(axis=0)
    across = (paths.mean[:-1] * paths.mean[1:] + paths.lagged).mean(axis=0)
    persistence = np.clip(across / earlier, -1, 1)
    return persistence, np.maximum(
        later - 2 * persistence * across + persistence**2 * earlier, 1e-12
    )
