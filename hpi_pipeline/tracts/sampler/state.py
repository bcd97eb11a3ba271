"""Where a chain is: one value of everything unknown."""

import math
from copy import copy
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from hpi_pipeline.estimates import Booleans, Floats, Integers
from hpi_pipeline.tracts.sampler.kalman import Dynamics
from hpi_pipeline.tracts.sampler.volume import Volume

POPULATIONS = ("persistence_z", "private_log_sd", "batch_log_sd", "surge_log_sd")


class Population(NamedTuple):
    """A number for each area, with the mean and sd of the normal distribution that they share."""

    values: Floats
    mean: float
    sd: float

    @property
    def above_typical(self) -> Floats:
        """For log sds: each area's sd, with the typical variance added to its own.

        An estate that could do without batches would fix the movement of all areas like it.
        """
        return np.asarray(np.sqrt(np.exp(2 * self.values) + math.exp(2 * self.mean)))


@dataclass
class Batches:
    """The passing effects, and the shares that have each possible sd, as crowding × sds."""

    month_effect: Floats  # areas × months; where there is no sale, these two mean nothing
    month_variance: Floats
    month_shares: Floats
    lasting_effect: Floats  # areas × months
    volume: Volume


@dataclass
class State:
    """The unknowns of `model.py`. The steps of a sweep change them in place."""

    trend: Floats  # g
    month_effect: Floats  # its seasonal part
    trend_coefficients: Floats  # those of its basis, and then its steps
    trend_step_sd: float
    paths: Floats  # x, areas × months

    cluster: Integers  # numbered from 0, without gaps
    concentration: float
    loading: Floats
    loading_mean: float
    loading_cv: float
    floor: float  # φ, or 0
    persistence_z: Population  # atanh(a), which keeps every path stationary
    private_log_sd: Population  # whose sd is 0 if all areas have the same
    most_private_variance: Floats  # a soft bound, by area
    batch_log_sd: Population  # of lasting batches, with a usual number of sales
    surge_log_sd: Population  # what a surge adds to that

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
    def passing_effects(self) -> Floats:
        if self.batches is None:
            return np.zeros(self.paths.shape)
        return self.batches.lasting_effect + self.batches.month_effect

    @property
    def loading_sd(self) -> float:
        return self.loading_mean * self.loading_cv

    @property
    def floor_sd(self) -> float:
        return self.floor * self.loading_mean

    @property
    def private_sd(self) -> float:
        return math.hypot(math.exp(self.private_log_sd.mean), self.floor_sd)

    @property
    def persistence(self) -> Floats:
        return np.tanh(self.persistence_z.values)

    @property
    def private_variance(self) -> Floats:
        unbounded = np.exp(2 * self.private_log_sd.values)
        return self.floor_sd**2 + unbounded / (1 + unbounded / self.most_private_variance)

    @property
    def alone(self) -> Booleans:
        return np.asarray(np.bincount(self.cluster)[self.cluster] == 1)

    @property
    def shared_loading(self) -> Floats:
        """The loading on a factor that other areas have too, or 0."""
        return np.where(self.alone, 0.0, self.loading)

    @property
    def own_variance(self) -> Floats:
        """The variance of the shocks that an area shares with no other.

        An area by itself needs no factor, as this takes it in.
        """
        return self.private_variance + self.alone * self.loading**2

    @property
    def lone_variance(self) -> Floats:
        """What `own_variance` would be if each area were by itself."""
        return self.private_variance + self.loading**2

    def changed(self, fields: dict[str, Any]) -> "State":
        """Return a shallow copy with these fields, as `dataclasses.replace` does more slowly."""
        other = copy(self)
        vars(other).update(fields)
        return other

    def dynamics(self, shock_variance: Floats) -> Dynamics:
        batch_sd, surge_sd = np.zeros((2, len(self.cluster)))
        if self.batches:
            possible = self.batches.volume.may_have_batches
            batch_sd = self.batch_log_sd.above_typical * possible * self.batches.volume.unevenness
            surge_sd = self.surge_log_sd.above_typical * possible
        return Dynamics(self.persistence, shock_variance, batch_sd, surge_sd, self.local_sd[0])

    def groups(self) -> list[Integers]:
        """Return the members of each cluster of two or more areas."""
        order, ends = np.argsort(self.cluster, kind="stable"), np.bincount(self.cluster).cumsum()
        return [order[a:b] for a, b in pairwise([0, *ends.tolist()]) if b - a > 1]

    def renumber(self) -> None:
        """Close the gaps that empty clusters leave."""
        self.cluster = (np.cumsum(np.bincount(self.cluster) > 0) - 1)[self.cluster]
