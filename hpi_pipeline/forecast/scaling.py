"""Put the target and predictors on a common scale, using for each row only what it could know.

The prior and the first estimate of the noise then mean the same in any units. Centres and scales
are fixed for long stretches, so that a linear relation stays exactly linear.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from hpi_pipeline.estimates import Booleans, Floats

WARM_UP = 8  # values of the target that are seen before the models' forecasts are used
_ENTRY = 4  # values of a predictor that are seen before it is used
# Algorithm 1 all but stops learning when the noise proves far larger than it first seemed, and
# a predictor far beyond its scale has in effect no prior.
_OUTGROWN = 4.0  # the growth in a column's standard deviation at which all is scaled afresh
_OUTLIER_SDS = 2.5  # standard deviations from its mean so far, at which a predictor is capped
_ROUNDING = 1e-10  # variation below this share of a column's size is not variation
_REPEATED = 1e-5  # standardised columns that differ by less are the same


class Scaled(NamedTuple):
    """The standardised problem, and how to undo it."""

    y: Floats
    x: Floats  # 0 until a predictor enters
    centre: float
    scale: float
    per_unit: Floats  # rows × predictors: turns a coefficient into the user's units
    ready: int  # the first row that may use these scales


class Moments(NamedTuple):
    """Of each column's values up to and including each row. The mean of no values is 0."""

    size: Floats
    mean: Floats
    sd: Floats


def scalings(y: Floats, x: Floats, horizon: int) -> Iterator[Scaled]:
    """Yield the problem on the scales of the warm-up, and again whenever a column outgrows its own.

    Each ends where the next is ready. A row knows its own `x`, and `y` to `horizon` rows before.
    """
    target = running_moments(np.append(np.full(horizon, np.nan), y)[: len(y), None])
    _, mean, sd = running_moments(x)
    x = np.clip(x, mean - _OUTLIER_SDS * sd, mean + _OUTLIER_SDS * sd)
    predictors = running_moments(x)
    x = _filled(x, predictors.mean)
    usable = (predictors.size >= _ENTRY) & (predictors.sd > 0)
    rows, columns = np.arange(len(y))[:, None], np.arange(x.shape[1])

    ready = _first((target.size >= WARM_UP) & (target.sd > 0))
    while ready < len(y):
        centre, scale = target.mean[ready, 0], target.sd[ready, 0]
        entered = np.logical_or.accumulate(usable & (rows >= ready))
        entry = entered.argmax(axis=0)
        inverse_sd = entered / np.where(entered[-1], predictors.sd[entry, columns], 1.0)
        # A predictor that is ready by now is learnt from its earlier rows too.
        used = np.where(rows < ready, inverse_sd[ready], inverse_sd)
        scaled = np.nan_to_num((x - predictors.mean[entry, columns]) * used)
        growth = np.column_stack([target.sd / scale, predictors.sd * inverse_sd])
        end = _first((growth > _OUTGROWN) & (rows > ready))
        per_unit = scale * inverse_sd[:end]
        yield Scaled((y[:end] - centre) / scale, scaled[:end], centre, scale, per_unit, ready)
        ready = end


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


def _first(marks: Booleans) -> int:
    """Return the first row with a mark in any column, or else the number of rows."""
    return int(np.append(marks.any(axis=1), True).argmax())


def _filled(x: Floats, means: Floats) -> Floats:
    """Fill each gap by decay from the last value to the mean, as fast as the past suggests."""
    filled = x.copy()
    for row, j in np.argwhere(np.isnan(x) & np.logical_or.accumulate(~np.isnan(x))):
        past = np.nan_to_num(x[:row, j] - means[row, j])
        spread = (past**2).sum()
        persistence = max((past[1:] * past[:-1]).sum() / spread, 0.0) if spread else 0.0
        filled[row, j] = means[row, j] + persistence * (filled[row - 1, j] - means[row, j])
    return filled


def predictor_warnings(predictors: pd.DataFrame, scaled: Scaled) -> dict[str, str]:
    """Return a sentence for each predictor that is not used quite as given."""
    found, missing = {}, np.isnan(predictors.to_numpy())
    in_gap = missing & np.logical_or.accumulate(~missing)
    for j, name in enumerate(predictors.columns):
        twins = np.abs(scaled.x[:, :j] - scaled.x[:, [j]]).max(axis=0) < _REPEATED
        if not scaled.per_unit[-1, j]:
            found[name] = f"Predictor {name} is constant or has too few values. It has no effect."
        elif twins.any():
            twin = predictors.columns[twins.argmax()]
            found[name] = f"Predictor {name} repeats {twin}. Remove one."
        elif in_gap[:, j].any():
            gaps = predictors.index[in_gap[:, j]]
            found[name] = (
                f"Predictor {name} is missing in {len(gaps)} rows, from {gaps[0]}. "
                "They were filled from its earlier values."
            )
    return found
