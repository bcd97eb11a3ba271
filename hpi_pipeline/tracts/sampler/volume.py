"""How crowded with sales a span of an area's months is. A batch mostly shows in their number."""

import math
from typing import NamedTuple

import numpy as np

from hpi_pipeline.compiled import compiled
from hpi_pipeline.estimates import Booleans, Floats, Integers

_USUAL_QUANTILE = 0.4  # of an area's yearly shares of the market, as batches only add to them


class Volume(NamedTuple):
    """Running totals of sales from zero, as areas × (months + 1)."""

    sold: Floats
    usual: Floats
    # An area with most of the sales is its market, whose real moves would pass for its batches.
    may_have_batches: Booleans


def volume_of(counts: Integers) -> Volume:
    """Return the volume of these sales, which are counted as areas × months."""
    yearly = np.add.reduceat(counts, np.arange(0, counts.shape[1], 12), axis=1)
    yearly = yearly[:, yearly.any(axis=0)]
    share = np.quantile(yearly / yearly.sum(axis=0), _USUAL_QUANTILE, axis=1)
    usual = np.outer(share, counts.sum(axis=0))
    sold, usual = (np.pad(x.cumsum(axis=1, dtype=float), ((0, 0), (1, 0))) for x in (counts, usual))
    return Volume(sold, usual, sold[:, -1] < counts.sum() / 2)


@compiled
def crowding(volume: Volume, area: int, start: int, end: int) -> int:
    """Return 0 for a usual number of sales, 1 for a raised one and 2 for a surge."""
    sold = volume.sold[area, end] - volume.sold[area, start]
    usual = volume.usual[area, end] - volume.usual[area, start]
    if end <= start or sold < 1.5 * usual:
        return 0
    deviations = 2 * (math.sqrt(sold + 0.375) - math.sqrt(usual + 0.375))  # Anscombe's
    if deviations > 4 and sold > 2.5 * usual:
        return 2
    return 1 if deviations > 2 else 0


@compiled
def monthly_crowding(volume: Volume) -> Integers:
    """Return that of each area and month."""
    found = np.empty((len(volume.sold), volume.sold.shape[1] - 1), np.int64)
    for area in range(len(found)):
        for month in range(found.shape[1]):
            found[area, month] = crowding(volume, area, month, month + 1)
    return found
