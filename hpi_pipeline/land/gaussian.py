"""Everything that is Gaussian given the parameters: integrate it out, or draw it exactly.

A cell is an area's vacant sales, or its improved ones. With β for all coefficients and quarters'
effects, the cells' mean log prices are ȳ = X̄β + loading·η^r + η^u + ē. The last three terms have
covariance C, so two Cholesky factors do all the work: that of C, and that of β's precision.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, cho_solve, solve_triangular

from hpi_pipeline.estimates import Floats, Integers
from hpi_pipeline.land.cholesky import cholesky_in_place
from hpi_pipeline.land.equations import Equation, Sums
from hpi_pipeline.land.parameters import Parameters, Space
from hpi_pipeline.land.spatial import Places, correlation

COEFFICIENT_SD = 10.0  # of the prior of a standardised feature's coefficient
_JITTER = 1e-10  # for areas that all but coincide


class Factors(NamedTuple):
    """The model at one value of the parameters."""

    log_likelihood: float
    parameters: Parameters
    means: Floats  # cells × [X̄, ȳ]
    noise: Floats  # the variance of each ē
    cells: Floats  # the Cholesky factor of C
    unknowns: Floats  # that of β's precision, with a last row for y


class Latent(NamedTuple):
    """Draws, one in each column."""

    unknowns: Floats  # β
    land: Floats  # η^r of every area
    cells: Floats  # loading·η^r + η^u of every cell


@dataclass(frozen=True)
class Model:
    """The vacant equation, the improved one if there is one, and the areas that they share."""

    equations: tuple[Equation, ...]
    places: Places
    group: Integers  # of each area

    @cached_property
    def space(self) -> Space:
        return Space(
            groups=int(self.group.max()) + 1 if self.joint else 0,
            timed=self.equations[0].quarters > 1,
            spacing=self.places.spacing,
            radius=self.places.radius,
        )

    @property
    def joint(self) -> bool:
        return len(self.equations) == 2

    @cached_property
    def rows(self) -> list[slice]:
        """Each equation's cells."""
        return _slices([len(equation.areas) for equation in self.equations])

    @cached_property
    def columns(self) -> list[slice]:
        """Each equation's part of β."""
        return _slices([equation.unknowns for equation in self.equations])

    def factorise(self, at: Parameters, sums: Sequence[Sums]) -> Factors:
        """Return the likelihood, up to a constant, and what `draw` needs."""
        precision, log_determinant = self._prior_precision(at)
        means, noise = np.zeros((len(self._area), len(precision))), np.empty(len(self._area))
        for index, (equation, part) in enumerate(zip(self.equations, sums, strict=True)):
            rows, columns = self.rows[index], self.columns[index]
            variance = (at.improved_noise_sd if index else at.vacant_noise_sd) ** 2
            means[rows, columns], means[rows, -1] = part.means[:, :-1], part.means[:, -1]
            noise[rows] = variance / part.weights
            within = part.within / variance
            precision[columns, columns] += within[:-1, :-1]
            precision[-1, columns] += within[-1, :-1]
            precision[-1, -1] += within[-1, -1]
            log_determinant += (len(equation.area) - len(part.weights)) * np.log(variance)

        cells = cholesky_in_place(self._covariance(at, noise))
        whitened = solve_triangular(cells, means, lower=True, check_finite=False)
        unknowns = np.linalg.cholesky(precision + whitened.T @ whitened)
        log_determinant += 2 * (np.log(cells.diagonal()).sum())
        log_determinant += 2 * (np.log(unknowns.diagonal()[:-1]).sum())
        log_likelihood = -(log_determinant + unknowns[-1, -1] ** 2) / 2
        return Factors(float(log_likelihood), at, means, noise, cells, unknowns)

    def draw(self, factors: Factors, count: int, rng: np.random.Generator) -> Latent:
        """Draw β, and then the areas' effects by correcting draws from their prior."""
        at, root = factors.parameters, factors.unknowns
        shocks = root[-1, :-1, None] + rng.standard_normal((len(root) - 1, count))
        unknowns = solve_triangular(root[:-1, :-1], shocks, lower=True, trans="T")
        residuals = factors.means[:, -1:] - factors.means[:, :-1] @ unknowns

        loadings = self._loadings(at)[:, None]
        correlations = correlation(self.places.distances, at.land_range_km)
        land = at.land_sd * _correlated(correlations, count, rng)
        cells = loadings * land[self._area]
        if self.joint:
            premium_correlations = correlation(
                self._distances[self.rows[1], self.rows[1]], at.premium_range_km
            )
            cells[self.rows[1]] += at.premium_sd * _correlated(premium_correlations, count, rng)
        noise = np.sqrt(factors.noise)[:, None] * rng.standard_normal(cells.shape)

        innovation = cho_solve((factors.cells, True), residuals - cells - noise, check_finite=False)
        land += at.land_sd**2 * (correlations[self._area].T @ (loadings * innovation))
        return Latent(unknowns, land, residuals - noise - factors.noise[:, None] * innovation)

    @cached_property
    def _area(self) -> Integers:
        return np.concatenate([equation.areas for equation in self.equations])

    @cached_property
    def _distances(self) -> Floats:
        return self.places.distances[np.ix_(self._area, self._area)]

    @cached_property
    def _steps(self) -> Floats:
        """The precision of a random walk with unit steps that ends at zero."""
        differences = np.diff(np.eye(self.equations[0].quarters), axis=0)[:, :-1]
        return differences.T @ differences

    def _loadings(self, at: Parameters) -> Floats:
        loadings = np.ones(len(self._area))
        if self.joint:
            loadings[self.rows[1]] = at.phi[self.group[self.equations[1].areas]]
        return loadings

    def _covariance(self, at: Parameters, noise: Floats) -> Floats:
        covariance = correlation(self._distances, at.land_range_km)
        scales = at.land_sd * self._loadings(at)
        covariance *= scales
        covariance *= scales[:, None]
        if self.joint:
            improved = self.rows[1]
            premium = correlation(self._distances[improved, improved], at.premium_range_km)
            premium *= at.premium_sd**2
            covariance[improved, improved] += premium
        covariance.flat[:: len(noise) + 1] += noise
        return covariance

    def _prior_precision(self, at: Parameters) -> tuple[Floats, float]:
        """Return the lower triangle of β's prior precision, and minus its log determinant."""
        diagonal = np.zeros(self.columns[-1].stop + 1)
        diagonal[-1] = 1  # the row for y: a constant, so that even a perfect fit can be factorised
        walks = []
        for equation, columns in zip(self.equations, self.columns, strict=True):
            diagonal[columns][: equation.terms] = COEFFICIENT_SD**-2
            walks.append(slice(columns.start + equation.terms, columns.stop))
        precision, own = np.diag(diagonal), self._steps / at.land_walk_sd**2
        precision[walks[0], walks[0]] = own
        if self.joint:
            land, improved = walks
            precision[improved, land] = -at.leverage * own
            precision[improved, improved] = (
                at.leverage**2 * own + self._steps / at.improved_walk_sd**2
            )
        return precision, 2 * len(own) * np.log(at.land_walk_sd * at.improved_walk_sd)


def _correlated(correlations: Floats, count: int, rng: np.random.Generator) -> Floats:
    correlations = correlations.copy()
    correlations.flat[:: len(correlations) + 1] += _JITTER
    shocks = rng.standard_normal((len(correlations), count))
    return np.asarray(blas.dtrmm(1, cholesky_in_place(correlations), shocks, lower=True))


def _slices(lengths: list[int]) -> list[slice]:
    ends = np.cumsum(lengths).tolist()
    return [slice(end - length, end) for end, length in zip(ends, lengths, strict=True)]
