"""Student-t noise, which is normal noise with a weight for each sale."""

import numpy as np
from scipy import special

from hpi_pipeline.estimates import Floats
from hpi_pipeline.land.parameters import log_half_t

DEGREES_OF_FREEDOM = 4


def draw_log_scale(residuals: Floats, log_scale: float, rng: np.random.Generator) -> float:
    """Move the log of the noise's scale by Metropolis steps, with the weights integrated out."""
    squares = residuals**2 / DEGREES_OF_FREEDOM

    def log_density(at: float) -> float:
        tails = (DEGREES_OF_FREEDOM + 1) / 2 * np.log1p(squares * np.exp(-2 * at)).sum()
        return float(log_half_t(np.exp(at)) - len(squares) * at - tails)

    current = log_density(log_scale)
    for step in rng.normal(0, 2 / np.sqrt(len(squares)), 5):
        proposed = log_density(log_scale + step)
        if -rng.exponential() < proposed - current:
            log_scale, current = log_scale + step, proposed
    return log_scale


def draw_weights(residuals: Floats, scale: float, rng: np.random.Generator) -> Floats:
    """Draw each sale's weight, which is small for an outlier."""
    rates = (DEGREES_OF_FREEDOM + (residuals / scale) ** 2) / 2
    return np.asarray(rng.standard_gamma((DEGREES_OF_FREEDOM + 1) / 2, len(rates)) / rates)


def quantile_with_noise(probability: float, sd: Floats, scale: float) -> Floats:
    """Return an upper quantile of a normal variable with mean 0, plus Student-t noise."""
    # The quantile over the total scale depends only on the noise's share: tabulate it.
    shares = np.linspace(0, 1, 41) ** 2
    middles = (np.arange(2000) + 0.5) / 2000
    weights = special.gammaincinv(DEGREES_OF_FREEDOM / 2, middles) / (DEGREES_OF_FREEDOM / 2)
    sds = np.sqrt(1 - shares[:, None] + shares[:, None] / weights)
    low, high = np.zeros(len(shares)), np.full(len(shares), 100.0)
    for _ in range(30):
        middle = (low + high) / 2
        short = special.ndtr(middle[:, None] / sds).mean(axis=1) < probability
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    total = np.hypot(sd, scale)
    return np.asarray(total * np.interp((scale / total) ** 2, shares, high))
