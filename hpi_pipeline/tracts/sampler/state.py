"""Where a chain is: one value of everything unknown."""

import math
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hpi_pipeline.estimates import Booleans, Floats, Integers


class Population(NamedTuple):
    """A number for each area, with the mean and sd of the normal distribution that they share."""

    values: Floats
    mean: float
    sd: float


class Spells(NamedTuple):
    """For each area and year, a batch that starts in it. Most have no effect."""

    start: Integers
    end: Integers  # the first month after it; one that ends before it starts is empty
    effect: Floats
    variance: Floats  # the effect's, a priori


@dataclass
class Batches:
    """The passing effects, and the shares that have each possible sd, as crowding × sds."""

    month_effect: Floats  # areas × months; where there is no sale, these two mean nothing
    month_variance: Floats
    month_shares: Floats
    spells: Spells
    long_effect: Floats  # their sum, as areas × months
    long_shares: Floats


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
    private_log_sd: Population  # whose sd is 0 if all areas have the same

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

    neighbour_paths: Floats  # s, areas × months
    neighbour_coefficients: Floats  # patterns × waves
    neighbour_scales: dict[str, float]
    batches: Batches | None

    step_sizes: dict[str, float] = field(default_factory=dict)

    @property
    def log_index(self) -> Floats:
        return self.trend + self.neighbour_paths + self.paths

    @property
    def long_batches(self) -> Floats:
        return self.batches.long_effect if self.batches else np.zeros(self.paths.shape)

    @property
    def passing_effects(self) -> Floats:
        return self.long_batches + (self.batches.month_effect if self.batches else 0)

    @property
    def loading_sd(self) -> float:
        return self.loading_mean * self.loading_cv

    @property
    def private_sd(self) -> float:
        return math.exp(self.private_log_sd.mean)

    @property
    def persistence(self) -> Floats:
        return np.tanh(self.persistence_z.values)

    @property
    def private_variance(self) -> Floats:
        return np.exp(2 * self.private_log_sd.values)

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
        order, ends = np.argsort(self.cluster, kind="stable"), np.bincount(self.cluster).cumsum()
        return [order[a:b] for a, b in pairwise([0, *ends.tolist()]) if b - a > 1]

    def renumber(self) -> None:
        """Close the gaps that empty clusters leave."""
        self.cluster = (np.cumsum(np.bincount(self.cluster) > 0) - 1)[self.cluster]
