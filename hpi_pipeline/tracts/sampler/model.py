"""The model that the sampler is given: sales as arrays, and priors.

log price = g(month) + x(month, area) + features · β(area) + surface + parcel + noise
x(t, i) = a(i) x(t − 1, i) + λ(i) η(t, cluster of i) + σ ε(t, i),  from x = 0

g    the trend                     x   an area's path
a    its persistence               λ   its loading
η    a cluster's factor            σ   the private sd
R    an area's noise variance      κ   the parcel ratio: a parcel's effect has variance κR
w    a sale's weight: its noise has variance R / w, which makes it Student's t with ν degrees
α    the concentration of the Dirichlet process
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from hpi_pipeline.estimates import Booleans, Floats, Integers


class LogNormal(NamedTuple):
    """A prior for a positive number. Its bounds keep degenerate data from collapsing a variance."""

    median: float
    log_sd: float
    least: float = 0.0
    most: float = math.inf

    def log_density(self, log_value: float) -> float:
        """Return the log density of the number's logarithm, up to a constant."""
        if not self.least < math.exp(log_value) < self.most:
            return -math.inf
        return -0.5 * ((log_value - math.log(self.median)) / self.log_sd) ** 2


class PopulationPrior(NamedTuple):
    """A prior for numbers that are normal over the areas: for their mean, and for their sd."""

    centre: float
    centre_sd: float
    sd: LogNormal


class Priors(NamedTuple):
    """The priors, for log prices and standardised features.

    Those of the dynamics are wide on the log scale, to suit a tenth or ten times the volatility.
    """

    concentration: tuple[float, float] = (2.0, 4.0)  # shape and rate
    loading_mean: LogNormal = LogNormal(0.008, 1.2)
    # Their coefficient of variation. Unbounded, it lets chains settle where many are negative.
    loading_cv: LogNormal = LogNormal(0.3, 0.8, most=0.55)
    private_sd: LogNormal = LogNormal(0.004, 1.0)
    persistence_z: PopulationPrior = PopulationPrior(math.atanh(0.99), 0.5, LogNormal(0.2, 0.35))
    trend_step_sd: LogNormal = LogNormal(0.003, 1.0)
    noise_variance: LogNormal = LogNormal(0.02, 2.0, least=1e-5)
    noise_shape: LogNormal = LogNormal(5.0, 1.0, least=1.0)
    parcel_ratio: LogNormal = LogNormal(0.7, 1.0, most=30.0)
    degrees: LogNormal = LogNormal(6.0, 1.0, least=2.0, most=100.0)
    effect_sd: float = 0.5
    # Were this narrow or learnt, the factors would bend their first months to explain price levels.
    intercept_sd: float = 5.0
    # The scales of variances whose priors are scaled inverse chi-squared, with `variance_degrees`.
    slope_scale: float = 0.015
    surface_scale: float = 0.02
    variance_degrees: float = 2.0


class TrendTerms(NamedTuple):
    """The trend is `fixed` + `basis` · coefficients, and a random walk if `random_walk`."""

    fixed: Floats  # months
    basis: Floats  # months × terms
    prior_sd: Floats  # terms
    seasonal: Booleans  # the terms that are month effects
    fixed_month_effect: Floats  # the part of `fixed` that is
    random_walk: bool


class SurfaceTerms(NamedTuple):
    """The basis functions of location, as the compressed columns of a sales × functions matrix."""

    starts: Integers
    sale: Integers  # rising within each function
    value: Floats  # of the function at that sale
    layer: Integers  # the grid that each function belongs to


@dataclass(frozen=True)
class Model:
    """A market's sales, sorted by area and then by parcel, and how they are to be fitted."""

    log_price: Floats
    area: Integers
    month: Integers
    parcel: Integers | None
    features: Floats  # terms × sales: a constant, the hedonics, then the controls
    local_terms: int  # how many of these vary by area
    trend: TrendTerms
    surface: SurfaceTerms | None
    student: bool
    clustering: bool
    priors: Priors = field(default_factory=Priors)

    area_starts: Integers = field(init=False)
    resold: Booleans = field(init=False)  # whether a sale's parcel has another

    def __post_init__(self) -> None:
        starts = np.searchsorted(self.area, np.arange(self.area[-1] + 2))
        parcel = np.arange(len(self.area)) if self.parcel is None else self.parcel
        object.__setattr__(self, "area_starts", starts)
        object.__setattr__(self, "resold", np.bincount(parcel)[parcel] > 1)

    @property
    def areas(self) -> int:
        return len(self.area_starts) - 1

    @property
    def months(self) -> int:
        return len(self.trend.fixed)

    def sum_by_area(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self.area_starts[:-1])
