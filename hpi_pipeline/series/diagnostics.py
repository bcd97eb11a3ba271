"""Test a structural model's residuals, and its adjusted series for seasons that remain."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, fdtr  # scipy.stats is slow to import

from hpi_pipeline.estimates import Floats

SIGNIFICANT = 0.01
_FEWEST_RESIDUALS = 9
_FEWEST_YEARS = 3


class Diagnostics(NamedTuple):
    """P-values: a small one speaks against the model. Missing where there is too little to test."""

    autocorrelation_p: float = np.nan
    normality_p: float = np.nan
    variance_p: float = np.nan
    seasonality_p: float = np.nan


def diagnose(residuals: Floats, adjusted: Floats, per_year: int, parameters: int) -> Diagnostics:
    """Return the tests of standardised `residuals` and of `adjusted`. Both are missing in gaps."""
    seen = residuals[~np.isnan(residuals)]
    seasonality = friedman(np.diff(adjusted), per_year)
    if len(seen) < _FEWEST_RESIDUALS or seen.std() < 0.1:  # an exact fit leaves only rounding
        return Diagnostics(seasonality_p=seasonality)
    lags = min(max(2 * per_year, parameters + 3), len(seen) - 2)
    return Diagnostics(
        autocorrelation_p=ljung_box(residuals, lags, max(lags - parameters + 1, 1)),
        normality_p=_jarque_bera(seen),
        variance_p=_equal_variances(seen),
        seasonality_p=seasonality,
    )


def ljung_box(residuals: Floats, lags: int, degrees_of_freedom: int) -> float:
    """Return the p-value of no autocorrelation. A gap adds nothing, and keeps the lags apart."""
    count, lag = np.count_nonzero(~np.isnan(residuals)), np.arange(1, lags + 1)
    centred = np.nan_to_num(residuals - np.nanmean(residuals))
    correlations = np.array([centred[k:] @ centred[:-k] for k in lag]) / (centred @ centred)
    statistic = count * (count + 2) * np.sum(correlations**2 / (count - lag))
    return float(chdtrc(degrees_of_freedom, statistic))


def friedman(changes: Floats, per_year: int) -> float:
    """Return the p-value of no stable seasons, from the ranks of the changes within each year."""
    # Without their moving average, growth that slows year after year would look seasonal.
    weights = np.convolve(np.ones(per_year), [0.5, 0.5]) / per_year
    half = per_year // 2
    if not half:
        return np.nan
    changes = changes[half:-half] - np.convolve(changes, weights, "valid")
    years = changes[len(changes) % per_year :].reshape(-1, per_year)
    years = years[~np.isnan(years).any(axis=1)]
    if len(years) < _FEWEST_YEARS:
        return np.nan
    years = years.round(9)
    ranks = np.sign(years[:, :, None] - years[:, None, :]).sum(axis=2) / 2  # less their mean
    if not ranks.any():
        return 1.0
    statistic = (per_year - 1) * np.sum(ranks.sum(axis=0) ** 2) / np.sum(ranks**2)
    return float(chdtrc(per_year - 1, statistic))


def _jarque_bera(residuals: Floats) -> float:
    standard = (residuals - residuals.mean()) / residuals.std()
    skewness, excess_kurtosis = np.mean(standard**3), np.mean(standard**4) - 3
    return float(chdtrc(2, len(residuals) / 6 * (skewness**2 + excess_kurtosis**2 / 4)))


def _equal_variances(residuals: Floats) -> float:
    third = len(residuals) // 3
    early, late = np.sum(residuals[:third] ** 2), np.sum(residuals[-third:] ** 2)
    if not max(early, late):
        return 1.0
    return float(2 * fdtr(third, third, min(early, late) / max(early, late)))
