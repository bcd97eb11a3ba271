"""Set up and fit the regressions that forecast an index past a release.

Each period ahead has a regression of its own, of that period's growth on what was known at the
origin, so no predictor has to be forecast. An uncertain index is fitted once for each of its draws.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np
import pandas as pd

from hpi_pipeline.estimates import Floats
from hpi_pipeline.forecast.damped_trend import shrunk
from hpi_pipeline.forecast.fit import fit_rows
from hpi_pipeline.forecast.history import ANNUALISED, History
from hpi_pipeline.tasks import run_tasks

# Three years: the warm-up, and a few forecasts by which to weigh the models.
LEAST_QUARTERS = 12
# Of a coarser series: enough for a mean growth, and a few errors about it.
LEAST_PERIODS = 6
# With many predictors, fewer of the draws are fitted.
_MOST_MODELS, _LEAST_DRAWS = 2**16, 4


@dataclass(frozen=True, eq=False)
class Outlook:
    """An index to forecast, as a release sees it."""

    history: History
    quarter: pd.Period  # the release's
    horizons: int  # how many quarters past the release's are forecast
    lags: int  # how many quarters of its own growth are predictors
    # The other predictors: what each quarter's release would have known, up to this one.
    predictors: pd.DataFrame = field(default_factory=pd.DataFrame)
    draws: Floats | None = None  # draws × periods: posterior deviations of the log index

    @property
    def behind(self) -> int:
        """The quarters by which the last known period precedes the release's."""
        return int(self.quarter.ordinal - self.history.last.ordinal)

    @property
    def own_lags(self) -> list[str]:
        return [f"own_lag_{k + 1}" for k in range(math.ceil(self.lags / self.history.span))]

    @property
    def names(self) -> list[str]:
        return [*self.own_lags, *self.predictors.columns]

    def distance(self, quarters: int) -> float:
        """Return the periods from the middle of a period to that of a quarter after its end."""
        return (quarters + (self.history.span - 1) / 2) / self.history.span

    def step(self, horizon: int) -> int:
        """Return how many periods must be forecast to reach a quarter past the release."""
        return math.ceil(self.distance(self.behind + horizon))

    def deviations(self) -> Floats:
        """Return the draws that are fitted, centred so that their number adds no noise."""
        if self.draws is None:
            return np.zeros((1, len(self.history.values)))
        kept = self.draws[: max(_MOST_MODELS >> len(self.names), _LEAST_DRAWS)]
        return np.asarray(kept - kept.mean(axis=0))

    def growth(self) -> Floats:
        """Return each draw's growth in each period, which is NaN in the first."""
        changes = np.diff(self.deviations(), prepend=np.nan) * (ANNUALISED / self.history.span)
        return np.asarray(self.history.growth.to_numpy() + changes)

    def regression(self, step: int, growth: Floats | None = None) -> tuple[Floats, Floats]:
        """Return each period's growth, beside what was known when it lay `step` periods ahead.

        The rows run from the second period to `step` past the last. `growth` may be a draw's.
        """
        own = self.history.growth.to_numpy() if growth is None else growth
        count, lags = len(own), len(self.own_lags)
        x = np.full((count + step - 1, len(self.names)), np.nan)
        for lag in range(min(lags, count)):
            x[step - 1 + lag :, lag] = own[: count - lag]
        if self.predictors.shape[1]:
            origins = self.history.last.ordinal - self.history.span * np.arange(len(x))[::-1]
            releases = pd.PeriodIndex.from_ordinals(origins + self.behind, freq="Q")
            x[:, lags:] = self.predictors.reindex(releases)
        return np.append(own[1:], np.full(step, np.nan)), x


class StepFit(NamedTuple):
    """The forecasts of one period ahead, by origin. Draws are pooled, but for `mean`."""

    mean: Floats  # draws × origins
    inclusion: Floats  # origins × predictors, as are the next two
    coefficients: Floats
    coefficient_sd: Floats
    freedom: Floats
    forgetting: Floats
    notes: dict[str, str]  # by predictor


def fit_outlooks(
    outlooks: Sequence[Outlook], models: Sequence[str], weight_floor: float = 0.0
) -> list[dict[str, list[StepFit]]]:
    """Return for each outlook each model's fits, one per step. All are independent tasks."""
    tasks = [
        (one, model, step + 1)
        for one in outlooks
        for model in models
        for step in range(one.step(one.horizons))
    ]
    fit = partial(_fit_step, weight_floor)
    fits = iter(list(run_tasks(fit, tasks, label="Forecasting", nests=True)))
    return [
        {model: list(islice(fits, one.step(one.horizons))) for model in models} for one in outlooks
    ]


def _fit_step(weight_floor: float, task: tuple[Outlook, str, int]) -> StepFit:
    outlook, model, step = task
    span, origins = outlook.history.span, slice(step - 1, None)
    second = outlook.history.values.index[0] + span
    fits = []
    for growth in outlook.growth():
        y, x = outlook.regression(step, growth)
        quarters = pd.period_range(second, periods=span * len(y))[::span]
        fits.append(
            fit_rows(y, pd.DataFrame(x, quarters, outlook.names), model, step, weight_floor)
        )
    coefficients = np.array([fit.coefficients for fit in fits])
    within = np.mean([fit.coefficient_sd**2 for fit in fits], axis=0)
    means = np.array([fit.predictive.mean[origins] for fit in fits])
    return StepFit(
        means if model == "ar1" else shrunk(outlook.growth(), means, step, span),
        np.mean([fit.inclusion for fit in fits], axis=0)[origins],
        coefficients.mean(axis=0)[origins],
        np.sqrt(within + coefficients.var(axis=0))[origins],
        fits[0].predictive.freedom[origins],
        np.mean([fit.forgetting for fit in fits], axis=0)[origins],
        fits[0].notes,
    )
