"""The sales of one kind as arrays, and the few sums of them that the likelihood needs."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from hpi_pipeline.estimates import Floats, Integers


class Sums(NamedTuple):
    """Weighted sums over the columns [features, quarters but the last, y]."""

    weights: Floats  # of each area with sales
    means: Floats  # those areas × columns
    within: Floats  # columns × columns: products of the deviations from those means


@dataclass(frozen=True)
class Equation:
    """The vacant sales, or the improved ones."""

    log_price: Floats  # per unit of lot area
    features: Floats  # sales × terms, the first a constant
    area: Integers
    quarter: Integers
    quarters: int

    @cached_property
    def level(self) -> float:
        return float(self.log_price.mean())

    @cached_property
    def areas(self) -> Integers:
        """The areas with sales of this kind."""
        return np.unique(self.area)

    @cached_property
    def cell(self) -> Integers:
        """Each sale's position in `areas`."""
        return np.searchsorted(self.areas, self.area)

    @property
    def terms(self) -> int:
        return int(self.features.shape[1])

    @property
    def unknowns(self) -> int:
        """The number of coefficients and quarters' effects. The last quarter's is zero."""
        return self.terms + self.quarters - 1

    def sums(self, weights: Floats) -> Sums:
        """Return the sums, given a weight for each sale."""
        values = np.column_stack([self.features, self.log_price - self.level])
        by_area, by_quarter = _adder(self.cell, weights), _adder(self.quarter, weights)
        shape = (len(self.areas), self.quarters)
        counts = np.bincount(self.cell * self.quarters + self.quarter, weights, np.prod(shape))
        counts = counts.reshape(shape)
        crossed = np.zeros((self.quarters, values.shape[1]))
        crossed[: by_quarter.shape[0]] = by_quarter @ values
        products = np.block(
            [[(values.T * weights) @ values, crossed.T], [crossed, np.diag(counts.sum(axis=0))]]
        )
        totals, area_weights = np.hstack([by_area @ values, counts]), counts.sum(axis=1)
        means = totals / area_weights[:, None]
        order = np.r_[: self.terms, self.terms + 1 : self.unknowns + 1, self.terms]
        within = (products - totals.T @ means)[np.ix_(order, order)]
        return Sums(area_weights, means[:, order], within)

    def residuals(self, unknowns: Floats, area_effects: Floats) -> Floats:
        """Return each sale's noise, given the effects of the areas with sales."""
        walk = np.append(unknowns[self.terms :], 0)
        fitted = self.features @ unknowns[: self.terms] + walk[self.quarter]
        return np.asarray(self.log_price - self.level - fitted - area_effects[self.cell])


def _adder(group: Integers, weights: Floats) -> csr_array:
    """Return the matrix that takes weighted sums by group."""
    return csr_array((weights, group, np.arange(len(group) + 1))).T
