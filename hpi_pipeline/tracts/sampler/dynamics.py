"""Draw how the paths move, with the paths integrated out; and at last the paths."""

import math

import numpy as np

from hpi_pipeline.estimates import Floats
from hpi_pipeline.tracts.sampler.area_numbers import draw_area_numbers
from hpi_pipeline.tracts.sampler.factors import clustered_paths, filter_own
from hpi_pipeline.tracts.sampler.kalman import Monthly, accumulate, draw_shocks
from hpi_pipeline.tracts.sampler.lanes import log_likelihoods
from hpi_pipeline.tracts.sampler.model import LogNormal, Model, PopulationPrior
from hpi_pipeline.tracts.sampler.moves import Walk, draw_positive
from hpi_pipeline.tracts.sampler.proposals import shift, try_proposals
from hpi_pipeline.tracts.sampler.state import Population, State

_AREAS_PER_ROUND, _MOST_ROUNDS = 75, 3


def draw_own_dynamics(
    model: Model, monthly: Monthly, factors: Floats, state: State, walk: Walk
) -> None:
    """Given the factors, where a step is cheap: move the shared numbers, then each area's own."""
    _shift_persistence(model, monthly, factors, state, walk)
    *by_month, factor = (np.ascontiguousarray(x.T) for x in (*monthly, factors[state.cluster]))
    alone, priors = state.alone, model.priors

    def by_area(at: State) -> tuple[Floats, float]:
        dynamics = at.dynamics(at.private_variance + alone * at.loading**2)
        found = log_likelihoods(Monthly(*by_month), dynamics, factor, at.loading * ~alone)
        return found, float(found.sum())

    # Above a floor, the mean of the private sds is all but fixed.
    proposals = ["ridge"] if state.floor else ["ridge", "private_log_sd"]
    proposals += ["batch_log_sd", "surge_log_sd"] * 2 * model.batches
    current = try_proposals(proposals, by_area, "given", model, state, walk)
    # The more areas there are, the slower is the oddest of them.
    for _ in range(min(1 + model.areas // _AREAS_PER_ROUND, _MOST_ROUNDS)):
        draw_area_numbers(lambda at: by_area(at)[0], current, state, walk.rng)
    # The batches' means are in the likelihood too, and so move only by the proposals above.
    for name in ("persistence_z", "private_log_sd"):
        if (population := getattr(state, name)).sd:
            setattr(state, name, _draw_mean(population, model.population_prior(name), walk.rng))
    state.persistence_z = _draw_sd(state.persistence_z, priors.persistence_sd, walk.rng)


def draw_own_paths(monthly: Monthly, state: State, rng: np.random.Generator) -> Floats:
    """Draw each area's intercept and lasting batches, and return the path of its own shocks."""
    own, state.local[:, 0], lasting = draw_shocks(monthly, state.dynamics(state.own_variance), rng)
    if state.batches:
        state.batches.lasting_effect = lasting
    return accumulate(own, state.persistence)


def _shift_persistence(
    model: Model, monthly: Monthly, factors: Floats, state: State, walk: Walk
) -> None:
    """Shift persistence, and give the factors the shocks that about keep their paths.

    Where the sales show every month of a path, no step that keeps the shocks can move.
    """
    changes, prior = shift("persistence_z", state, model, walk.step("persistence of paths"))
    moved, shared = state.changed(changes), np.bincount(state.cluster) > 1
    before, after = (math.tanh(at.persistence_z.mean) for at in (state, moved))
    new_factors = factors.copy()
    paths = accumulate(factors, np.full(len(factors), before))
    new_factors[shared, 1:] += (before - after) * paths[shared, :-1]

    def log_posterior(at: State, factors: Floats) -> float:
        filtered = filter_own(monthly.less(clustered_paths(factors, at)), at)
        return float(filtered.log_likelihood.sum() - 0.5 * np.vdot(factors, factors))

    gain = log_posterior(moved, new_factors) - log_posterior(state, factors)
    if walk.accepts("persistence of paths", gain + prior):
        state.persistence_z, factors[:] = moved.persistence_z, new_factors


def _draw_mean(
    population: Population, prior: PopulationPrior, rng: np.random.Generator
) -> Population:
    values, _, sd = population
    precision = len(values) / sd**2 + prior.centre_sd**-2
    score = float(values.sum()) / sd**2 + prior.centre / prior.centre_sd**2
    return Population(values, rng.normal(score / precision, precision**-0.5), sd)


def _draw_sd(population: Population, prior: LogNormal, rng: np.random.Generator) -> Population:
    values, mean, sd = population
    squares = float(((values - mean) ** 2).sum())

    def log_likelihood(sd: float) -> float:
        return -len(values) * math.log(sd) - 0.5 * squares / sd**2

    return Population(values, mean, draw_positive(log_likelihood, prior, sd, rng))
