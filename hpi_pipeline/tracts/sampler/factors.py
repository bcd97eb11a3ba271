"""The clusters' factors: integrated out, or drawn. Both are given the trend."""

import numpy as np

from hpi_pipeline.estimates import Floats, Integers
from hpi_pipeline.tracts.sampler.gaussian import draw_eliminated, eliminate
from hpi_pipeline.tracts.sampler.kalman import (
    Filtered,
    Monthly,
    add_precisions,
    draw_shocks,
    filter_areas,
)
from hpi_pipeline.tracts.sampler.state import State


def filter_own(monthly: Monthly, state: State) -> Filtered:
    """Filter with all shocks that are an area's own, so that only groups need a factor."""
    return filter_areas(monthly, state.persistence, state.own_variance, state.local_sd[0])


def filter_private(monthly: Monthly, state: State) -> Filtered:
    """Filter with the private shocks alone, as if any area might take any factor."""
    return filter_areas(monthly, state.persistence, state.private_variance, state.local_sd[0])


def factor_evidence(filtered: Filtered, members: Integers, loadings: Floats) -> float:
    """Return what one shared factor, integrated out, adds to the members' log-likelihood."""
    return eliminate(factor_system(filtered, members, loadings))


def collapsed_log_likelihood(monthly: Monthly, state: State) -> float:
    """Return the log-likelihood with paths, intercepts and factors all integrated out."""
    filtered = filter_own(monthly, state)
    shared = sum(factor_evidence(filtered, group, state.loading[group]) for group in state.groups())
    return float(filtered.log_likelihood.sum() + shared)


def draw_factors(
    monthly: Monthly, filtered: Filtered, state: State, rng: np.random.Generator
) -> Floats:
    """Return a draw of each cluster's factor. `filtered` is of the private shocks alone."""
    factors = np.empty((state.cluster.max() + 1, monthly.mean.shape[1]))
    for group in state.groups():
        system = factor_system(filtered, group, state.loading[group])
        eliminate(system)
        factors[state.cluster[group[0]]] = draw_eliminated(system, rng)
    if len(alone := np.flatnonzero(state.alone)):
        factors[state.cluster[alone]] = _draw_lone_factors(monthly, alone, state, rng)
    return factors


def factor_system(
    filtered: Filtered, members: Integers, loadings: Floats, extra: int = 1
) -> Floats:
    """Return a factor's precision I + Σλ²M, with `extra` columns of which the last is its score."""
    months = filtered.score.shape[1]
    system = np.eye(months, months + extra)
    add_precisions(system, filtered, members, loadings**2)
    system[:, -1] = loadings @ filtered.score[members]
    return system


def _draw_lone_factors(
    monthly: Monthly, alone: Integers, state: State, rng: np.random.Generator
) -> Floats:
    """Draw the shocks of areas by themselves, then the factor's part in them."""
    variance = state.own_variance[alone]
    shocks, _ = draw_shocks(
        monthly.of(alone),
        state.persistence[alone],
        variance,
        state.local_sd[0],
        rng,
    )
    noise = rng.normal(0, np.sqrt(state.private_variance[alone] / variance)[:, None], shocks.shape)
    return np.asarray((state.loading[alone] / variance)[:, None] * shocks + noise)
