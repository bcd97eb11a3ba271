"""Draw the passing effect that the sales of one area and month may share.

Each is normal with one of a few sds, of which the first is zero. Their shares are learnt, so the
effects vanish where there are no batches, and have tails as heavy as need be where there are.
"""

import math
from collections.abc import Sequence

import numpy as np

from hpi_pipeline.compiled import compiled
from hpi_pipeline.estimates import Floats, Integers
from hpi_pipeline.tracts.sampler.kalman import Monthly
from hpi_pipeline.tracts.sampler.model import Model
from hpi_pipeline.tracts.sampler.moves import Walk
from hpi_pipeline.tracts.sampler.state import State


def draw_month_batches(model: Model, residual: Monthly, state: State, walk: Walk) -> None:
    """Draw the effects, their sds and the shares of those, for each degree of crowding."""
    assert state.batches is not None
    batches, rng = state.batches, walk.rng
    variances = np.square(model.priors.batch_sds)
    for crowding, cells in enumerate(model.crowded):
        mean, precision = residual.mean.take(cells), residual.precision.take(cells)
        likelihoods = _likelihoods(mean * precision, precision, variances)
        shares, counts = batches.month_shares[crowding], model.priors.batch_counts[crowding]
        if crowding == 0:
            shares = _move_shares(shares, likelihoods, np.array(counts), walk)
        size = _choose(likelihoods, shares, rng.random(len(cells)))
        batches.month_shares[crowding] = draw_shares(size, counts, rng)
        posterior = variances[size] / (1 + variances[size] * precision)
        noise = np.sqrt(posterior) * rng.standard_normal(len(cells))
        batches.month_variance.put(cells, variances[size])
        batches.month_effect.put(cells, posterior * precision * mean + noise)


def draw_shares(size: Integers, counts: Sequence[float], rng: np.random.Generator) -> Floats:
    """Draw the shares of the sds, given which each effect has."""
    return rng.dirichlet(np.bincount(size, minlength=len(counts)) + counts).clip(1e-300)


def _move_shares(shares: Floats, likelihoods: Floats, counts: Floats, walk: Walk) -> Floats:
    """Move the shares with the effects' sds integrated out, as many of those would pin them."""

    def log_posterior(shares: Floats) -> float:
        return float(np.log(likelihoods @ shares).sum() + np.log(shares) @ counts)

    current = log_posterior(shares)
    for size in range(1, len(shares)):
        moved, name = shares.copy(), f"batch_share_{size}"
        moved[size] *= math.exp(walk.step(name))
        moved /= moved.sum()
        proposed = log_posterior(moved)
        if walk.accepts(name, proposed - current):
            shares, current = moved, proposed
    return shares


@compiled
def _likelihoods(score: Floats, precision: Floats, variances: Floats) -> Floats:
    """Return each effect's likelihood under each of the rising variances, up to a factor."""
    table = np.empty((len(score), len(variances)))
    for i in range(len(score)):
        top = variances[-1] / (1 + variances[-1] * precision[i])
        for k in range(len(variances)):
            kept = 1 / (1 + variances[k] * precision[i])
            exponent = 0.5 * score[i] ** 2 * (variances[k] * kept - top)
            table[i, k] = math.exp(exponent) * math.sqrt(kept)
    return table


@compiled
def _choose(likelihoods: Floats, shares: Floats, uniforms: Floats) -> Integers:
    chosen = np.empty(len(uniforms), np.int64)
    for i in range(len(uniforms)):
        left = 0.0
        for k in range(len(shares)):
            left += likelihoods[i, k] * shares[k]
        left *= uniforms[i]
        for k in range(len(shares)):
            chosen[i] = k
            left -= likelihoods[i, k] * shares[k]
            if left < 0:
                break
    return chosen
