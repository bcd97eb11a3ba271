"""Draw how the paths move, with the paths integrated out; and at last the paths."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from hpi_pipeline.estimates import Floats
from hpi_pipeline.tracts.sampler.factors import collapsed_log_likelihood, filter_own
from hpi_pipeline.tracts.sampler.kalman import Monthly, accumulate, draw_shocks
from hpi_pipeline.tracts.sampler.model import PopulationPrior, Priors
from hpi_pipeline.tracts.sampler.moves import Walk, draw_positive, prior_ratio
from hpi_pipeline.tracts.sampler.state import Population, State

# A proposal for a shared number, which carries the areas' own numbers along, so that their prior
# cancels the Jacobian. It gives the fields that change, and the log ratio of the shared prior.
Change = tuple[dict[str, Any], float]
Proposal = Callable[[State, Priors, float], Change]

_RIDGE = -0.6  # the change in log σ that about makes up for a unit of atanh(a)


def _scale_loadings(state: State, priors: Priors, step: float) -> Change:
    scale = math.exp(step)
    mean = state.loading_mean * scale
    log_ratio = prior_ratio(priors.loading_mean, mean, state.loading_mean)
    return {"loading": state.loading * scale, "loading_mean": mean}, log_ratio


def _scale_private_sd(state: State, priors: Priors, step: float) -> Change:
    sd = state.private_sd * math.exp(step)
    return {"private_sd": sd}, prior_ratio(priors.private_sd, sd, state.private_sd)


def _shift_persistence(state: State, priors: Priors, step: float) -> Change:
    (values, mean, sd), prior = state.persistence_z, priors.persistence_z
    log_ratio = -step * (mean - prior.centre + step / 2) / prior.centre_sd**2
    return {"persistence_z": Population(values + step, mean + step, sd)}, log_ratio


def _spread_persistence(state: State, priors: Priors, step: float) -> Change:
    (values, mean, sd), scale = state.persistence_z, math.exp(step)
    log_ratio = prior_ratio(priors.persistence_z.sd, sd * scale, sd)
    spread = Population(mean + (values - mean) * scale, mean, sd * scale)
    return {"persistence_z": spread}, log_ratio


def _follow_ridge(state: State, priors: Priors, step: float) -> Change:
    """Small shocks that last look much like large ones that fade."""
    shifted, first = _shift_persistence(state, priors, step)
    scaled, second = _scale_private_sd(state, priors, _RIDGE * step)
    return shifted | scaled, first + second


_KEEPING_LOADINGS = (_follow_ridge, _scale_private_sd, _shift_persistence, _spread_persistence)
_PROPOSALS = (_scale_loadings, *_KEEPING_LOADINGS)


def draw_shared_dynamics(monthly: Monthly, priors: Priors, state: State, walk: Walk) -> None:
    """Try two of the proposals above, with the factors integrated out too."""
    chosen = [_PROPOSALS[j] for j in walk.rng.permutation(len(_PROPOSALS))[:2]]
    _try(chosen, partial(collapsed_log_likelihood, monthly), "collapsed", priors, state, walk)


def draw_own_dynamics(
    monthly: Monthly, shared_shocks: Floats, priors: Priors, state: State, walk: Walk
) -> None:
    """Given the factors, where a step is cheap: move the shared numbers, then each area's own."""

    def by_area(at: State) -> Floats:
        unexplained = monthly.less(accumulate(shared_shocks, at.persistence))
        return filter_own(unexplained, at).log_likelihood

    _try(2 * _KEEPING_LOADINGS, lambda at: float(by_area(at).sum()), "given", priors, state, walk)

    rng, z = walk.rng, state.persistence_z
    loading = Population(state.loading, state.loading_mean, state.loading_sd)
    proposal = replace(
        state,
        persistence_z=z._replace(values=_crank_nicolson(z, rng)),
        loading=np.where(state.alone, _crank_nicolson(loading, rng), state.loading),
    )
    accepted = by_area(proposal) - by_area(state) > -rng.standard_exponential(len(z.values))
    state.loading = np.where(accepted, proposal.loading, state.loading)
    values = np.where(accepted, proposal.persistence_z.values, z.values)
    state.persistence_z = _draw_hyperparameters(values, z.sd, priors.persistence_z, rng)


def _try(
    proposals: Iterable[Proposal],
    log_likelihood: Callable[[State], float],
    kind: str,
    priors: Priors,
    state: State,
    walk: Walk,
) -> None:
    current = log_likelihood(state)
    for propose in proposals:
        name = kind + propose.__name__
        changes, prior = propose(state, priors, walk.step(name))
        proposed = log_likelihood(replace(state, **changes))
        if walk.accepts(name, proposed - current + prior):
            vars(state).update(changes)
            current = proposed


def _crank_nicolson(population: Population, rng: np.random.Generator) -> Floats:
    """Take Crank–Nicolson steps of random length, which keep the population's distribution."""
    values, mean, sd = population
    angle = np.pi / 2 * rng.random(len(values))
    return mean + np.cos(angle) * (values - mean) + np.sin(angle) * rng.normal(0, sd, len(angle))


def _draw_hyperparameters(
    values: Floats, sd: float, prior: PopulationPrior, rng: np.random.Generator
) -> Population:
    """Draw the mean of the areas' numbers, and then their sd."""
    precision = len(values) / sd**2 + prior.centre_sd**-2
    score = float(values.sum()) / sd**2 + prior.centre / prior.centre_sd**2
    mean = rng.normal(score / precision, precision**-0.5)
    squares = float(((values - mean) ** 2).sum())

    def log_likelihood(sd: float) -> float:
        return -len(values) * math.log(sd) - 0.5 * squares / sd**2

    return Population(values, mean, draw_positive(log_likelihood, prior.sd, sd, rng))


def draw_paths(
    monthly: Monthly, shared_shocks: Floats, state: State, rng: np.random.Generator
) -> None:
    """Draw each area's path together with its intercept."""
    a = state.persistence
    unexplained = monthly.less(accumulate(shared_shocks, a))
    own, state.local[:, 0] = draw_shocks(unexplained, a, state.own_variance, state.local_sd[0], rng)
    state.paths = accumulate(shared_shocks + own, a)
