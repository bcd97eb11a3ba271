"""Learn a proposal distribution for a smooth posterior of about ten dimensions.

A Laplace fit is close when there are many areas. With few, the posterior has ridges and funnels,
so rounds of importance sampling adapt the fit to them (Cornuet et al. 2012).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import minimize

from hpi_pipeline.estimates import Floats
from hpi_pipeline.land.mixtures import Mixture

LogDensities = Callable[[Floats], Floats]  # of each row

_WIDEST = 1.5  # no direction's standard deviation exceeds that of the vaguest prior


@dataclass(frozen=True)
class Proposal:
    """A mixture for each block of coordinates. The blocks are consecutive and independent."""

    blocks: tuple[Mixture, ...]

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        """Return `count` points."""
        return np.hstack([block.draw(count, rng) for block in self.blocks])

    def log_density(self, points: Floats) -> Floats:
        """Return the log density at each point, up to a constant."""
        return np.asarray(sum(block.log_density(own) for block, own in self._split(points)))

    def refitted(self, points: Floats, weights: Floats, rng: np.random.Generator) -> "Proposal":
        """Return the proposal that fits these weighted points."""
        return Proposal(tuple(b.refitted(own, weights, rng) for b, own in self._split(points)))

    def walk_steps(self, count: int, rng: np.random.Generator) -> Floats:
        """Return steps for a random walk, sized to the components."""
        covariance = block_diag(*(np.tensordot(b.shares, b.covariances, 1) for b in self.blocks))
        lengths = np.exp(rng.uniform(-1, 1, (count, 1))) / np.sqrt(len(covariance))
        shocks = lengths * rng.standard_normal((count, len(covariance)))
        return np.asarray(shocks @ np.linalg.cholesky(covariance).T)

    def _split(self, points: Floats) -> list[tuple[Mixture, Floats]]:
        ends = np.cumsum([block.centres.shape[1] for block in self.blocks])
        return list(zip(self.blocks, np.hsplit(points, ends[:-1]), strict=True))


def laplace_fit(
    log_densities: LogDensities, start: Floats, scales: Floats
) -> tuple[Floats, Floats]:
    """Return the mode, and the covariance that its Hessian implies. `scales` are rough sds."""
    size = len(start)

    def rescaled(points: Floats) -> Floats:
        # The optimiser can't step back from infinity.
        return np.maximum(log_densities(start + points * scales), -1e15)

    def loss(point: Floats) -> tuple[float, Floats]:
        here, *near = rescaled(np.vstack([point, point + 1e-3 * np.eye(size)]))
        return -here, (here - np.array(near)) / 1e-3

    # A rough mode will do: stop when a step gains under about 0.002 of log density.
    tolerance = 0.002 / max(abs(rescaled(np.zeros((1, size)))[0]), 1)
    options = {"gtol": 0.1, "ftol": tolerance, "maxfun": 50, "maxcor": 30}
    mode = minimize(loss, np.zeros(size), jac=True, method="L-BFGS-B", options=options).x
    precision = _negative_hessian(lambda steps: rescaled(mode + steps), size)
    values, vectors = np.linalg.eigh(precision / np.outer(scales, scales))
    variances = 1 / np.clip(np.abs(values), _WIDEST**-2, 100 / scales.min() ** 2)
    return start + mode * scales, (vectors * variances) @ vectors.T


def learn_proposal(
    log_densities: LogDensities,
    laplace: tuple[Floats, Floats],
    sizes: Sequence[int],
    rounds: int,
    rng: np.random.Generator,
) -> Proposal:
    """Return a proposal with blocks of these sizes, after `rounds` of importance sampling."""
    mode, covariance = laplace
    blocks = []
    for own in np.split(np.arange(len(mode)), np.cumsum(sizes)[:-1]):
        part = covariance[np.ix_(own, own)]
        blocks.append(Mixture.defensive(np.ones(1), mode[None, own], 1.3 * part[None], part))
    proposals, points, targets = [Proposal(tuple(blocks))], np.empty((0, len(mode))), np.empty(0)
    for _ in range(rounds):
        new = proposals[-1].draw(20 * max(len(mode), 5), rng)
        points, targets = np.vstack([points, new]), np.append(targets, log_densities(new))
        logs = targets - np.logaddexp.reduce([used.log_density(points) for used in proposals])
        # Capping the few largest weights keeps one lucky point from drawing the whole fit to it.
        weights = np.exp(np.minimum(logs - np.sort(logs)[-len(mode)], 0))
        proposals.append(proposals[-1].refitted(points, weights, rng))
    return proposals[-1]


def _negative_hessian(log_densities: LogDensities, size: int) -> Floats:
    """Return minus the Hessian at zero, by central differences."""
    step, pairs = 0.5, list(combinations(range(size), 2))
    axes = step * np.eye(size)
    steps = np.vstack([axes, *(axes[i] + axes[j] for i, j in pairs)])
    at_zero = log_densities(np.zeros((1, size)))
    second = (2 * at_zero - log_densities(steps) - log_densities(-steps)) / step**2
    precision = np.diag(second[:size])
    for (i, j), along_both in zip(pairs, second[size:], strict=True):
        precision[i, j] = precision[j, i] = (along_both - second[i] - second[j]) / 2
    return precision
