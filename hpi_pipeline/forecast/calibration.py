"""The scale of a forecast of mean growth, from the errors of the forecasts before it.

A surprise counts once, in the recent errors one step ahead. How errors grow with the horizon is a
ratio that has the surprise on both sides. The constants were chosen by interval score, on a third
of FHFA's metros, the Dallas Fed's countries, UK regions and simulated autoregressions.

Arrays are draws × origins. An origin has seen the growth of its own period, and none later.
"""

import numpy as np

from hpi_pipeline.estimates import Floats
from hpi_pipeline.forecast.past import ahead, past_mean

FREEDOM = 8  # of the Student-t that has this scale: recent errors are few

_SQUARED_SCALE = 0.8  # over the mean square, for tails so heavy
_DECAY = 0.85  # how much of an error's weight lasts a quarter
_LEAST_SEEN = 2  # growth rates behind a forecast whose error counts
# Mean growth over several quarters errs less than one's, as noise averages out, up to about a year.
_PRIOR_POWER, _PRIOR_RATIO = -0.37, 0.6
_PRIOR_WINDOWS = 10  # how many separate errors that guess is worth
_UNUSUAL = 0.13  # squared relative error of a forecast's distance from the mean growth so far
# A short history may have shown one phase of a cycle. So part of the forecast growth is in doubt,
# by the horizon's share of the history.
_SHORT, _MOST_REACH = 5.0, 0.2


def squared_scales(growth: Floats, forecasts: Floats, span: int) -> Floats:
    """Return the squared scale of mean growth over 1, 2, ... steps, each of `span` quarters.

    `forecasts` and the result are steps × draws × origins; the former has each step's own growth.
    """
    mean, seen = past_mean(growth, 0, 1.0)
    errors = np.array([ahead(growth, step) for step in range(1, len(forecasts) + 1)]) - forecasts
    errors[:, seen < _LEAST_SEEN] = np.nan
    squares = errors[0] ** 2
    recent, _ = past_mean(squares, 1, _DECAY**span)

    found = []
    for steps in range(1, len(forecasts) + 1):
        forecast, reach = forecasts[:steps].mean(axis=0), steps / np.maximum(seen, 1)
        ratio = _ratio(errors[:steps].mean(axis=0) ** 2, squares, steps, span)
        found.append(
            recent * ratio * (1 + 2 * reach)  # the last factor is for the estimated coefficients
            + _UNUSUAL * (forecast - mean) ** 2
            + _SHORT * (forecast * np.minimum(reach, _MOST_REACH)) ** 2
        )
    return np.asarray(_SQUARED_SCALE * np.array(found))


def _ratio(far: Floats, near: Floats, steps: int, span: int) -> Floats:
    """Return past squared errors over `steps`, relative to one step's in the same periods."""
    within = np.mean([ahead(near, step) for step in range(steps)], axis=0)
    (above, count), (below, _) = (
        past_mean(np.where(np.isnan(far + within), np.nan, one), steps, 1.0)
        for one in (far, within)
    )
    prior = 1.0 if span > 1 else max(_PRIOR_RATIO, steps**_PRIOR_POWER)
    shown = np.divide(above, below, out=np.full(above.shape, prior), where=below > 0)
    return np.asarray(prior + (shown - prior) * count / (count + _PRIOR_WINDOWS * steps))
