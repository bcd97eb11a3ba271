"""Split periods into quarters that follow an indicator: the methods of Denton and of Chow and Lin.

Both are generalised least squares. The quarters are X·β + u, where u has covariance σ²·V, and
only their averages C·(X·β + u) are seen.
"""

from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from hpi_pipeline.errors import InputError, TooLittleDataError, listing
from hpi_pipeline.estimates import Booleans, Floats
from hpi_pipeline.series.interpolation import FEWEST_PERIODS, without_negatives
from hpi_pipeline.series.spacing import first_months, length_in_months, name_of

Method = Literal["denton", "chow-lin"]
_PERSISTENCES = (*np.arange(0, 0.99, 0.01), 0.99, 0.995, 0.999)


class Regression(NamedTuple):
    log_likelihood: float
    quarters: Floats
    sd: Floats
    response: Floats  # of each quarter to its indicator


def disaggregate(averages: pd.Series, indicator: pd.Series, method: Method) -> pd.DataFrame:
    """Return `value`, its `sd` and its `response` to the indicator, for the indicator's quarters.

    Quarters outside the periods of `averages` are extrapolated.
    """
    averages = averages.dropna()
    if len(averages) < FEWEST_PERIODS:
        raise TooLittleDataError(
            f"Interpolation needs {FEWEST_PERIODS} periods, and {name_of(averages)} has "
            f"{len(averages)}."
        )
    months = length_in_months(averages.index)
    since = first_months(indicator.index) - first_months(averages.index)[:, None]
    inside = (since >= 0) & (since < months)
    if (uncovered := inside.sum(axis=1) < months // 3).any() or indicator.hasnans:
        lacking = [*averages.index[uncovered], *indicator.index[indicator.isna()]]
        raise InputError(
            f"The indicator, {name_of(indicator)}, must cover every quarter of "
            f"{name_of(averages)}. It lacks {listing(lacking)}. Splice an older series to the "
            "indicator, or convert those periods without it."
        )
    given = averages.to_numpy(), inside / (months // 3), indicator.to_numpy()
    if method == "denton":
        if (indicator <= 0).any():
            raise InputError(
                f"Denton's method needs a positive indicator, and {name_of(indicator)} is not. "
                "Use the method chow-lin."
            )
        best = _denton(*given)
    else:
        if np.ptp(given[1] @ given[2]) <= 1e-12 * indicator.abs().max():
            raise InputError(
                f"The indicator, {name_of(indicator)}, is the same in every period, so it can't "
                "be regressed on. Use the method denton."
            )
        best = _chow_lin(*given)
    quarters, whole = best.quarters, inside.any(axis=0)
    if averages.min() >= 0:
        quarters[whole] = without_negatives(quarters[whole].reshape(len(averages), -1)).ravel()
    columns = {"value": quarters, "sd": best.sd, "response": best.response}
    return pd.DataFrame(columns, indicator.index)


def covered(index: pd.Index, indicator: pd.Series) -> Booleans:
    """Mark the periods in which a quarterly indicator has every quarter."""
    quarters = first_months(index)[:, None] + np.arange(0, length_in_months(index), 3)
    return np.asarray(np.isin(quarters, first_months(indicator.dropna().index)).all(axis=1))


def _denton(y: Floats, C: Floats, indicator: Floats) -> Regression:
    """The ratio to the indicator is a random walk from an unknown start (Cholette's form)."""
    x = indicator / indicator.mean()
    steps = np.arange(1, len(x) + 1)
    fit = regress(y, C, x[:, None], np.outer(x, x) * np.minimum.outer(steps, steps))
    return fit._replace(response=fit.quarters / indicator)


def _chow_lin(y: Floats, C: Floats, indicator: Floats) -> Regression:
    """The residuals of a line are an AR(1), with the persistence of greatest likelihood."""
    X = np.column_stack([np.ones(len(indicator)), (indicator - indicator.mean()) / indicator.std()])
    lags = np.abs(np.subtract.outer(np.arange(len(X)), np.arange(len(X))))
    fits = (regress(y, C, X, rho**lags) for rho in _PERSISTENCES)
    fit = max(fits, key=lambda candidate: candidate.log_likelihood)
    return fit._replace(response=fit.response / indicator.std())


def regress(y: Floats, C: Floats, X: Floats, V: Floats) -> Regression:
    """Return the best linear unbiased estimate of the quarters, given `y` = C·quarters."""
    CV, CX = C @ V, C @ X
    precision = np.linalg.inv(CV @ C.T)
    weighted = precision @ CX
    beta_covariance = np.linalg.inv(CX.T @ weighted)
    beta = beta_covariance @ weighted.T @ y
    residuals = y - CX @ beta
    squares = max(residuals @ precision @ residuals, np.finfo(float).tiny)
    spread = CV.T @ precision
    left = X - spread @ CX
    variance = (
        np.diag(V) - (spread * CV.T).sum(axis=1) + (left @ beta_covariance * left).sum(axis=1)
    )
    return Regression(
        log_likelihood=(np.linalg.slogdet(precision)[1] - len(y) * np.log(squares)) / 2,
        quarters=X @ beta + spread @ residuals,
        sd=np.sqrt(np.maximum(variance, 0) * squares / (len(y) - len(beta))),
        response=np.full(len(X), beta[-1]),
    )
