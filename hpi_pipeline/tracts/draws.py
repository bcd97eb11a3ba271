"""What is kept of the chains, in memory that does not grow with their length."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import numpy.typing as npt

from hpi_pipeline.estimates import Booleans, Floats, Integers
from hpi_pipeline.tracts.sampler.model import Model
from hpi_pipeline.tracts.sampler.state import State

Arrays = dict[str, npt.NDArray[Any]]


@dataclass(frozen=True)
class Recorder:
    """Reads from a state what is published, and what prediction needs."""

    weights: Floats  # the market and the zones × areas
    base: Booleans  # the months of the base year
    stands_for: Integers  # for each month, the one whose figures it takes

    def kept(self, model: Model, state: State) -> Arrays:
        """Return the figures that are kept draw by draw. Log indices are 0 over the base year."""
        by_area = state.log_index[:, self.stands_for]
        month_effect = state.month_effect[self.stands_for]
        log_index = np.vstack([by_area, self.weights @ by_area])
        log_index -= log_index[:, self.base].mean(axis=1, keepdims=True)
        return {
            "log_index": log_index.astype(np.float32),
            "month_effect": month_effect - month_effect[self.base].mean(),
            "cluster": state.cluster.astype(np.int32),
            "effects": state.common[1:],
        } | {name: np.array(value) for name, value in parameters(model, state).items()}

    def averaged(self, model: Model, state: State) -> Arrays:
        """Return the figures of which only the mean and the variance are needed."""
        counts, share = np.diff(model.area_starts), self.weights[0]
        surface = model.sum_by_area(state.surface_effect) / counts
        typical = state.local[:, 0] + model.sum_by_area(state.feature_effect) / counts + surface
        by_cluster = np.bincount(state.cluster, share * state.loading)
        # The variance of an area's shock less the market's.
        private = state.private_variance * (1 - 2 * share) + state.private_variance @ share**2
        shared = state.loading * (state.loading - 2 * by_cluster[state.cluster])
        with_neighbours = np.zeros(model.areas)
        if terms := model.neighbours:
            apart = (terms.loadings - share @ terms.loadings) * terms.yearly_sd(
                state.neighbour_scales
            )
            with_neighbours = np.vecdot(apart, apart) / 12
        passing = state.passing_effects
        return {
            "trend": state.trend[self.stands_for],
            "month_effect": state.month_effect[self.stands_for],
            # That of the area's mean sale.
            "level": state.log_index[:, self.stands_for] + typical[:, None],
            "local": state.local,
            "local_variance": state.local_sd**2,
            "surface": state.surface,
            "surface_variance": state.surface_sd**2,
            "area_surface": surface,
            "sale_surface": state.surface_effect - surface[model.area],
            "parcel_effect": state.parcel_effect,
            "noise_variance": state.noise_variance,
            "parcel_variance": state.noise_variance * state.parcel_ratio,
            "persistence": state.persistence,
            "shock_variance": private + shared + by_cluster @ by_cluster + with_neighbours,
            "batch_variance": model.sum_by_area(passing.take(model.cell) ** 2) / counts,
            "last_gap": state.paths[:, -1] - share @ state.paths[:, -1],
        }


def parameters(model: Model, state: State) -> dict[str, float]:
    """Return the numbers that all areas share, as far as this model has them."""
    numbers = {
        "persistence": (np.tanh(state.persistence_z.mean), True),
        "loading_mean": (state.loading_mean, True),
        "loading_sd": (state.loading_sd, True),
        "private_sd": (state.private_sd, True),
        "private_floor": (state.floor, model.sparing_clusters),
        "clusters": (state.cluster.max() + 1, model.clustering),
        "concentration": (state.concentration, model.clustering),
        "trend_step_sd": (state.trend_step_sd, model.trend.random_walk),
        "noise_scale": (state.noise_typical**0.5, True),
        "degrees_of_freedom": (state.degrees, model.student),
        "parcel_sd": ((state.noise_typical * state.parcel_ratio) ** 0.5, model.parcel is not None),
    }
    found = {name: float(value) for name, (value, present) in numbers.items() if present}
    if batches := state.batches:
        found["month_batch_sd"] = float(batches.month_variance.take(model.cell).mean()) ** 0.5
        found["lasting_batch_sd"] = float(np.exp(state.batch_log_sd.mean))
        found["surge_batch_sd"] = float(np.exp(state.surge_log_sd.mean))
    return found | state.neighbour_scales


class Moments:
    """Running means and variances of named arrays."""

    def __init__(self) -> None:
        self._count = 0.0
        self._sums: Arrays = {}
        self._squares: Arrays = {}

    def add(self, values: Arrays) -> None:
        self._include(1, values, {name: value**2 for name, value in values.items()})

    def merge(self, other: "Moments") -> None:
        self._include(other._count, other._sums, other._squares)

    def discount(self, share: float) -> None:
        """Let what has been added so far count for only this share of itself."""
        self._count *= share
        for total in (*self._sums.values(), *self._squares.values()):
            total *= share

    def mean(self, name: str) -> Floats:
        return np.asarray(self._sums[name] / self._count, float)

    def variance(self, name: str) -> Floats:
        return np.maximum(self._squares[name] / self._count - self.mean(name) ** 2, 0.0)

    def _include(self, count: float, sums: Arrays, squares: Arrays) -> None:
        self._count += count
        for totals, added in ((self._sums, sums), (self._squares, squares)):
            for name, value in added.items():
                totals[name] = totals.get(name, 0.0) + value


class Draws:
    """Up to `capacity` evenly spaced draws of each chain. `draws[name]` is chains × draws × …"""

    def __init__(self, chains: int, capacity: int) -> None:
        self.chains, self.capacity = chains, capacity
        self.count = 0
        self.spacing = 1  # sweeps from one draw to the next
        self.moments = Moments()
        self._arrays: Arrays = {}

    def __getitem__(self, name: str) -> npt.NDArray[Any]:
        return self._arrays[name][:, : self.count]

    def __contains__(self, name: str) -> bool:
        return name in self._arrays

    @property
    def parameters(self) -> list[str]:
        return [name for name, array in self._arrays.items() if array.ndim == 2]

    def put(self, chain: int, records: list[Arrays]) -> None:
        """Store a chain's next draws. They count once `count` is raised, for all chains."""
        for position, record in enumerate(records, start=self.count):
            for name, value in record.items():
                if name not in self._arrays:
                    shape = (self.chains, self.capacity, *value.shape)
                    self._arrays[name] = np.empty(shape, value.dtype)
                self._arrays[name][chain, position] = value

    def make_room(self) -> None:
        """Drop the first quarter, as further warm-up, and every second draw of the rest."""
        kept = range(self.count - 1, self.count // 4, -2)[::-1]
        for array in self._arrays.values():
            for position, source in enumerate(kept):
                array[:, position] = array[:, source]
        self.moments.discount(len(kept) / self.count)
        self.count, self.spacing = len(kept), 2 * self.spacing
