"""How alike the areas are in place, price and homes, as a few smooth patterns of each."""

from collections.abc import Callable

import numpy as np

from hpi_pipeline.estimates import Floats
from hpi_pipeline.tracts.prepared import PreparedSales
from hpi_pipeline.tracts.sampler.model import LogNormal, NeighbourTerms, Patterns

MIN_AREAS = 6  # among fewer, what areas share can't be told from what is their own
_PLACE_PATTERNS, _TIER_PATTERNS, _HOMES_PATTERNS, _MOST_WAVES = 60, 6, 12, 32
_MONTHS_PER_WAVE = 6
_RANGES = np.linspace(-2.5, 2.5, 9)  # in logs, about the usual one
_YEARLY_SD = LogNormal(0.01, 1.5)
_TIER_WIDTH = 1.0  # in standard deviations of the areas' log prices
_ALL_ALIKE = 1e-6
_AREAS_PER_HOMES = 20  # for each pattern of homes
_MOMENTUM_MONTHS = 4.0


def learn_neighbours(sales: PreparedSales, trend: Floats, points: Floats) -> NeighbourTerms | None:
    """Return what the areas can share, if there are enough of them. `points` are in km."""
    if len(sales.areas) < MIN_AREAS:
        return None
    counts = np.bincount(sales.area)
    # What an area says of the market's trend hardly grows, once it has a fair number of sales.
    weights = counts / (counts + np.median(counts))
    patterns = {"tier": _by_tier(sales, trend, weights)}
    if place := _by_place(points, weights):
        patterns["place"] = place
    if homes := _by_homes(sales, weights):
        patterns["homes"] = homes
    priors = {f"{name}_sd": _YEARLY_SD for name in patterns}
    return NeighbourTerms(patterns, _waves(len(sales.months)), priors)


def _by_tier(sales: PreparedSales, trend: Floats, weights: Floats) -> Patterns:
    """An area's tier is its mean price over the whole history, less the trend."""
    excess = sales.log_price - trend[sales.month]
    level = np.bincount(sales.area, excess - excess.mean()) / (np.bincount(sales.area) + 2)
    tier = level / max(float(np.sqrt(np.average(level**2, weights=weights))), 1e-6)
    squares = np.subtract.outer(tier, tier) ** 2
    return _standardised(
        _patterns(
            lambda width: np.exp(-0.5 * squares / width**2), _TIER_WIDTH, _TIER_PATTERNS, weights
        )
    )


def _by_homes(sales: PreparedSales, weights: Floats) -> Patterns | None:
    """Return the principal components of the areas' mean features, which are standardised.

    They are few and linear, or an area with unusual homes would have a pattern to itself.
    """
    totals = np.column_stack([np.bincount(sales.area, feature) for feature in sales.features])
    means = totals[:, 1:] / (totals[:, :1] + 2)  # the first feature is a constant
    vectors, sds, _ = np.linalg.svd(means - weights @ means / weights.sum(), full_matrices=False)
    count = min(int((sds > _ALL_ALIKE).sum()), len(means) // _AREAS_PER_HOMES, _HOMES_PATTERNS)
    if count == 0:
        return None
    return _standardised(Patterns(vectors[:, :count], np.zeros(1), np.log(sds[None, :count])))


def _by_place(points: Floats, weights: Floats) -> Patterns | None:
    """An area without coordinates is near no other."""
    from scipy.spatial.distance import cdist

    located = np.isfinite(points).all(axis=1)
    if len(np.unique(points[located], axis=0)) < MIN_AREAS:
        return None
    km = cdist(points[located], points[located])
    usual = float(np.median(km[km > 0])) / 3
    found = _patterns(lambda reach: np.exp(-km / reach), usual, _PLACE_PATTERNS, weights[located])
    vectors = np.zeros((len(points), found.vectors.shape[1]))
    vectors[located] = found.vectors
    return _standardised(found)._replace(vectors=vectors)


def _standardised(patterns: Patterns) -> Patterns:
    """Make the areas' mean variance 1 at every range, which then can't stand in for an sd."""
    variance = np.exp(2 * patterns.log_sds).sum(axis=1, keepdims=True) / len(patterns.vectors)
    return patterns._replace(log_sds=patterns.log_sds - np.log(variance) / 2)


def _waves(months: int) -> Patterns:
    """Return paths through time whose steps have momentum, and whose yearly change has sd 1."""

    def covariance(momentum: float) -> Floats:
        time = np.arange(max(months, 12))
        summed = np.exp(-np.abs(time[:, None] - time) / momentum).cumsum(axis=0).cumsum(axis=1)
        return np.asarray(summed[:months, :months] / summed[11, 11])

    count = min(2 + months // _MONTHS_PER_WAVE, _MOST_WAVES)
    return _patterns(covariance, _MOMENTUM_MONTHS, count, np.ones(months))


def _patterns(
    covariance: Callable[[float], Floats], usual: float, most: int, weights: Floats
) -> Patterns:
    """Return the leading eigenvectors at the usual range, and their sds at each range.

    Their weighted means are zero, since the trend and the intercepts take what is common.
    """
    from scipy.linalg import eigh

    size, weights = len(weights), weights / weights.sum()

    def centred(scale: float) -> Floats:
        matrix = covariance(scale)
        matrix -= weights @ matrix
        matrix -= (matrix @ weights)[:, None]
        return matrix

    _, vectors = eigh(centred(usual), subset_by_index=(size - min(most, size - 1), size - 1))
    ranges = np.log(usual) + _RANGES
    variances = [(centred(scale) @ vectors * vectors).sum(axis=0) for scale in np.exp(ranges)]
    log_sds = np.log(np.maximum(variances, 1e-9)) / 2
    return Patterns(vectors[:, ::-1].copy(), ranges, log_sds[:, ::-1])  # the smoothest first
