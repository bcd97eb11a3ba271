"""Draw how the paths move, with the paths integrated out; and at last the paths."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from hpi_pipeline.estimates import Floats
from hpi_pipeline.tracts.sampler.factors import collapsed_log_likelihood
from hpi_pipeline.tracts.sampler.kalman import Monthly, accumulate, draw_shocks, filter_areas
from hpi_pipeline.tracts.sampler.model import PopulationPrior, Priors
from hpi_pipeline.tracts.sampler.moves import Walk, draw_positive, prior_ratio
from hpi_pipeline.tracts.sampler.state import Population, State

# A proposal for a shared number, which carries the areas' own numbers along, so that their prior
# cancels the Jacobian. It gives the fields that change, and the log ratio of the shared prior.
Change = tuple[dict[str, Any], float]


def _scale_loadings(state: State, priors: Priors, step: float) -> Change:
    scale = math.exp(step)
    mean, sd = state.loading_mean * scale, state.loading_sd * scale
    return (
        {"loading": state.loading * scale, "loading_mean": mean, "loading_sd": sd},
        prior_ratio(priors.loading_mean, mean, state.loading_mean)
        + prior_ratio(priors.loading_sd, sd, state.loading_sd),
    )


def _shift(name: str, state: State, priors: Priors, step: float) -> Change:
    (values, mean, sd), prior = getattr(state, name), getattr(priors, name)
    log_ratio = -step * (mean - prior.centre + step / 2) / prior.centre_sd**2
    return {name: Population(values + step, mean + step, sd)}, log_ratio


def _spread(name: str, state: State, priors: Priors, step: float) -> Change:
    (values, mean, sd), scale = getattr(state, name), math.exp(step)
    log_ratio = prior_ratio(getattr(priors, name).sd, sd * scale, sd)
    return {name: Population(mean + (values - mean) * scale, mean, sd * scale)}, log_ratio


_PROPOSALS = (
    ("scale λ", _scale_loadings),
    ("shift σ", partial(_shift, "log_private_sd")),
    ("spread σ", partial(_spread, "log_private_sd")),
    ("shift a", partial(_shift, "persistence_z")),
    ("spread a", partial(_spread, "persistence_z")),
)


def draw_shared_dynamics(monthly: Monthly, priors: Priors, state: State, walk: Walk) -> None:
    """Try two of the proposals above, with the factors integrated out too."""
    current = collapsed_log_likelihood(monthly, state)
    for chosen in walk.rng.permutation(len(_PROPOSALS))[:2]:
        name, propose = _PROPOSALS[chosen]
        changes, prior = propose(state, priors, walk.step(name))
        proposed = collapsed_log_likelihood(monthly, replace(state, **changes))
        if walk.accepts(name, proposed - current + prior):
            vars(state).update(changes)
            current = proposed


def draw_own_dynamics(
    monthly: Monthly, shared_shocks: Floats, priors: Priors, state: State, rng: np.random.Generator
) -> None:
    """Move each area's persistence and private sd, and its loading if it is by itself."""
    alone = state.alone
    loading = Population(state.loading, state.loading_mean, state.loading_sd)
    populations = [state.persistence_z, state.log_private_sd, loading]
    values = [population.values for population in populations]

    def log_likelihood(z: Floats, log_private_sd: Floats, loading: Floats) -> Floats:
        a, variance = np.tanh(z), np.exp(2 * log_private_sd) + alone * loading**2
        unexplained = monthly.less(accumulate(shared_shocks, a))
        return filter_areas(unexplained, a, variance, state.local_sd[0]).log_likelihood

    current = log_likelihood(*values)
    for j in range(3 if alone.any() else 2):
        proposal = _nudged(populations[j], rng)
        proposed = log_likelihood(*[*values[:j], proposal, *values[j + 1 :]])
        accepted = proposed - current > -rng.standard_exponential(len(alone))
        values[j] = np.where(accepted, proposal, values[j])
        current = np.where(accepted, proposed, current)
    state.persistence_z = _draw_law(values[0], state.persistence_z.sd, priors.persistence_z, rng)
    state.log_private_sd = _draw_law(values[1], state.log_private_sd.sd, priors.log_private_sd, rng)
    state.loading = np.where(alone, values[2], state.loading)


def _nudged(population: Population, rng: np.random.Generator) -> Floats:
    """Take steps of random length that leave the population's law as it is."""
    values, mean, sd = population
    angle = np.pi / 2 * rng.random(len(values))
    return mean + np.cos(angle) * (values - mean) + np.sin(angle) * rng.normal(0, sd, len(angle))


def _draw_law(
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
