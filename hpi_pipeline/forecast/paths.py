"""Add up an outlook's steps into forecasts of growth and of the level, with intervals.

Draws are pooled by Rubin's rules: the mean of their variances, plus the variance of their means.
The squared scale of a Student-t stands for a variance throughout.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtrit

from hpi_pipeline.estimates import Floats, tails
from hpi_pipeline.forecast.calibration import FREEDOM, squared_scales
from hpi_pipeline.forecast.history import ANNUALISED
from hpi_pipeline.forecast.outlook import Outlook, StepFit
from hpi_pipeline.forecast.scaling import WARM_UP

# A jump in the last periods may yet be undone.
RECENT_PERIODS = 2


class Paths:
    """One model's forecasts of an index, from each of its periods."""

    def __init__(self, outlook: Outlook, fits: Sequence[StepFit], level: float) -> None:
        self.outlook, self._level = outlook, level
        history, forecasts = outlook.history, np.array([fit.mean for fit in fits])
        per_step = history.span / ANNUALISED
        lengths = per_step * np.arange(1, len(fits) + 1)[:, None, None]
        # Of the log index against the origin's period: steps, from none, × draws × origins.
        no_step = ((1, 0), (0, 0), (0, 0))
        self._mean = np.pad(per_step * forecasts.cumsum(axis=0), no_step)
        self._variance = np.pad(
            lengths**2 * squared_scales(outlook.growth(), forecasts, history.span), no_step
        )
        self._undone = history.jumps.rolling(RECENT_PERIODS, min_periods=1).sum().to_numpy()
        freedom = np.clip(history.growth.notna().cumsum().to_numpy() - 2, 1, FREEDOM)
        self._quantile = stdtrit(freedom, tails(level)[1])

    def growth(self, horizon: int) -> pd.DataFrame:
        """Return forecast and `actual` yearly growth from each `origin`, by the quarter reached.

        The last row is the forecast from the last known period. The first years are left out.
        """
        history, quarters = self.outlook.history, self.outlook.behind + horizon
        means, variance = self._change(quarters)
        value, margin = means.mean(axis=0), self._margin(variance)
        logs = history.transformed("log").to_numpy()
        at = np.arange(len(logs))
        reached, start = (
            np.interp(at + self.outlook.distance(ahead), at, logs, right=np.nan)
            for ahead in (quarters, 0)
        )
        columns = {"value": value, "lower": value - margin, "upper": value + margin}
        rows = pd.DataFrame(columns | {"actual": reached - start}) * (ANNUALISED / quarters)
        origins = pd.PeriodIndex(history.values.index)
        rows = rows.assign(origin=origins).set_axis((origins + quarters).rename("quarter"))
        return rows.iloc[min(WARM_UP, len(rows) - 1) :]

    def level(self, horizon: int, origin: float, origin_margin: float) -> dict[str, float]:
        """Return the estimate of the index, given its last known quarter.

        `origin_margin` is half the width, in logs, of that quarter's own interval.
        """
        means, variance = self._change(self.outlook.behind + horizon)
        last = self.outlook.deviations()[:, -1]
        # A coarse series' last quarter is itself a forecast from the middle of its period.
        unseen = _at(self._variance, self.outlook.distance(0))[:, -1].mean()
        published = (origin_margin / ndtri(tails(self._level)[1])) ** 2
        # A draw that ends high has been rising, and so goes on to rise more.
        together = 2 * (last @ means[:, -1]) / max(len(last) - 1, 1)
        total = variance + max(max(published, unseen + last.var()) + together, 0.0)
        value, factor = origin * np.exp(means[:, -1].mean()), np.exp(self._margin(total)[-1])
        return {"value": value, "lower": value / factor, "upper": value * factor}

    def _change(self, quarters: int) -> tuple[Floats, Floats]:
        """Return each draw's log growth over the quarters after each origin, and the variance."""
        start, end = self.outlook.distance(0), self.outlook.distance(quarters)
        means, within = (_at(one, end) - _at(one, start) for one in (self._mean, self._variance))
        between = means.var(axis=0, ddof=1) if len(means) > 1 else 0.0
        return means, np.maximum(within.mean(axis=0), 0.0) + between

    def _margin(self, variance: Floats) -> Floats:
        return np.asarray(np.hypot(self._quantile * np.sqrt(variance), self._undone))


def _at(by_step: Floats, distance: float) -> Floats:
    """Interpolate between whole steps. For a random walk that is right of the variance too."""
    step = min(int(distance), len(by_step) - 2)
    return np.asarray(by_step[step] + (distance - step) * (by_step[step + 1] - by_step[step]))
