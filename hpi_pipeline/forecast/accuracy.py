"""Compare one model's forecasts with another's."""

from typing import NamedTuple

import numpy as np
import numpy.typing as npt
from scipy.special import ndtr

from hpi_pipeline.estimates import Floats


class Comparison(NamedTuple):
    """How a model did against a benchmark."""

    ratio: float  # of mean squared errors; below 1, the model did better
    p_value: float  # of Clark and West's one-sided test that it is no better


def compare(
    actual: npt.ArrayLike, model: npt.ArrayLike, benchmark: npt.ArrayLike, horizon: int = 1
) -> Comparison:
    """Compare consecutive forecasts, each made `horizon` periods ahead. NaN where undefined."""
    errors, benchmark_errors = (np.subtract(actual, one, dtype=float) for one in (model, benchmark))
    # The larger model is let off the noise of estimating what the benchmark takes to be zero.
    gain = benchmark_errors**2 - errors**2 + (errors - benchmark_errors) ** 2
    with np.errstate(divide="ignore", invalid="ignore"):
        statistic = gain.mean() / np.sqrt(_long_run_variance(gain, horizon - 1) / len(gain))
        ratio = (errors**2).sum() / (benchmark_errors**2).sum()
    return Comparison(float(ratio), float(ndtr(-statistic)) if len(gain) > horizon else np.nan)


def _long_run_variance(values: Floats, lags: int) -> float:
    """Newey and West's estimate, as forecasts several periods ahead overlap."""
    centred = values - values.mean()
    products = [(centred[lag:] * centred[:-lag]).sum() for lag in range(1, lags + 1)]
    weights = 1 - np.arange(1, lags + 1) / (lags + 1)
    return float(((centred**2).sum() + 2 * (weights * products).sum()) / len(values))
