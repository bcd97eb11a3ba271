"""Draw how the paths move, with the paths integrated out; and at last the paths."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hpi_pipeline.estimates import Floats
from hpi_pipeline.tracts.sampler.factors import collapsed_log_likelihood
from hpi_pipeline.tracts.sampler.kalman import Monthly, accumulate, draw_shocks, filter_areas
from hpi_pipeline.tracts.sampler.model import Priors
from hpi_pipeline.tracts.sampler.moves import Walk, draw_positive, prior_ratio
from hpi_pipeline.tracts.sampler.state import State

# A proposal for a shared number, which carries the areas' own numbers along, so that their prior
# cancels the Jacobian. It gives the fields that change, and the log ratio of the shared prior.
Change = tuple[dict[str, float | Floats], float]


def _scale_private_sd(state: State, priors: Priors, step: float) -> Change:
    sd = state.private_sd * math.exp(step)
    return {"private_sd": sd}, prior_ratio(priors.private_sd, sd, state.private_sd)


def _scale_loadings(state: State, priors: Priors, step: float) -> Change:
    scale = math.exp(step)
    mean, sd = state.loading_mean * scale, state.loading_sd * scale
    return (
        {"loading": state.loading * scale, "loading_mean": mean, "loading_sd": sd},
        prior_ratio(priors.loading_mean, mean, state.loading_mean)
        + prior_ratio(priors.loading_sd, sd, state.loading_sd),
    )


def _shift_persistence(state: State, priors: Priors, step: float) -> Change:
    centre, sd = priors.persistence_mean
    return (
        {
            "persistence_z": state.persistence_z + step,
            "persistence_mean": state.persistence_mean + step,
        },
        -step * (state.persistence_mean - centre + step / 2) / sd**2,
    )


def _spread_persistence(state: State, priors: Priors, step: float) -> Change:
    mean, sd = state.persistence_mean, state.persistence_sd * math.exp(step)
    return (
        {
            "persistence_z": mean + (state.persistence_z - mean) * math.exp(step),
            "persistence_sd": sd,
        },
        prior_ratio(priors.persistence_sd, sd, state.persistence_sd),
    )


_PROPOSALS: tuple[Callable[[State, Priors, float], Change], ...] = (
    _scale_private_sd,
    _scale_loadings,
    _shift_persistence,
    _spread_persistence,
)


def draw_shared_dynamics(monthly: Monthly, priors: Priors, state: State, walk: Walk) -> None:
    """Try two of the proposals above, with the factors integrated out too."""
    current = collapsed_log_likelihood(monthly, state)
    for chosen in walk.rng.permutation(len(_PROPOSALS))[:2]:
        propose = _PROPOSALS[chosen]
        changes, prior = propose(state, priors, walk.step(propose.__name__))
        proposed = collapsed_log_likelihood(monthly, replace(state, **changes))  # type: ignore[arg-type]
        if walk.accepts(propose.__name__, proposed - current + prior):
            vars(state).update(changes)
            current = proposed


def draw_own_dynamics(
    monthly: Monthly, shared_shocks: Floats, state: State, rng: np.random.Generator
) -> None:
    """Move each area's persistence, and the loading of each area that is by itself."""
    alone = state.alone

    def log_likelihood(persistence_z: Floats, loading: Floats) -> Floats:
        a, variance = np.tanh(persistence_z), state.private_sd**2 + alone * loading**2
        unexplained = monthly.less(accumulate(shared_shocks, a))
        return filter_areas(unexplained, a, variance, state.local_sd[0]).log_likelihood

    def nudged(values: Floats, mean: float, sd: float) -> Floats:
        """Take a step of random length that leaves the prior as it is."""
        angle = np.pi / 2 * rng.random(len(values)) ** 2
        return (
            mean + np.cos(angle) * (values - mean) + np.sin(angle) * rng.normal(0, sd, len(angle))
        )

    current = log_likelihood(state.persistence_z, state.loading)
    proposal = nudged(state.persistence_z, state.persistence_mean, state.persistence_sd)
    proposed = log_likelihood(proposal, state.loading)
    accepted = proposed - current > -rng.standard_exponential(len(alone))
    state.persistence_z = np.where(accepted, proposal, state.persistence_z)
    if alone.any():
        current = np.where(accepted, proposed, current)
        proposal = nudged(state.loading, state.loading_mean, state.loading_sd)
        proposed = log_likelihood(state.persistence_z, proposal)
        accepted = proposed - current > -rng.standard_exponential(len(alone))
        state.loading = np.where(accepted & alone, proposal, state.loading)


def draw_persistence_prior(priors: Priors, state: State, rng: np.random.Generator) -> None:
    """Draw the mean and spread of the areas' persistences."""
    areas, (centre, sd) = len(state.cluster), priors.persistence_mean
    precision = areas / state.persistence_sd**2 + sd**-2
    score = float(state.persistence_z.sum()) / state.persistence_sd**2 + centre / sd**2
    state.persistence_mean = rng.normal(score / precision, precision**-0.5)
    squares = float(((state.persistence_z - state.persistence_mean) ** 2).sum())
    state.persistence_sd = draw_positive(
        lambda spread: -areas * math.log(spread) - 0.5 * squares / spread**2,
        priors.persistence_sd,
        state.persistence_sd,
        rng,
    )


def draw_paths(
    monthly: Monthly, shared_shocks: Floats, state: State, rng: np.random.Generator
) -> None:
    """Draw each area's path together with its intercept."""
    a = state.persistence
    unexplained = monthly.less(accumulate(shared_shocks, a))
    own, state.local[:, 0] = draw_shocks(unexplained, a, state.own_variance, state.local_sd[0], rng)
    state.paths = accumulate(shared_shocks + own, a)
