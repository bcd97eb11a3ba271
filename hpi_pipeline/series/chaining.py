"""Chain an aggregate of indices from yearly weights, linking each year on the quarter before it."""

import numpy as np
import pandas as pd


def chain_factors(levels: pd.DataFrame, weights: pd.DataFrame) -> pd.DataFrame:
    """Return the `share` and `factor` of each quarter and region that the aggregate has.

    `levels` are quarters × regions, and `weights` years × regions, with shares that sum to 1. A
    year that they lack has the weights of the last year before it, or else of the first. The
    aggregate is the sum of the levels times the factors, and starts as their weighted mean. It
    covers the last unbroken run of quarters in which every member with a weight has a level.
    """
    quarters = pd.period_range(levels.index.min(), levels.index.max())
    values = levels.reindex(index=quarters, columns=weights.columns).to_numpy(float)
    listed = (np.searchsorted(weights.index, quarters.year, side="right") - 1).clip(0)
    shares = weights.fillna(0).to_numpy(float)[listed]
    factors, link, start, end = np.zeros_like(shares), -1, 0, 0
    for at, (share, quarter) in enumerate(zip(shares, quarters, strict=True)):
        members = share > 0
        if np.isnan(values[at, members]).any():
            continue
        if end == at > 0 and quarter.quarter == 1:
            link = at - 1
        if end < at or link < 0 or np.isnan(values[link, members]).any():
            start = link = at
            reached = share[members] @ values[at, members]
        elif link == at - 1:
            reached = np.nansum(factors[link] * values[link])
        factors[at, members], end = reached * share[members] / values[link, members], at + 1
    run = pd.MultiIndex.from_product(
        [quarters[start:end], weights.columns], names=["quarter", "region"]
    )
    rows = pd.DataFrame(
        {"share": shares[start:end].ravel(), "factor": factors[start:end].ravel()}, run
    )
    return rows[rows["share"] > 0].reset_index()
