"""Yearly weights, and the arithmetic chain that links each year on the quarter before it.

Levels are logs, as strata × quarters × draws. The quarters fill whole years.
"""

import numpy as np
from scipy import sparse

from hpi_pipeline.estimates import Booleans, Floats


def value_weights(levels: Floats, value: Floats, observed: Booleans) -> Floats:
    """Return strata × years: last year's value of sales, at the prices of its last quarter.

    The first year has its own sales, at the prices of its first quarter.
    """
    index = np.exp(_by_year(levels)[..., 0])
    within = _by_year(observed)
    # A market that began or ended in a year has its mean over the quarters that it has.
    within = within | ~within.any(axis=2, keepdims=True)
    volume = _by_year(value).sum(axis=2) / np.mean(index, axis=2, where=within)
    earlier = np.concatenate([volume[:, :1], volume[:, :-1]], axis=1)
    return np.asarray(earlier * np.exp(_link_levels(levels)[..., 0, 0]))


def chained(levels: Floats, shares: list[sparse.csr_array]) -> Floats:
    """Return the aggregates' log levels, given each year's shares as aggregates × strata."""
    relatives = np.exp(_by_year(levels) - _link_levels(levels))
    reached, years = np.zeros((shares[0].shape[0], 1, levels.shape[2])), []
    for year, share in enumerate(shares):
        means = share @ relatives[:, year].reshape(len(levels), -1)
        years.append(reached + np.log(means).reshape(len(reached), 4, -1))
        reached = years[-1][:, -1:]
    return np.concatenate(years, axis=1)


def yearly_shares(
    members: sparse.csr_array, weights: Floats, value: Floats
) -> list[sparse.csr_array]:
    """Return, for each year, each stratum's share in each aggregate.

    An aggregate whose members have no weight, such as a new market, goes by the year's own sales.
    """
    shares = []
    for weight, own in zip(weights.T, _by_year(value).sum(axis=2).T, strict=True):
        share = sparse.csr_array(members.shape)
        for choice in (weight, own, np.ones(len(own))):
            lacking, total = share.sum(axis=1) == 0, members @ choice
            scale = sparse.diags_array(lacking / np.where(total > 0, total, 1))
            share = share + scale @ members @ sparse.diags_array(choice)
        shares.append(share)
    return shares


def _link_levels(levels: Floats) -> Floats:
    return np.concatenate([levels[:, :1], levels[:, 3:-1:4]], axis=1)[:, :, None]


def _by_year(quarterly: Floats | Booleans) -> np.ndarray:
    return quarterly.reshape(len(quarterly), -1, 4, *quarterly.shape[2:])
