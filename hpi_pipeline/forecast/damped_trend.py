"""Shrink the regressions' forecasts towards a damped trend, while they have little to learn from.

Growth in house prices persists for years, which a few years' regressions can't yet show. The
trend's weight falls as the history lengthens, and as its errors prove larger than theirs.

Arrays are draws × origins. An origin has seen the growth of its own period, and none later.
"""

import numpy as np

from hpi_pipeline.estimates import Floats
from hpi_pipeline.forecast.past import ahead, past_mean

_SMOOTHING = 0.6  # how much of a growth rate's weight in the current growth lasts a quarter
_DAMPING = 0.7  # how much of the gap from current to mean growth lasts a year
_PRIOR_PERIODS = 32  # the history at which equally good forecasts have equal weights
_ERROR_DECAY = 0.95  # a period


def shrunk(growth: Floats, forecast: Floats, step: int, span: int) -> Floats:
    """Return a forecast of growth `step` periods ahead, each of `span` quarters, with the trend."""
    (mean, seen), (current, _) = (past_mean(growth, 0, decay) for decay in (1, _SMOOTHING**span))
    # Current growth is about a quarter old.
    trend = mean + _DAMPING ** ((step * span + 1) / 4) * (current - mean)
    own, trends = (
        past_mean((ahead(growth, step) - one) ** 2, step, _ERROR_DECAY)[0] ** 2
        for one in (forecast, trend)
    )
    total = _PRIOR_PERIODS * own + seen * trends
    weight = np.divide(_PRIOR_PERIODS * own, total, out=np.ones(total.shape), where=total > 0)
    return np.asarray(forecast + weight * (trend - forecast))
