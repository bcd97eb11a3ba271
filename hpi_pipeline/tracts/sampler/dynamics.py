"""Draw how the paths move, with the paths integrated out; and at last the paths."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from hpi_pipeline.estimates import Floats
from hpi_pipeline.tracts.sampler.factors import collapsed_log_likelihood
from hpi_pipeline.tracts.sampler.kalman import Monthly, accumulate, draw_shocks, log_likelihoods
from hpi_pipeline.tracts.sampler.model import PopulationPrior, Priors
from hpi_pipeline.tracts.sampler.moves import Walk, draw_positive, prior_ratio
from hpi_pipeline.tracts.sampler.state import Population, State

# A proposal for a shared number, which carries the areas' own numbers along, so that their prior
# cancels the Jacobian. It gives the fields that change, and the log ratio of the shared prior.
Change = tuple[dict[str, Any], float]
Proposal = Callable[[State, Priors, float], Change]

_OWN_STEPS = 2
_RIDGE = -0.6  # the change in log σ that about makes up for a unit of atanh(a)


def _scale_loadings(state: State, priors: Priors, step: float) -> Change:
    scale = math.exp(step)
    mean = state.loading_mean * scale
    log_ratio = prior_ratio(priors.loading_mean, mean, state.loading_mean)
    return {"loading": state.loading * scale, "loading_mean": mean}, log_ratio


def _shift(name: str, state: State, priors: Priors, step: float) -> Change:
    (values, mean, sd), prior = getattr(state, name), getattr(priors, name)
    log_ratio = -step * (mean - prior.centre + step / 2) / prior.centre_sd**2
    return {name: Population(values + step, mean + step, sd)}, log_ratio


def _spread(name: str, state: State, priors: Priors, step: float) -> Change:
    (values, mean, sd), scale = getattr(state, name), math.exp(step)
    log_ratio = prior_ratio(getattr(priors, name).sd, sd * scale, sd) if sd else 0.0
    return {name: Population(mean + (values - mean) * scale, mean, sd * scale)}, log_ratio


def _follow_ridge(state: State, priors: Priors, step: float) -> Change:
    """Small shocks that last look much like large ones that fade."""
    shifted, first = _shift("persistence_z", state, priors, step)
    scaled, second = _shift("private_log_sd", state, priors, _RIDGE * step)
    return shifted | scaled, first + second


_POPULATIONS = ("persistence_z", "private_log_sd")
_KEEPING_LOADINGS: dict[str, Proposal] = {"ridge": _follow_ridge} | {
    f"{move.__name__} {name}": partial(move, name)
    for move in (_shift, _spread)
    for name in _POPULATIONS
}
_PROPOSALS = _KEEPING_LOADINGS | {"loadings": _scale_loadings}


def draw_shared_dynamics(monthly: Monthly, priors: Priors, state: State, walk: Walk) -> None:
    """Try two of the proposals above, with the factors integrated out too."""
    chosen = walk.rng.permutation(list(_PROPOSALS))[:2].tolist()
    _try(chosen, partial(collapsed_log_likelihood, monthly), "collapsed", priors, state, walk)


def draw_own_dynamics(
    monthly: Monthly, shared_shocks: Floats, priors: Priors, state: State, walk: Walk
) -> None:
    """Given the factors, where a step is cheap: move the shared numbers, then each area's own."""

    mean, precision, shocks = (np.ascontiguousarray(each.T) for each in (*monthly, shared_shocks))

    def by_area(at: State) -> Floats:
        dynamics = at.persistence, at.own_variance, at.local_sd[0]
        return log_likelihoods(Monthly(mean, precision), shocks, *dynamics)

    _try(
        2 * list(_KEEPING_LOADINGS),
        lambda at: float(by_area(at).sum()),
        "given",
        priors,
        state,
        walk,
    )

    rng, current = walk.rng, by_area(state)
    for name in _POPULATIONS * _OWN_STEPS:
        population = getattr(state, name)
        loading = Population(state.loading, state.loading_mean, state.loading_sd)
        values = _crank_nicolson(population, rng)
        loadings = np.where(state.alone, _crank_nicolson(loading, rng), state.loading)
        changes = {name: population._replace(values=values), "loading": loadings}
        proposed = by_area(replace(state, **changes))
        accepted = proposed - current > -rng.standard_exponential(len(values))
        current = np.where(accepted, proposed, current)
        state.loading = np.where(accepted, loadings, state.loading)
        if population.sd:
            values = np.where(accepted, values, population.values)
            drawn = _draw_hyperparameters(values, population.sd, getattr(priors, name), rng)
            setattr(state, name, drawn)


def _try(
    proposals: Iterable[str],
    log_likelihood: Callable[[State], float],
    kind: str,
    priors: Priors,
    state: State,
    walk: Walk,
) -> None:
    current = log_likelihood(state)
    for proposal in proposals:
        name = f"{kind} {proposal}"
        changes, prior = _PROPOSALS[proposal](state, priors, walk.step(name))
        proposed = log_likelihood(replace(state, **changes)) if prior > -math.inf else current
        if walk.accepts(name, proposed - current + prior):
            vars(state).update(changes)
            current = proposed


def _crank_nicolson(population: Population, rng: np.random.Generator) -> Floats:
    """Take Crank–Nicolson steps of random length, which keep the population's distribution."""
    values, mean, sd = population
    angle = np.pi / 2 * rng.random(len(values)) ** 2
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


def draw_own_paths(monthly: Monthly, state: State, rng: np.random.Generator) -> Floats:
    """Draw each area's intercept, and return the path that its own shocks make."""
    a = state.persistence
    own, state.local[:, 0] = draw_shocks(monthly, a, state.own_variance, state.local_sd[0], rng)
    return accumulate(own, a)
