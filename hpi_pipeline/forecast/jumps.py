"""Find jumps in a series, such as a rebasing or a passing shock, by a Hampel filter on growth."""

import numpy as np
import pandas as pd
from scipy.ndimage import median_filter

from hpi_pipeline.estimates import Floats

_NEIGHBOURS = 5  # growth is compared with the median of this many periods around it
_SCALE_WINDOW = 21  # periods over which the usual change in growth is measured
_THRESHOLD = 10  # usual changes; about nine standard deviations of normal noise
_LEAST = 0.04  # in logs: the smoothest series may move this much
# Jumps are rare. Where an eighth of the periods, and at least three, stand out, the series moves
# by steps, as one that is set once a year does. A jump is then this many of those steps.
_COMMON_SHARE, _LEAST_COMMON, _COMMON_STEPS = 1 / 8, 3, 4


def jumps(growth: Floats) -> Floats:
    """Return how far each log growth lies from that around it where this is extreme, and else 0.

    Growth that speeds up and stays high, as when inflation sets in, is no jump.
    """
    seen, found = ~np.isnan(growth), np.zeros(len(growth))
    known = growth[seen]
    if len(known) < _NEIGHBOURS:
        return found
    around = pd.Series(known).rolling(_NEIGHBOURS, center=True, min_periods=1).median().to_numpy()
    changes = np.abs(np.diff(known, prepend=known[1]))
    usual = np.maximum(median_filter(changes, _SCALE_WINDOW, mode="reflect"), np.median(changes))
    excess = known - around
    common = np.sort(np.abs(excess))[-max(int(_COMMON_SHARE * len(known)), _LEAST_COMMON)]
    limit = np.maximum(_THRESHOLD * usual, max(_COMMON_STEPS * common, _LEAST))
    found[seen] = np.where(np.abs(excess) > limit, excess, 0.0)
    return found
