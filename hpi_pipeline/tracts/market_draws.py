"""A few posterior draws of a market's quarterly index, for its forecast to start from."""

import numpy as np
import pandas as pd

from hpi_pipeline.tracts.draws import Draws
from hpi_pipeline.tracts.indices import complete_quarters

_KEPT = 32


def market_draws(draws: Draws, market: int, months: pd.PeriodIndex) -> pd.DataFrame:
    """Return, by `draw` and `quarter`, the `deviation` of the log adjusted index from its mean.

    `market` is the market's position among the places of the draws.
    """
    quarters, inside = complete_quarters(months)
    logs = (draws["log_index"][:, :, market] - draws["month_effect"]).reshape(-1, len(months))
    spread = np.linspace(0, len(logs) - 1, min(_KEPT, len(logs))).round().astype(int)
    means = np.log(np.exp(logs[spread, inside]).reshape(len(spread), -1, 3).mean(axis=2))
    index = pd.MultiIndex.from_product([range(len(spread)), quarters], names=["draw", "quarter"])
    return pd.DataFrame({"deviation": (means - means.mean(axis=0)).ravel()}, index).reset_index()
