"""Turn a quarterly series into a predictor."""

from typing import Literal

import numpy as np
import pandas as pd

from hpi_pipeline.errors import InputError

Transform = Literal["level", "log", "change", "growth"]

# Quarterly log growth times this is in per cent a year.
ANNUALISED = 400


def transformed(series: pd.Series, transform: Transform) -> pd.Series:
    """Return a quarterly series as it is, or its log, its change or its annualised log growth."""
    every_quarter = series.reindex(pd.period_range(series.index[0], series.index[-1]))
    if transform in ("log", "growth"):
        every_quarter = _logs(every_quarter)
    if transform in ("change", "growth"):
        every_quarter = every_quarter.diff()
    return every_quarter * (ANNUALISED if transform == "growth" else 1)


def as_known(series: pd.Series, quarter: pd.Period, lag: int = 0) -> pd.Series:
    """Date each value by the release that would first have had it, then `lag` quarters later.

    A series that is two quarters behind this release is taken to have always been, so that a
    coefficient is learnt at the same distance as it is used.
    """
    periods = pd.PeriodIndex(series.index)
    return series.set_axis(periods + (quarter.ordinal - periods[-1].ordinal + lag))


def _logs(series: pd.Series) -> pd.Series:
    if (bad := series[series <= 0]).size:
        raise InputError(
            f"{series.name} is {bad.iloc[0]:g} in {bad.index[0]}, so it has no log or growth. "
            "Only a positive series is forecast; as a predictor, use its level or change."
        )
    return pd.Series(np.log(series))
