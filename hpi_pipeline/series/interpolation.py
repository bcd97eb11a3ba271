"""The quadratic match: split each period into parts that average to it."""

import numpy as np

from hpi_pipeline.estimates import Floats

FEWEST_PERIODS = 3


def quadratic_match(values: Floats, parts: int) -> Floats:
    """Return `parts` values for each period. A missing period's parts are missing.

    They lie on the quadratic whose averages over the period and its two neighbours equal those
    three values. At either end, the nearest three periods serve.
    """
    seen = np.flatnonzero(~np.isnan(values))
    middles = np.clip(np.arange(len(seen)), 1, len(seen) - 2)
    neighbours = seen[middles[:, None] + np.arange(-1, 2)]
    within = (np.arange(parts) + 0.5) / parts - 0.5
    times = (neighbours - seen[:, None])[:, :, None] + within
    averages = (times[..., None] ** np.arange(3)).mean(axis=2)  # period, neighbour, power
    coefficients = np.linalg.solve(averages, values[neighbours][..., None])[..., 0]
    result = np.full((len(values), parts), np.nan)
    result[seen] = coefficients @ within ** np.arange(3)[:, None]
    return result.ravel()


def match_error(values: Floats, parts: int) -> Floats:
    """Return the standard deviation of each part's error, were the truth a random walk with drift.

    The size of the walk's steps is estimated from the second differences of `values`.
    """
    walk = np.tri(3 * parts)  # the parts of three periods, as sums of steps
    averages = walk.reshape(3, parts, -1).mean(axis=1)
    errors = np.column_stack([quadratic_match(column, parts) for column in averages.T]) - walk
    by_place = np.linalg.norm(errors, axis=1).reshape(3, parts)  # first, inner and last periods
    second_differences = np.diff(values[~np.isnan(values)], 2)
    step_sd = np.sqrt(np.mean(second_differences**2) / np.sum(np.diff(averages, 2, axis=0) ** 2))
    return np.asarray(step_sd * by_place[[0, *[1] * (len(values) - 2), 2]].ravel())


def without_negatives(parts: Floats) -> Floats:
    """Flatten each row that dips below zero until its least is a tenth of its mean, which stays."""
    means, least = parts.mean(axis=1, keepdims=True), parts.min(axis=1, keepdims=True)
    shrinkage = 0.9 * means / np.maximum(means - least, np.finfo(float).tiny)
    flattened = np.maximum(means + shrinkage.clip(0, 1) * (parts - means), 0)
    return np.where(least < 0, flattened, parts)
