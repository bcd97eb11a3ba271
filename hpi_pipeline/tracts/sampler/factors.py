"""The clusters' factors: integrated out, or drawn."""

import numpy as np

from hpi_pipeline.estimates import Floats, Integers
from hpi_pipeline.tracts.sampler.gaussian import draw_eliminated, eliminate
from hpi_pipeline.tracts.sampler.kalman import (
    Filtered,
    Monthly,
    accumulate,
    draw_shocks,
    filter_areas,
)
from hpi_pipeline.tracts.sampler.precisions import add_precisions
from hpi_pipeline.tracts.sampler.state import State


def filter_own(monthly: Monthly, state: State) -> Filtered:
    """Filter with all shocks that are an area's own, so that only groups need a factor."""
    return filter_areas(monthly, state.dynamics(state.own_variance))


def filter_private(monthly: Monthly, state: State) -> Filtered:
    """Filter with the private shocks alone, as if any area might take any factor."""
    return filter_areas(monthly, state.dynamics(state.private_variance))


def filter_lone(monthly: Monthly, state: State) -> Filtered:
    """Filter as if each area were by itself."""
    return filter_areas(monthly, state.dynamics(state.lone_variance))


def factor_evidence(filtered: Filtered, members: Integers, loadings: Floats) -> float:
    """Return what one shared factor, integrated out, adds to the members' log-likelihood."""
    return eliminate(_factor_system(filtered, members, loadings))


def draw_factors(
    monthly: Monthly, filtered: Filtered, state: State, rng: np.random.Generator
) -> Floats:
    """Return a draw of each cluster's factor. `filtered` is of the private shocks alone."""
    factors = np.empty((state.cluster.max() + 1, monthly.mean.shape[1]))
    for group in state.groups():
        system = _factor_system(filtered, group, state.loading[group])
        eliminate(system)
        factors[state.cluster[group[0]]] = draw_eliminated(system, rng)
    if len(alone := np.flatnonzero(state.alone)):
        factors[state.cluster[alone]] = draw_lone_factors(monthly, alone, state, rng)
    return factors


def clustered_paths(factors: Floats, state: State) -> Floats:
    """Return the path that each area has from a factor that it shares."""
    return accumulate(state.shared_loading[:, None] * factors[state.cluster], state.persistence)


def _factor_system(filtered: Filtered, members: Integers, loadings: Floats) -> Floats:
    """Return a factor's precision I + Σλ²M, with its score as a further column."""
    months = filtered.score.shape[1]
    system = np.eye(months, months + 1)
    add_precisions(system, filtered, members, loadings**2)
    system[:, -1] = loadings @ filtered.score[members]
    return system


def draw_lone_factors(
    monthly: Monthly, alone: Integers, state: State, rng: np.random.Generator
) -> Floats:
    """Draw the shocks of areas by themselves, then the factor's part in them."""
    dynamics = state.dynamics(state.lone_variance).of(alone)
    shocks, _, _ = draw_shocks(monthly.of(alone), dynamics, rng)
    variance = dynamics.shock_variance
    noise = rng.normal(0, np.sqrt(state.private_variance[alone] / variance)[:, None], shocks.shape)
    return np.asarray((state.loading[alone] / variance)[:, None] * shocks + noise)
