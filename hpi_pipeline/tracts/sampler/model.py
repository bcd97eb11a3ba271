"""The model that the sampler is given: sales as arrays, and priors.

log price = g(t) + s(t, i) + x(t, i) + features · β(i) + surface + parcel + batch + noise
x(t, i) = a(i) x(t − 1, i) + λ(i) η(t, cluster of i) + σ(i) ε(t, i),  from x = 0
batch(t, i) = an effect of that month alone + c(t, i) z(t, i)

g    the trend                     x   an area's path
a    its persistence               λ   its loading
η    a cluster's factor            σ   the private sd
R    an area's noise variance      κ   the parcel ratio: a parcel's effect has variance κR
w    a sale's weight: its noise has variance R / w, which makes it Student's t with ν degrees
α    the concentration of the Dirichlet process
φ    the floor: every area's σ² has a part (φ × the mean loading)², besides its own
s    the movement that an area shares with its neighbours in place, in price and in homes
z    a standard normal autoregression, for the batches that last
c    the exposure to it: an sd times the area's unevenness, and another times the month's surge
"""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hpi_pipeline.estimates import Booleans, Floats, Integers
from hpi_pipeline.tracts.sampler.volume import Volume, volume_of

SLOW_WAVES = 14  # of a factor: those that the sales can pin far more than its prior does
FLOOR_ROUNDING = 0.15  # of the peak of its prior
_UNEVEN = 0.2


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
    """A prior for numbers that are normal over the areas: that of their mean, and their sd."""

    centre: float
    centre_sd: float
    sd: float


class Priors(NamedTuple):
    """The priors, for log prices and standardised features.

    Those of the dynamics are wide on the log scale, to suit a tenth or ten times the volatility.
    """

    concentration: tuple[float, float] = (2.0, 4.0)  # shape and rate
    # With `sparing_clusters`, these two hold. Both grow with the areas, as the sales' pull does.
    floor_pull: float = 1.0  # the log prior that each area takes from a unit of |log φ|
    concentration_per_area: float = 0.5  # what each adds to the mean of α, where φ is 1
    concentration_shape: float = 20.0  # and a quarter more for each area
    loading_mean: LogNormal = LogNormal(0.008, 1.2)
    # Their coefficient of variation. Unbounded, it lets chains settle where many are negative.
    loading_cv: LogNormal = LogNormal(0.3, 0.8, most=0.55)
    persistence_z: PopulationPrior = PopulationPrior(math.atanh(0.99), 0.5, 0.2)
    persistence_log_sd: float = 0.35  # that sd is learnt, and log-normal about the one above
    # These sds are fixed, or one odd area could hold a chain at a wide one. That of batches is the
    # widest, so that the oddest areas have batches and not odd indices.
    private_log_sd: PopulationPrior = PopulationPrior(math.log(0.003), 1.0, 0.8)
    # Above a floor only the odd areas need a private sd, and so can't teach its usual size.
    above_floor_log_sd: PopulationPrior = PopulationPrior(math.log(0.001), 0.1, 1.1)
    batch_log_sd: PopulationPrior = PopulationPrior(math.log(0.014), 1.0, 1.2)
    surge_log_sd: PopulationPrior = PopulationPrior(math.log(0.1), 0.7, 0.9)
    # What an area of uneven sales does beyond this σ is batches. Even sales raise the bound.
    most_private_sd: float = 0.025
    trend_step_sd: LogNormal = LogNormal(0.003, 1.0)
    noise_variance: LogNormal = LogNormal(0.02, 2.0, least=1e-5)
    # List prices hide how homes differ, and would leave an estate's other homes as rival outliers.
    # So R has a penalty, as if each sale of a surge had this much more noise than it shows.
    hidden_noise_sd: float = 0.04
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
    # The sds that a month's batch may have, and the Dirichlet priors of their shares by crowding.
    batch_sds: tuple[float, ...] = (0.0, 0.04, 0.15, 0.6)
    batch_counts: tuple[tuple[float, ...], ...] = (
        (10, 0.5, 0.5, 0.3),
        (4, 0.5, 1, 0.5),
        (2, 0.5, 1, 1),
    )

    @property
    def persistence_sd(self) -> LogNormal:
        return LogNormal(self.persistence_z.sd, self.persistence_log_sd)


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


class Patterns(NamedTuple):
    """A Gaussian process as independent multiples of some vectors, whose sds follow its range."""

    vectors: Floats  # areas or months × patterns
    log_ranges: Floats  # evenly spaced; one alone means that there is no range to learn
    log_sds: Floats  # ranges × patterns

    @property
    def has_range(self) -> bool:
        return len(self.log_ranges) > 1

    @property
    def prior(self) -> LogNormal:
        least, most = np.exp(self.log_ranges[[0, -1]])
        return LogNormal(math.sqrt(least * most), math.log(most / least) / 6, least, most)

    def sd(self, at_range: float | None) -> Floats:
        if at_range is None:
            return np.asarray(np.exp(self.log_sds[0]))
        (least, second), last = self.log_ranges[:2].tolist(), len(self.log_ranges) - 1
        place = min(max((math.log(at_range) - least) / (second - least), 0), last)
        row = min(int(place), last - 1)
        below, above = self.log_sds[row : row + 2]
        return np.asarray(np.exp(below + (place - row) * (above - below)))


class NeighbourTerms:
    """The patterns over the areas, tier first. Each may move with each wave in time."""

    def __init__(
        self, patterns: dict[str, Patterns], waves: Patterns, sd_priors: dict[str, LogNormal]
    ) -> None:
        self.patterns, self.waves = patterns, waves
        self.loadings = np.hstack([each.vectors for each in patterns.values()])
        ranges = {f"{name}_range": each.prior for name, each in patterns.items() if each.has_range}
        self.priors = sd_priors | ranges | {"momentum": waves.prior}

    def yearly_sd(self, scales: dict[str, float]) -> Floats:
        """Return the sd of the yearly change in each pattern's factor."""
        return np.concatenate(
            [
                scales[f"{name}_sd"] * each.sd(scales.get(f"{name}_range"))
                for name, each in self.patterns.items()
            ]
        )

    def prior_sd(self, scales: dict[str, float]) -> Floats:
        """Return the sd of each coefficient, as patterns × waves."""
        return np.outer(self.yearly_sd(scales), self.waves.sd(scales["momentum"]))

    def paths(self, coefficients: Floats) -> Floats:
        return self.loadings @ coefficients @ self.waves.vectors.T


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
    neighbours: NeighbourTerms | None = None
    batches: bool = False
    priors: Priors = field(default_factory=Priors)

    area_starts: Integers = field(init=False)
    cell: Integers = field(init=False)  # each sale's place in an array of areas × months
    resold: Booleans = field(init=False)  # whether a sale's parcel has another
    resales: Integers = field(init=False)  # the sales whose parcel is that of the one before
    volume: Volume = field(init=False)
    crowded: list[Integers] = field(init=False)  # the cells that may be batches, by crowding

    def __post_init__(self) -> None:
        starts = np.searchsorted(self.area, np.arange(self.area[-1] + 2))
        parcel = np.arange(len(self.area)) if self.parcel is None else self.parcel
        object.__setattr__(self, "area_starts", starts)
        object.__setattr__(self, "cell", self.area * self.months + self.month)
        object.__setattr__(self, "resold", np.bincount(parcel)[parcel] > 1)
        object.__setattr__(self, "resales", 1 + np.flatnonzero(np.diff(parcel) == 0))
        counts = np.bincount(self.cell, minlength=self.areas * self.months).reshape(self.areas, -1)
        object.__setattr__(self, "volume", volume_of(counts))
        possible = (counts > 0) & self.volume.may_have_batches[:, None]
        crowding = np.where(possible, self.volume.crowding, -1)
        kinds = range(len(self.priors.batch_counts))
        object.__setattr__(self, "crowded", [np.flatnonzero(crowding == kind) for kind in kinds])

    @property
    def areas(self) -> int:
        return len(self.area_starts) - 1

    @property
    def months(self) -> int:
        return len(self.trend.fixed)

    @cached_property
    def directions(self) -> Floats:
        """The directions in which the sales pin a factor most, as months × directions.

        They are orthonormal shocks, whose paths are near to ever faster cosines and then to the
        month effects. In those a factor could stand in for the trend or for the neighbours.
        """
        time, cycles = np.arange(self.months)[:, None], np.arange(1, self.months)[:SLOW_WAVES]
        cosines = np.cos(np.pi * (time + 0.5) * cycles / self.months)
        paths = np.hstack([cosines - cosines[0], time % 12 == np.arange(1, 12)])
        paths[1:] -= math.tanh(self.priors.persistence_z.centre) * paths[:-1]
        return np.ascontiguousarray(np.linalg.qr(paths)[0])

    @property
    def most_private_variance(self) -> Floats:
        bound = (self.priors.most_private_sd * (_UNEVEN / self.volume.unevenness).clip(1)) ** 2
        return np.where(self.batches & self.volume.may_have_batches, bound, np.inf)

    @cached_property
    def hidden_squares(self) -> Floats:
        """What each area's sum of squared noise is taken to lack."""
        surging = self.sum_by_area(self.volume.surge.take(self.cell)) * self.volume.may_have_batches
        return np.asarray(self.batches * self.priors.hidden_noise_sd**2 * surging)

    @property
    def sparing_clusters(self) -> bool:
        """Whether the prior favours clusters that are small, and explain only half of a shock.

        Otherwise a large, tight cluster can act as a second trend, and chains disagree on which
        areas to leave out of it. A trend without a random walk needs such a cluster.
        """
        beyond_the_paper = self.batches or self.neighbours is not None
        return self.clustering and self.trend.random_walk and beyond_the_paper

    def population_prior(self, name: str) -> PopulationPrior:
        above_floor = name == "private_log_sd" and self.sparing_clusters
        prior: PopulationPrior = getattr(self.priors, "above_floor_log_sd" if above_floor else name)
        return prior

    def concentration_prior(self, floor: float) -> tuple[float, float]:
        """Return the shape and rate of α. Where clusters are tight, they may be large too."""
        shape, rate = self.priors.concentration
        if not self.sparing_clusters:
            return shape, rate
        mean = shape / rate + self.areas * self.priors.concentration_per_area * floor**2
        shape = self.priors.concentration_shape + self.areas / 4
        return shape, shape / mean

    def log_floor_prior(self, floor: float, concentration: float) -> float:
        """Return the log density of log φ and of α, less the terms without φ."""
        if not self.sparing_clusters:
            return 0.0
        shape, rate = self.concentration_prior(floor)
        own = -self.priors.floor_pull * self.areas * math.hypot(math.log(floor), FLOOR_ROUNDING)
        return own + shape * math.log(rate) - rate * concentration

    def sum_by_area(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self.area_starts[:-1])
