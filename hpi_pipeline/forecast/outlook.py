"""Forecast a quarterly index some quarters past a release, from what that release knows.

Each step ahead has a regression of its own, of that quarter's growth on what was known at the
origin, so no predictor has to be forecast. The steps add up to the level.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice

import numpy as np
import pandas as pd

from hpi_pipeline.forecast.distributions import StudentT, recalibrated
from hpi_pipeline.forecast.fit import ForecastFit, fit_quietly
from hpi_pipeline.forecast.scaling import WARM_UP
from hpi_pipeline.forecast.transforms import ANNUALISED, transformed
from hpi_pipeline.tasks import run_tasks

# Three years: the warm-up, and a few forecasts by which to weigh the models.
LEAST_QUARTERS = 12


@dataclass(frozen=True, eq=False)
class Outlook:
    """An index to forecast, as a release sees it."""

    index: pd.Series  # its known levels, in consecutive quarters
    predictors: pd.DataFrame  # what each quarter's release would have known, up to this one
    quarter: pd.Period  # the release's
    horizons: int  # how many quarters past the release's are forecast

    @property
    def behind(self) -> int:
        """The quarters by which the last known level precedes the release's."""
        return int(self.quarter.ordinal - self.index.index[-1].ordinal)

    @property
    def steps(self) -> range:
        return range(1, self.behind + self.horizons + 1)

    def regression(self, step: int) -> tuple[pd.Series, pd.DataFrame]:
        """Return each quarter's growth, beside what was known when it lay `step` quarters ahead."""
        quarters = pd.period_range(self.index.index[1], self.index.index[-1] + step)
        known = self.predictors.reindex(quarters + (self.behind - step))
        return transformed(self.index, "growth").reindex(quarters), known.set_axis(quarters)

    def path(self, fits: Sequence[ForecastFit], horizon: int, level: float) -> pd.DataFrame:
        """Return forecast and `actual` mean growth from each `origin`, by the quarter reached.

        `fits` has a fit per step. The last row is the forecast from the last known level.
        """
        steps, origins = self.behind + horizon, pd.PeriodIndex(self.index.index)
        by_origin = np.array([np.array(fits[j].law)[:, j:] for j in range(steps)])
        logs = np.log(self.index.to_numpy())
        actual = np.array(pd.Series(logs).diff(-steps) * -ANNUALISED / steps, np.float64)
        # The mean of the scales is right if the steps err together. Past errors then correct it.
        predictive, warm = StudentT(*by_origin.mean(axis=0)), np.arange(len(origins)) >= WARM_UP
        if steps > 1:
            predictive = recalibrated(predictive, actual, steps, warm)
        rows = predictive.estimate(level).assign(actual=actual, origin=origins)
        return rows.set_axis((origins + steps).rename("quarter"))[warm]

    def level_ahead(
        self, growth: pd.Series, horizon: int, origin_margin: float
    ) -> dict[str, float]:
        """Turn an estimate of mean growth into one of the level.

        `origin_margin` is half the width, in logs, of the last known level's own interval.
        """
        span = (self.behind + horizon) / ANNUALISED
        value = self.index.iloc[-1] * np.exp(span * growth["value"])
        factor = np.exp(np.hypot(span * (growth["upper"] - growth["value"]), origin_margin))
        return {"value": value, "lower": value / factor, "upper": value * factor}


def fit_outlooks(
    outlooks: Sequence[Outlook], models: Sequence[str], level: float, weight_floor: float
) -> list[dict[str, list[ForecastFit]]]:
    """Return for each outlook each model's fits, one per step. All are independent tasks."""
    tasks = [(one, model, step) for one in outlooks for model in models for step in one.steps]
    fit = partial(_fit_step, level, weight_floor)
    fits = iter(list(run_tasks(fit, tasks, label="Forecasting", nests=True)))
    return [{model: list(islice(fits, len(one.steps))) for model in models} for one in outlooks]


def _fit_step(level: float, weight_floor: float, task: tuple[Outlook, str, int]) -> ForecastFit:
    outlook, model, step = task
    return fit_quietly(
        *outlook.regression(step), level=level, horizon=step, model=model, weight_floor=weight_floor
    )
