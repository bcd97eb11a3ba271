"""Estimates: a value with its interval, and indices that are 100 over a base year."""

from typing import Any

import numpy as np
import numpy.typing as npt
import pandas as pd

from hpi_pipeline.errors import InputError

Floats = npt.NDArray[np.float64]
Integers = npt.NDArray[np.int64]
Booleans = npt.NDArray[np.bool_]

# A fitted model as a release stores it: arrays and JSON values by name, and never a pickle.
StoredModel = dict[str, Any]

ESTIMATE = ["value", "lower", "upper"]


def tails(level: float) -> tuple[float, float]:
    """Return the probabilities at the ends of a central interval."""
    if not 0 < level < 1:
        raise InputError(f"level must lie between 0 and 1, as 0.9 does. It is {level}.")
    return (1 - level) / 2, (1 + level) / 2


def base_periods(periods: pd.PeriodIndex, base_year: int | None) -> Booleans:
    """Mark the months or quarters over which an index averages 100.

    The default is the first full year; a history without one is based on its first year.
    """
    years = np.asarray(periods.year)
    if base_year is None:
        per_year = 12 if periods.freqstr.startswith("M") else 4
        present, counts = np.unique(years, return_counts=True)
        base_year = int(present[np.argmax(counts == per_year)])
    if base_year not in years:
        raise InputError(
            f"base_year is {base_year}, but the data run from {periods.min()} to {periods.max()}."
        )
    return np.asarray(years == base_year)
