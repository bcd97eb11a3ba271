"""Line up outcomes with their origins, and average what each origin knows of them.

Arrays are draws × origins, with NaN where a value is missing.
"""

import numpy as np

from hpi_pipeline.compiled import compiled
from hpi_pipeline.estimates import Floats


def ahead(values: Floats, steps: int) -> Floats:
    """Return the value `steps` periods after each origin."""
    return np.hstack([values, np.full((len(values), steps), np.nan)])[:, steps:]


def past_mean(values: Floats, delay: int, decay: float) -> tuple[Floats, Floats]:
    """Return the discounted mean of values that are known `delay` origins late, and its weight."""
    known = np.hstack([np.full((len(values), delay), np.nan), values])[:, : values.shape[1]]
    sums = np.array([np.nan_to_num(known), ~np.isnan(known)], float, order="C")
    _accumulate(sums.reshape(2 * len(known), known.shape[1]), float(decay))
    total, weight = sums
    return total / np.where(weight > 0, weight, 1.0), weight


@compiled
def _accumulate(rows: Floats, decay: float) -> None:
    """Turn each row into its discounted running sum."""
    for row in range(rows.shape[0]):
        for origin in range(1, rows.shape[1]):
            rows[row, origin] += decay * rows[row, origin - 1]
