"""Student-t predictive distributions, and the simple models that give them without a filter."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from hpi_pipeline.estimates import Booleans, Floats, tails
from hpi_pipeline.forecast.filters import Totals
from hpi_pipeline.forecast.scaling import WARM_UP, running_moments

_PRIOR_SCALE = 10.0  # the paper's √g, for the rows that have seen fewer than two values
_ERROR_DECAY = 0.95  # how much of a past error's weight in the intervals lasts a period
_MOST_SQUARED_ERROR = 25.0  # five scales, squared: one shock must not widen them for years


class StudentT(NamedTuple):
    """A Student-t for each row."""

    mean: Floats
    scale: Floats
    freedom: Floats

    def estimate(self, level: float) -> pd.DataFrame:
        margin = self.scale * stdtrit(self.freedom, tails(level)[1])
        return pd.DataFrame(
            {"value": self.mean, "lower": self.mean - margin, "upper": self.mean + margin}
        )


def delayed(values: Floats, rows: int, fill: float = np.nan) -> Floats:
    """Return each row's value from `rows` rows before."""
    return np.concatenate([np.full(rows, fill), values])[: len(values)]


def running_mean(y: Floats, horizon: int) -> StudentT:
    """Forecast the mean of what is known, as every model does until it has warmed up."""
    count, mean, sd = (delayed(part[:, 0], horizon, 0.0) for part in running_moments(y[:, None]))
    freedom = np.maximum(count - 1, 1)
    scale = np.where(count > 1, sd * np.sqrt((count + 1) / freedom), _PRIOR_SCALE)
    return StudentT(mean, scale, freedom)


def autoregression(y: Floats, horizon: int) -> StudentT:
    """Regress each value on the one `horizon` rows before, by least squares on all known pairs."""
    mean, scale, freedom = running_mean(y, horizon)
    before = delayed(y, horizon)
    pairs = np.where(np.isnan(y + before)[:, None], np.nan, np.c_[before, y, before + y])
    count, centre, sd = (
        np.column_stack([delayed(column, horizon, 0.0) for column in moment.T])
        for moment in running_moments(pairs)
    )
    rows = np.flatnonzero((count[:, 0] >= WARM_UP - 1) & (sd[:, 0] > 0))
    n, (x_mean, y_mean, _), (xx, yy, both) = count[rows, 0], centre[rows].T, sd[rows].T ** 2
    slope = (both - xx - yy) / (2 * xx)
    noise = np.maximum(yy - slope**2 * xx, 0.0) * n / (n - 2)
    freedom[rows] = n - 2
    for at, row in enumerate(rows):
        # Where the last value is missing, its own forecast stands in, with its uncertainty.
        last, last_sd = before[row], 0.0
        if np.isnan(last):
            last, last_sd = mean[row - horizon], scale[row - horizon]
        distance = last - x_mean[at]
        leverage = (1 + distance**2 / xx[at]) / n[at]
        mean[row] = y_mean[at] + slope[at] * distance
        scale[row] = (noise[at] * (1 + leverage) + (slope[at] * last_sd) ** 2) ** 0.5
    return StudentT(mean, scale, freedom)


def mixture(totals: Totals, y: Floats, horizon: int) -> StudentT:
    """Return the Student-t with the mean and variance of the weighted models' own."""
    freedom = np.maximum(delayed(np.cumsum(~np.isnan(y), dtype=float), horizon, 0.0) + 1, 3)
    disagreement = np.maximum(totals.square - totals.mean**2, 0.0)
    scale = np.sqrt(totals.variance + disagreement * (freedom - 2) / freedom)
    return StudentT(totals.mean, scale, freedom)


def recalibrated(predictive: StudentT, y: Floats, horizon: int, scored: Booleans) -> StudentT:
    """Widen or narrow each distribution by its recent, known errors against their scales.

    The models hold the noise's variance constant, and learn it from errors one row ahead. Real
    volatility moves, and errors further ahead are larger.
    """
    ratio, freedom = np.ones(len(y)), predictive.freedom.copy()
    # The models' own scale counts as much as the values that they warmed up on.
    squares = weight = float(WARM_UP)
    for row in range(horizon, len(y)):
        known = row - horizon
        if scored[known] and not np.isnan(y[known]) and predictive.scale[known] > 0:
            squared_error = ((y[known] - predictive.mean[known]) / predictive.scale[known]) ** 2
            squared_error = min(squared_error, _MOST_SQUARED_ERROR * squares / weight)
            squares, weight = _ERROR_DECAY * squares + squared_error, _ERROR_DECAY * weight + 1
        ratio[row], freedom[row] = squares / weight, min(freedom[row], weight)
    return StudentT(predictive.mean, predictive.scale * np.sqrt(ratio), freedom)
