"""Where a chain is: one value of everything unknown."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from hpi_pipeline.estimates import Booleans, Floats, Integers


class Population(NamedTuple):
    """A number for each area, with the mean and sd of the normal distribution that they share."""

    values: Floats
    mean: float
    sd: float


@dataclass
class State:
    """The unknowns of `model.py`. The steps of a sweep change them in place."""

    trend: Floats  # g
    month_effect: Floats  # its seasonal part
    trend_step_sd: float
    paths: Floats  # x, areas × months

    cluster: Integers  # numbered from 0, without gaps
    concentration: float
    loading: Floats
    loading_mean: float
    loading_cv: float
    persistence_z: Population  # atanh(a), which keeps every path stationary
    private_sd: float

    common: Floats  # the mean effect of each feature; the constant's is in the trend
    local: Floats  # areas × local terms: departures from that, the intercept first
    local_sd: Floats
    surface: Floats
    surface_sd: Floats  # by layer

    noise_variance: Floats  # R
    noise_typical: float  # R is inverse gamma, with this harmonic mean
    noise_shape: float
    parcel_ratio: float
    degrees: float

    # By sale.
    feature_effect: Floats  # without the intercept
    surface_effect: Floats
    parcel_effect: Floats
    weight: Floats

    step_sizes: dict[str, float] = field(default_factory=dict)

    @property
    def loading_sd(self) -> float:
        return self.loading_mean * self.loading_cv

    @property
    def persistence(self) -> Floats:
        return np.tanh(self.persistence_z.values)

    @property
    def private_variance(self) -> Floats:
        return np.full(len(self.cluster), self.private_sd**2)

    @property
    def alone(self) -> Booleans:
        return np.asarray(np.bincount(self.cluster)[self.cluster] == 1)

    @property
    def own_variance(self) -> Floats:
        """The variance of the shocks that an area shares with no other.

        An area by itself needs no factor, as this takes it in.
        """
        return self.private_variance + self.alone * self.loading**2

    def groups(self) -> list[Integers]:
        """Return the members of each cluster of two or more areas."""
        shared = np.flatnonzero(np.bincount(self.cluster) > 1)
        return [np.flatnonzero(self.cluster == label) for label in shared]

    def renumber(self) -> None:
        """Close the gaps that empty clusters leave."""
        self.cluster = (np.cumsum(np.bincount(self.cluster) > 0) - 1)[self.cluster]
