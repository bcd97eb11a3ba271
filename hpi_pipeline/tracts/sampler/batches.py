"""Draw the passing effect that the sales of one area and month may share.

Each is normal with one of a few sds, of which the first is zero. Their shares are learnt, so the
effects vanish where there are no batches, and have tails as heavy as need be where there are.
"""

import math

import numpy as np

from hpi_pipeline.compiled import compiled
from hpi_pipeline.estimates import Floats
from hpi_pipeline.tracts.sampler.kalman import Monthly
from hpi_pipeline.tracts.sampler.model import Model
from hpi_pipeline.tracts.sampler.moves import Walk
from hpi_pipeline.tracts.sampler.state import State


def draw_month_batches(model: Model, residual: Monthly, state: State, walk: Walk) -> None:
    """Draw the shares with all else of the months' effects integrated out, and then that."""
    assert state.batches is not None
    batches, priors, rng = state.batches, model.priors, walk.rng
    sold = residual.precision > 0
    mean, precision = residual.mean[sold], residual.precision[sold]
    variances = np.square(priors.batch_sds)
    likelihoods = _likelihoods(mean * precision, precision, variances)

    def log_posterior(shares: Floats) -> float:
        return float(np.log(likelihoods @ shares).sum() + np.log(shares) @ priors.batch_counts)

    current = log_posterior(batches.month_shares)
    for size in range(1, len(variances)):
        shares, name = batches.month_shares.copy(), f"batch_share_{size}"
        shares[size] *= math.exp(walk.step(name))
        shares /= shares.sum()
        proposed = log_posterior(shares)
        if walk.accepts(name, proposed - current):
            batches.month_shares, current = shares, proposed

    variance = _choose(likelihoods, batches.month_shares, variances, rng.random(len(mean)))
    posterior = variance / (1 + variance * precision)
    noise = np.sqrt(posterior) * rng.standard_normal(len(mean))
    batches.month_variance[sold] = variance
    batches.month_effect[sold] = posterior * precision * mean + noise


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
def _choose(likelihoods: Floats, shares: Floats, variances: Floats, uniforms: Floats) -> Floats:
    chosen = np.empty(len(uniforms))
    for i in range(len(uniforms)):
        left = 0.0
        for k in range(len(shares)):
            left += likelihoods[i, k] * shares[k]
        left *= uniforms[i]
        for k in range(len(shares)):
            chosen[i] = variances[k]
            left -= likelihoods[i, k] * shares[k]
            if left < 0:
                break
    return chosen
