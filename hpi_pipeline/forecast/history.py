"""What a forecast may learn from: a series' observed periods, at their own frequency."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, Self

import numpy as np
import pandas as pd

from hpi_pipeline.errors import InputError
from hpi_pipeline.forecast.jumps import jumps

Transform = Literal["level", "log", "change", "growth"]

# Quarterly log growth times this is in per cent a year.
ANNUALISED = 400


@dataclass(frozen=True, eq=False)
class History:
    """A value for each period of `span` quarters, dated by its last quarter. NaN in a gap."""

    values: pd.Series
    span: int = 1

    @classmethod
    def from_quarters(cls, quarters: pd.Series, span: int) -> Self:
        """Average whole periods, counted back from the last value. That undoes interpolation."""
        known = quarters.dropna()
        if len(known):
            every = known.reindex(pd.period_range(known.index[0], known.index[-1]))
            whole = every.iloc[len(every) % span :]
            means = whole.to_numpy().reshape(-1, span).mean(axis=1)
            known = pd.Series(means, whole.index[span - 1 :: span], name=quarters.name)
        return cls(known, span)

    @property
    def last(self) -> pd.Period:
        return pd.PeriodIndex(self.values.index)[-1]

    @cached_property
    def jumps(self) -> pd.Series:
        """The part of each period's log growth that is a jump, such as a rebasing. Mostly 0."""
        steps = self.transformed("log").diff()
        return pd.Series(jumps(steps.to_numpy()), steps.index)

    @cached_property
    def growth(self) -> pd.Series:
        """Annualised log growth, without jumps."""
        return self.transformed("growth") - self.jumps * (ANNUALISED / self.span)

    def transformed(self, transform: Transform) -> pd.Series:
        """Return the values, their log, their change a quarter or their annualised log growth."""
        values = _logs(self.values) if transform in ("log", "growth") else self.values
        if transform in ("change", "growth"):
            values = values.diff() / self.span
        return values * (ANNUALISED if transform == "growth" else 1)


def as_known(values: pd.Series, span: int, quarter: pd.Period, lag: int = 0) -> pd.Series:
    """Return what each quarter's release would have had as the latest value, `lag` quarters before.

    A series that is two quarters behind this release is taken to have always been, so that a
    coefficient is learnt at the same distance as it is used.
    """
    held = np.repeat(values.to_numpy(), span)
    return pd.Series(held, pd.period_range(end=quarter + (lag + span - 1), periods=len(held)))


def _logs(series: pd.Series) -> pd.Series:
    if (bad := series[series <= 0]).size:
        raise InputError(
            f"{series.name} is {bad.iloc[0]:g} in {bad.index[0]}, so it has no log or growth. "
            "Only a positive series is forecast; as a predictor, use its level or change."
        )
    return pd.Series(np.log(series))
