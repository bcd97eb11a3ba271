"""Carry a market's forecast down to its areas, whose deviations from it are AR(1) by month."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from hpi_pipeline.estimates import Floats, tails
from hpi_pipeline.forecast.history import ANNUALISED


def carry_down(rows: pd.DataFrame, level: float) -> pd.DataFrame:
    """Return an estimate of the level and growth of each row, an area in a quarter ahead.

    A row has its market's forecast (`growth` and `growth_upper` over `steps` quarters, and
    `market_margin`, the log half-width of its level's interval); the area's `origin_value` and
    `origin_deviation`; its latest `deviation` and `deviation_sd`, `months` before the quarter
    ends; and its `long_run`, `persistence` and `shock_sd`.
    """
    kept, shocks = _decay(rows["persistence"].to_numpy(float), rows["months"].to_numpy(float))
    deviation = rows["long_run"] + kept * (rows["deviation"] - rows["long_run"])
    shock_variance = shocks * rows["shock_sd"] ** 2
    quantile, per_year = ndtri(tails(level)[1]), ANNUALISED / rows["steps"]

    growth = rows["growth"] + per_year * (deviation - rows["origin_deviation"])
    # An error in the latest deviation moves the origin too, so growth keeps only what decays.
    own_growth = quantile * np.sqrt(shock_variance + ((1 - kept) * rows["deviation_sd"]) ** 2)
    growth_margin = np.hypot(rows["growth_upper"] - rows["growth"], per_year * own_growth)
    own_level = quantile * np.sqrt(shock_variance + (kept * rows["deviation_sd"]) ** 2)
    factor = np.exp(np.hypot(rows["market_margin"], own_level))
    value = rows["origin_value"] * np.exp(growth / per_year)
    return rows.assign(
        value=value,
        lower=value / factor,
        upper=value * factor,
        growth=growth,
        growth_lower=growth - growth_margin,
        growth_upper=growth + growth_margin,
    )


def _decay(persistence: Floats, months: Floats) -> tuple[Floats, Floats]:
    """Return the share of today's gap left in a quarter's mean, and that mean's shock variance."""

    def effect(month: int) -> Floats:
        lags = months[:, None] - np.arange(3) - month
        left = np.where(lags >= 0, persistence[:, None] ** np.maximum(lags, 0), 0.0)
        return np.asarray(left.mean(axis=1))

    shocks = np.zeros(len(months))
    for month in range(1, int(months.max(initial=0)) + 1):
        shocks += effect(month) ** 2
    return effect(0), shocks
