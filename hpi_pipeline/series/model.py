"""The family of structural models, and the state-space form of each member.

An observation is trend + cycle + seasonal + irregular. The state holds the trend's level, slope
and curvature, then the cycle and its lag, then the latest seasonal effects, as far as the model
has them.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hpi_pipeline.estimates import Floats, Integers

# The order of a vector of parameters: six variances, then the cycle's coefficients.
SHOCKS = ("irregular", "level", "slope", "curvature", "cycle", "seasonal")
COEFFICIENTS = ("ar1", "ar2")


@dataclass(frozen=True)
class Spec:
    """A member of the family: the orders of its trend and cycle, and its form."""

    trend: int
    cycle: int
    seasonal: bool
    log: bool
    damped: bool = False
    """Whether the slope is fixed, and the cycle is one of growth about it. Only nowcasts and
    backcasts use such models."""

    def __str__(self) -> str:
        parts = [("local level", "local linear trend", "local quadratic trend")[self.trend]]
        parts += [f"AR({self.cycle}) cycle"] * bool(self.cycle) + ["seasonal"] * self.seasonal
        return f"{' + '.join(parts)}, {'log-additive' if self.log else 'additive'}"

    @property
    def free(self) -> Integers:
        """The places of the parameters that this model has."""
        trend, cycle, seasonal = self.trend, self.cycle, self.seasonal
        has = [
            True,
            True,
            trend > self.damped,
            trend > 1,
            cycle > 0,
            seasonal,
            cycle > 0,
            cycle > 1,
        ]
        return np.flatnonzero(has)

    def layout(self, per_year: int) -> "Layout":
        return Layout(self.trend + 1, self.cycle, per_year - 1 if self.seasonal else 0)


class Layout(NamedTuple):
    """How many states each component has."""

    trend: int
    cycle: int
    seasonal: int

    @property
    def diffuse(self) -> Floats:
        """1 for each state whose start is unknown."""
        return np.repeat([1.0, 0.0, 1.0], self)

    @property
    def loadings(self) -> Floats:
        """A row for each of trend, cycle and seasonal, which picks it from the state."""
        rows = np.zeros((3, sum(self)))
        for row, (size, end) in enumerate(self._blocks()):
            if size:
                rows[row, end - size] = 1
        return rows

    def transition(self, coefficients: Floats) -> Floats:
        matrix = np.zeros((sum(self), sum(self)))
        trend, cycle, seasonal = (slice(end - size, end) for size, end in self._blocks())
        matrix[trend, trend] = np.eye(self.trend) + np.eye(self.trend, k=1)
        for block, first_row in ((cycle, coefficients[: self.cycle]), (seasonal, -1.0)):
            companion = np.eye(block.stop - block.start, k=-1)
            companion[:1] = first_row
            matrix[block, block] = companion
        return matrix

    def shock_variances(self, parameters: Floats) -> Floats:
        variances = parameters[4:6] @ self.loadings[1:]
        variances[: self.trend] = parameters[1 : 1 + self.trend]
        return variances

    def _blocks(self) -> list[tuple[int, int]]:
        return list(zip(self, np.cumsum(self).tolist(), strict=True))
