"""Line up outcomes with their origins, and average what each origin knows of them.

Arrays are draws × origins, with NaN where a value is missing.
"""

import numpy as np
from scipy.signal import lfilter

from hpi_pipeline.estimates import Floats


def ahead(values: Floats, steps: int) -> Floats:
    """Return the value `steps` periods after each origin."""
    return np.hstack([values, np.full((len(values), steps), np.nan)])[:, steps:]


def past_mean(values: Floats, delay: int, decay: float) -> tuple[Floats, Floats]:
    """Return the discounted mean of values that are known `delay` origins late, and its weight."""
    known = np.hstack([np.full((len(values), delay), np.nan), values])[:, : values.shape[1]]
    total, weight = lfilter([1.0], [1.0, -decay], [np.nan_to_num(known), ~np.isnan(known)])
    return total / np.where(weight > 0, weight, 1.0), weight
