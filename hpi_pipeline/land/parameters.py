"""The few parameters given which all else is Gaussian: their priors, and how they are sampled.

A spatial process's standard deviation and range lie along a ridge, and φ trades off against both
processes' sizes. So the sampler moves in coordinates that the data fix one at a time:

- `land`: the log of how much η^r differs between neighbours;
- `improved`: the same for φη^r + η^u, which improved sales show directly;
- `angle`: asinh of the ratio of those two parts, one for each group of areas;
- logs of the ranges and of the other standard deviations.

Where a standard deviation may be nil, its log has a long tail in which a chain would stick. The
angles and the walks' logs are therefore drawn in by one more asinh.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hpi_pipeline.estimates import Floats

HALF_T_DEGREES = 3
SD_SCALE = 1.0  # of the half-t priors of areas' effects and of noise, in log price
WALK_SCALE = 0.05  # of the half-t priors of a quarter's steps
PHI_SD = 5.0
PHI_GROUP_SD = 0.5  # of a group's φ about the common one
LOG_RANGE_SD = 1.5  # about the log of half the market's radius
_LEAST_SD = 1e-4  # keeps the posterior proper when prices have no noise at all


class Parameters(NamedTuple):
    """What a model lacks, such as ranges without coordinates, has a value that does nothing."""

    phi: Floats  # by group
    land_sd: float
    land_range_km: float
    premium_sd: float
    premium_range_km: float
    land_walk_sd: float
    improved_walk_sd: float
    leverage: float
    vacant_noise_sd: float
    improved_noise_sd: float


@dataclass(frozen=True)
class Space:
    """The coordinates of one model. Those of the noise come last."""

    groups: int  # none without improved sales
    timed: bool
    spacing: float  # infinite without coordinates
    radius: float

    @cached_property
    def start(self) -> dict[str, float]:
        """Each coordinate, with a plausible value."""
        joint, spatial = self.groups > 0, math.isfinite(self.spacing)
        coordinates = [
            ("land", -1.2, True),
            ("improved", -1.6, joint),
            *((f"angle {group}", 0.7, True) for group in range(self.groups)),
            ("land_range_km", math.log(self.radius), spatial),
            ("premium_range_km", math.log(self.spacing), spatial and joint),
            ("land_walk_sd", 0.0, self.timed),
            ("improved_walk_sd", 0.0, self.timed and joint),
            ("leverage", 1.0, self.timed and joint),
            ("vacant_noise_sd", -0.5, True),
            ("improved_noise_sd", -1.3, joint),
        ]
        return {name: value for name, value, present in coordinates if present}

    @property
    def blocks(self) -> tuple[int, int, int]:
        """How many coordinates concern space, time and noise, which are nearly independent."""
        time = sum("walk" in name or name == "leverage" for name in self.start)
        noise = sum("noise" in name for name in self.start)
        return len(self.start) - time - noise, time, noise

    @cached_property
    def scalars(self) -> list[str]:
        """The fields of `Parameters`, other than φ, that this model has."""
        present = {*self.start, "land_sd", *(["premium_sd"] if self.groups else [])}
        return [name for name in Parameters._fields if name in present]

    def parameters(self, point: Floats) -> Parameters:
        """Return the parameters at a point."""
        given = dict(zip(self.start, point.tolist(), strict=True))

        def positive(name: str) -> float:
            return math.exp(given.get(name, 0))

        def walk(name: str) -> float:
            return WALK_SCALE * math.exp(math.sinh(given.get(name, 0)))

        ratios = np.sinh(np.sinh(self._angles(point)))
        premium = positive("improved") / math.sqrt(1 + ratios @ ratios / max(self.groups, 1))
        return Parameters(
            phi=ratios * premium / positive("land"),
            land_sd=positive("land") / self.local_share(positive("land_range_km")),
            land_range_km=positive("land_range_km"),
            premium_sd=premium / self.local_share(positive("premium_range_km")),
            premium_range_km=positive("premium_range_km"),
            land_walk_sd=walk("land_walk_sd"),
            improved_walk_sd=walk("improved_walk_sd"),
            leverage=given.get("leverage", 0),
            vacant_noise_sd=positive("vacant_noise_sd"),
            improved_noise_sd=positive("improved_noise_sd"),
        )

    def allows(self, point: Floats) -> bool:
        """Say whether a point is near enough to have any weight, and not to overflow."""
        return bool((np.abs(point) < self._limits).all())

    def local_share(self, range_km: float) -> float:
        """Return the share of a process's standard deviation that shows between neighbours."""
        return math.sqrt(-math.expm1(-self.spacing / range_km))

    def log_prior(self, point: Floats) -> float:
        """Return the log density of the prior in these coordinates, up to a constant."""
        at, total = self.parameters(point), 0.0
        for name in self.scalars:
            value = getattr(at, name)
            if name == "leverage":
                total -= (value - 1) ** 2 / 2
            elif name.endswith("range_km"):
                total -= (math.log(2 * value / self.radius) / LOG_RANGE_SD) ** 2 / 2
            else:
                total += log_half_t(value, WALK_SCALE if "walk" in name else SD_SCALE)
        if self.groups:
            common = at.phi.sum() / self.groups
            total -= (common / PHI_SD) ** 2 / 2 + (
                (at.phi - common) ** 2
            ).sum() / PHI_GROUP_SD**2 / 2
            premium = at.premium_sd * self.local_share(at.premium_range_km)
            angles = self._angles(point)
            jacobian = np.cosh(angles) * np.cosh(np.sinh(angles)) * premium / math.exp(point[0])
            total += np.log(jacobian).sum()
        for name, coordinate in zip(self.start, point, strict=True):
            total += math.log(math.cosh(coordinate)) if "walk" in name else 0
        return float(total)

    @cached_property
    def _limits(self) -> Floats:
        return np.array([3.5 if "walk" in name or "angle" in name else 25 for name in self.start])

    def _angles(self, point: Floats) -> Floats:
        return point[2 : 2 + self.groups]


def log_half_t(sd: float, scale: float = SD_SCALE) -> float:
    """Return the log density of log(sd) under a half-t prior, up to a constant."""
    tail = (HALF_T_DEGREES + 1) / 2 * math.log1p((sd / scale) ** 2 / HALF_T_DEGREES)
    return math.log(sd) - tail - (_LEAST_SD / sd) ** 2
