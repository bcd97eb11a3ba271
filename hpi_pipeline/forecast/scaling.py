"""Put the target and predictors on a common scale, using for each row only what it could know.

The prior and the first estimate of the noise then mean the same in any units. Centres and scales
are fixed after a warm-up, so that a linear relation stays exactly linear.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from hpi_pipeline.estimates import Floats

WARM_UP = 8  # values of the target that are seen before the models' forecasts are used
_ENTRY = 4  # values of a predictor that are seen before it is used
_WILD = 3.0  # standard deviations from its mean so far, at which a predictor is capped
_ROUNDING = 1e-10  # variation below this share of a column's size is not variation


class Scaled(NamedTuple):
    """The standardised problem, and how to undo it."""

    y: Floats
    x: Floats  # 0 until a predictor enters
    centre: float
    scale: float
    per_unit: Floats  # rows × predictors: turns a coefficient into the user's units
    ready: int  # the first row that may use these scales; past the end if the target is flat


class Moments(NamedTuple):
    """Of each column's values up to and including each row. The mean of no values is 0."""

    count: Floats
    mean: Floats
    sd: Floats


def standardise(y: Floats, x: Floats, horizon: int) -> Scaled:
    """Scale `y` and `x`, where a row knows its own `x` and `y` up to `horizon` rows before."""
    target = running_moments(y[:, None])
    warm = _first(target, WARM_UP, 0)
    centre, scale = (target.mean[warm, 0], target.sd[warm, 0]) if warm < len(y) else (0.0, 1.0)
    ready = warm + horizon
    scaled, per_unit = np.zeros(x.shape), np.zeros(x.shape)
    for j in range(x.shape[1]):
        column = _capped(x[:, [j]])
        moments = running_moments(column)
        entry = _first(moments, _ENTRY, ready)
        if entry < len(y):
            values = _filled(column[:, 0], moments.mean[:, 0])
            used = slice(0 if entry == ready else entry, None)
            scaled[used, j] = (values[used] - moments.mean[entry, 0]) / moments.sd[entry, 0]
            per_unit[entry:, j] = scale / moments.sd[entry, 0]
    return Scaled((y - centre) / scale, np.nan_to_num(scaled), centre, scale, per_unit, ready)


def running_moments(values: Floats) -> Moments:
    """Return the moments of a table's columns, passing over missing values."""
    seen = ~np.isnan(values)
    count = seen.cumsum(axis=0, dtype=float)
    # Sums are taken about the first value, as a large level would cancel away the variance.
    first = np.nan_to_num(values[seen.argmax(axis=0), np.arange(values.shape[1])])
    shifted = np.where(seen, values - first, 0.0)
    offset = shifted.cumsum(axis=0) / np.maximum(count, 1)
    variance = (shifted**2).cumsum(axis=0) / np.maximum(count, 1) - offset**2
    mean, sd = np.where(count > 0, first + offset, 0.0), np.sqrt(np.maximum(variance, 0.0))
    return Moments(count, mean, np.where(sd > _ROUNDING * np.abs(mean), sd, 0.0))


def _first(moments: Moments, values: int, earliest: int) -> int:
    """Return the first row from `earliest` by which there are enough values, not all the same."""
    enough = (moments.count[earliest:, 0] >= values) & (moments.sd[earliest:, 0] > 0)
    return earliest + int(enough.argmax()) if enough.any() else len(moments.count)


def _capped(values: Floats) -> Floats:
    _, mean, sd = running_moments(values)
    return np.asarray(np.clip(values, mean - _WILD * sd, mean + _WILD * sd))


def _filled(values: Floats, means: Floats) -> Floats:
    """Fill each gap by decay from the last value to the mean, as fast as the past suggests."""
    filled = values.copy()
    started = np.logical_or.accumulate(~np.isnan(values))
    for row in np.flatnonzero(started & np.isnan(values)):
        past = np.nan_to_num(values[:row] - means[row])
        spread = (past**2).sum()
        persistence = max((past[1:] * past[:-1]).sum() / spread, 0.0) if spread else 0.0
        filled[row] = means[row] + persistence * (filled[row - 1] - means[row])
    return filled


def doubts(predictors: pd.DataFrame, scaled: Scaled) -> tuple[str, ...]:
    """Return a sentence for each predictor that is not used quite as given."""
    if scaled.ready >= len(predictors):
        return ()
    found = []
    for j, name in enumerate(predictors.columns):
        missing = predictors.iloc[:, j].isna().to_numpy()
        gaps = predictors.index[missing & np.logical_or.accumulate(~missing)]
        twins = [i for i in range(j) if np.allclose(scaled.x[:, i], scaled.x[:, j], atol=1e-9)]
        if not scaled.per_unit[-1, j]:
            found.append(f"Predictor {name} is constant or has too few values. It has no effect.")
        elif twins:
            found.append(f"Predictor {name} repeats {predictors.columns[twins[0]]}. Remove one.")
        elif len(gaps):
            found.append(
                f"Predictor {name} is missing in {len(gaps)} rows, from {gaps[0]}. "
                "They were filled from its earlier values."
            )
    return tuple(found)
