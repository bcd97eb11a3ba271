"""Chen and Hong's (2012) tests that a regression's coefficients don't change over time.

Both compare least squares with a local linear fit in time: the Hausman test by the distance
between the fitted values, the Chow test by the fall in squared residuals. As the local fit is
linear in y, each is a quadratic form in the least-squares residuals, which is studentised by its
own mean and variance under independent errors of any variances.
"""

from typing import NamedTuple

import numpy as np

from hpi_pipeline.errors import TooLittleDataError
from hpi_pipeline.estimates import Floats

LEAST_ROWS = 30


class Stability(NamedTuple):
    """The p-values of constant coefficients."""

    hausman: float
    chow: float


def stability_tests(y: Floats, x: Floats, rng: np.random.Generator, draws: int = 999) -> Stability:
    """Test the regression of `y` on a constant and `x`, by a wild bootstrap of complete rows."""
    complete = ~np.isnan(y + x)
    y, x = y[complete], x[complete]
    if len(y) < LEAST_ROWS or not np.ptp(x) or not np.ptp(y):
        raise TooLittleDataError(f"A stability test needs {LEAST_ROWS} values that vary.")
    design = np.column_stack([np.ones(len(x)), (x - x.mean()) / x.std()])
    annihilator = np.eye(len(y)) - design @ np.linalg.pinv(design)
    residuals = annihilator @ y
    signs = np.column_stack([np.ones(len(y)), rng.choice([-1.0, 1.0], (len(y), draws))])
    samples = annihilator @ (residuals[:, None] * signs)  # the first is the data's own
    smoother = local_linear_smoother(design)
    hausman = smoother.T @ smoother
    chow = smoother + smoother.T - hausman
    return Stability(_p_value(hausman, samples), _p_value(chow, samples))


def local_linear_smoother(design: Floats) -> Floats:
    """Return the matrix that turns y into its local linear fit, reflecting the data at each end.

    The kernel is uniform, with Chen and Hong's bandwidth: a share T^(-1/5) / √12 of the sample.
    """
    rows = len(design)
    half_width = int(rows**0.8 / np.sqrt(12))
    offsets = np.arange(-half_width, half_width + 1)
    reflected = np.pad(np.arange(rows), half_width, mode="reflect")
    smoother = np.zeros((rows, rows))
    for row in range(rows):
        window = reflected[row : row + len(offsets)]
        local = np.hstack([design[window], design[window] * offsets[:, None] / half_width])
        np.add.at(smoother[row], window, local[half_width] @ np.linalg.pinv(local, rcond=1e-10))
    return smoother


def _p_value(form: Floats, samples: Floats) -> float:
    crossed = form - np.diag(np.diag(form))
    excess = (samples * (crossed @ samples)).sum(axis=0)
    variance = 2 * (samples**2 * (crossed**2 @ samples**2)).sum(axis=0)
    statistics = excess / np.sqrt(variance)
    return float((statistics >= statistics[0]).mean())
