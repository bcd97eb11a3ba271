"""Mixtures of multivariate t laws, which can follow a posterior's ridges and funnels."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpi_pipeline.estimates import Floats

_FREEDOM = 10
_MOST_COMPONENTS, _POINTS_PER_COMPONENT = 5, 80
_WIDE_SHARE, _WIDENING = 0.08, 3.0  # of the component that guards the tails


@dataclass(frozen=True)
class Mixture:
    """A mixture. Its density leaves out a constant that depends only on the dimension."""

    shares: Floats
    centres: Floats  # components × dimensions
    covariances: Floats

    @classmethod
    def guarded(
        cls, shares: Floats, centres: Floats, covariances: Floats, whole: Floats
    ) -> "Mixture":
        """Return these components with a wide one, given the covariance of the `whole`."""
        return cls(
            np.append(shares * (1 - _WIDE_SHARE), _WIDE_SHARE),
            np.vstack([centres, shares @ centres]),
            np.concatenate([covariances, [_WIDENING * whole]]),
        )

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        """Return `count` points."""
        chosen = rng.choice(len(self.shares), count, p=self.shares)
        shocks = self._roots[chosen] @ rng.standard_normal((count, self.centres.shape[1], 1))
        stretch = np.sqrt(_FREEDOM / rng.chisquare(_FREEDOM, (count, 1)))
        return np.asarray(self.centres[chosen] + shocks[..., 0] * stretch)

    def log_density(self, points: Floats) -> Floats:
        """Return the log density at each point."""
        return np.asarray(np.logaddexp.reduce(self._by_component(points), axis=0))

    def refitted(self, points: Floats, weights: Floats, rng: np.random.Generator) -> "Mixture":
        """Fit a mixture to weighted points by EM. This one's spread counts as a few more points."""
        size, weights = points.shape[1], weights / weights.sum()
        worth, prior = 1 / (weights @ weights), size + 2
        gaps = points - weights @ points
        whole = worth * (gaps.T * weights) @ gaps + prior * self.covariances[-1] / _WIDENING
        whole /= worth + prior
        count = int(np.clip(worth // _POINTS_PER_COMPONENT, 1, _MOST_COMPONENTS))
        fit = Mixture(
            np.full(count, 1 / count),
            rng.choice(points, count, p=weights),
            np.tile(whole, (count, 1, 1)),
        )
        for _ in range(20):
            logs = fit._by_component(points)
            held = worth * weights * np.exp(logs - np.logaddexp.reduce(logs, axis=0)) + 1e-12
            totals = held.sum(axis=1)
            centres = held @ points / totals[:, None]
            gaps = points - centres[:, None]
            scatter = (gaps.mT * held[:, None]) @ gaps + prior * whole / np.sqrt(count)
            fit = Mixture(totals / totals.sum(), centres, scatter / (totals + prior)[:, None, None])
        return Mixture.guarded(fit.shares, fit.centres, fit.covariances, whole)

    @cached_property
    def _roots(self) -> Floats:
        return np.asarray(np.linalg.cholesky(self.covariances), float)

    @cached_property
    def _whiteners(self) -> Floats:
        return np.asarray(np.linalg.inv(self._roots).mT, float)

    @cached_property
    def _log_heights(self) -> Floats:
        return np.asarray(np.log(self.shares) - np.linalg.slogdet(self._roots).logabsdet)

    def _by_component(self, points: Floats) -> Floats:
        squares = (((points - self.centres[:, None]) @ self._whiteners) ** 2).sum(axis=2)
        tails = (_FREEDOM + points.shape[1]) / 2 * np.log1p(squares / _FREEDOM)
        return np.asarray(self._log_heights[:, None] - tails)
