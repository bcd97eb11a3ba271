"""Make a seasonally adjusted series keep its yearly totals or means."""

import numpy as np
import pandas as pd

from hpi_pipeline.estimates import Booleans
from hpi_pipeline.series.disaggregation import regress
from hpi_pipeline.series.interpolation import without_negatives
from hpi_pipeline.series.spacing import periods_per_year

_PERSISTENCE = 0.9  # of the correction from month to month, as in X-13ARIMA-SEATS
_SPIKE_VARIANCE = 1e3  # beside 1 for other periods


def mean_factor(seasonal: pd.Series) -> float:
    """Return how far a series' yearly means exceed those of its log-additive adjustment.

    Its seasonal factors multiply to 1 over a year, so they average a little more.
    """
    per_year = periods_per_year(seasonal)
    years = seasonal.to_numpy()[len(seasonal) % per_year :].reshape(-1, per_year)
    return float(np.mean(years.mean(axis=1) / np.exp(np.log(years).mean(axis=1))))


def with_yearly_totals(adjusted: pd.Series, raw: pd.Series, spikes: Booleans) -> pd.Series:
    """Return `adjusted`, smoothly corrected so that each calendar year of `raw` has its total.

    This is Cholette and Dagum's benchmarking, pro rata unless values are negative. Beyond the
    whole years the correction returns to its mean. `spikes` take their own year's correction.
    """
    per_year, is_count = periods_per_year(raw), raw.min() >= 0
    totals = raw.groupby(pd.PeriodIndex(raw.index).year).sum(min_count=per_year).dropna()
    if len(totals) < 2 or not raw.any():
        return adjusted
    values = np.maximum(adjusted.to_numpy(), 0 if is_count else -np.inf)
    sums = totals.index.to_numpy()[:, None] == pd.PeriodIndex(adjusted.index).year.to_numpy()
    weights = np.maximum(values / values.mean(), 1e-6) if is_count else np.ones(len(values))
    lags = np.abs(np.subtract.outer(np.arange(len(values)), np.arange(len(values))))
    correlations = _PERSISTENCE ** (12 / per_year * lags) + _SPIKE_VARIANCE * np.diag(spikes)
    shortfalls = totals.to_numpy() - sums @ values
    covariance = np.outer(weights, weights) * correlations
    values = values + regress(shortfalls, sums * 1.0, weights[:, None], covariance).quarters
    if is_count:
        whole = sums.any(axis=0)
        values[whole] = without_negatives(values[whole].reshape(-1, per_year)).ravel()
    return pd.Series(values, adjusted.index)
