"""Move the scales of what areas share, with the slow parts of that integrated out.

The sales pin those parts, and the parts would pin the scales. Among few areas the price tier
competes with the clusters for the same movement, so its slowest terms are integrated out too.
"""

from typing import NamedTuple

import numpy as np

from hpi_pipeline.compiled import vectorised
from hpi_pipeline.estimates import Floats, Integers
from hpi_pipeline.tracts.sampler.factors import clustered_paths
from hpi_pipeline.tracts.sampler.gaussian import back_substitute, eliminate
from hpi_pipeline.tracts.sampler.kalman import Monthly
from hpi_pipeline.tracts.sampler.model import SLOW_WAVES, Model
from hpi_pipeline.tracts.sampler.moves import Walk
from hpi_pipeline.tracts.sampler.proposals import try_proposals
from hpi_pipeline.tracts.sampler.state import State
from hpi_pipeline.tracts.sampler.waves import weigh_waves

_OF_PERSISTENCE = ("persistence_z", "ridge", "persistence_sd")
_FEW_AREAS = 100
_TIER_PATTERNS, _TIER_WAVES = 3, 8


class _Collapsed(NamedTuple):
    """Eliminated systems for the moves of the slow parts."""

    of_tier: Floats
    of_factors: Floats
    tier_sd: Floats  # the units of the first


def draw_shared_dynamics(
    model: Model, monthly: Monthly, factors: Floats, state: State, walk: Walk
) -> None:
    """Try some proposals, and then move the slow parts of the tier and of `factors` to suit."""
    trade = "floor" if model.sparing_clusters else "trade"
    proposals = ["loadings", trade, _OF_PERSISTENCE[walk.rng.integers(len(_OF_PERSISTENCE))]]
    if model.sparing_clusters:  # the indices then hardly depend on these two
        del proposals[walk.rng.integers(1, 3)]
    directions = model.directions[:, :SLOW_WAVES].copy()
    patterns, waves = np.empty((model.areas, 0)), np.empty((model.months, 0))
    if terms := model.neighbours if model.areas < _FEW_AREAS else None:
        patterns = terms.patterns["tier"].vectors[:, :_TIER_PATTERNS].copy()
        waves = terms.waves.vectors[:, :_TIER_WAVES].copy()
        proposals += ["tier", "tier for loadings"]
        proposals += ["batches for loadings" if model.batches else "loadings"]
    slow, along = np.s_[: patterns.shape[1], : waves.shape[1]], factors @ directions

    def collapse(at: State) -> tuple[_Collapsed, float]:
        rest = monthly.less(clustered_paths(factors, at) + at.neighbour_paths)
        precision, score, given = weigh_waves(rest, at.dynamics(at.own_variance), waves, directions)
        sd = terms.prior_sd(at.neighbour_scales)[slow] if terms else np.empty((0, 0))
        standard = at.neighbour_coefficients[slow] / sd
        of_tier, of_factors, gain = _eliminate_shared(
            precision,
            score,
            patterns[:, :, None] * sd,
            standard,
            at.cluster,
            at.shared_loading,
            along,
        )
        return _Collapsed(of_tier, of_factors, sd), given + gain

    first, _ = start = collapse(state)
    work = try_proposals(proposals, collapse, "collapsed", model, state, walk, start)
    of_tier, of_factors, sd = work
    # The tier keeps its place within its distribution: a fresh draw would undo overrelaxation.
    change = back_substitute(of_tier, of_tier[:, -1] - first.of_tier[:, -1])
    centres = of_factors[:, :, -1] - of_factors[:, :, along.shape[1] : -1] @ change
    factors += _solve_each(of_factors, walk.rng.normal(centres)) @ directions.T
    if terms:
        state.neighbour_coefficients[slow] += sd * change.reshape(sd.shape)
        state.neighbour_paths = terms.paths(state.neighbour_coefficients)


@vectorised
def _eliminate_shared(
    precision: Floats,
    score: Floats,
    tier_loadings: Floats,
    tier: Floats,
    cluster: Integers,
    loading: Floats,
    along: Floats,
) -> tuple[Floats, Floats, float]:
    """Return the eliminated systems for moves of `tier` and `along`, and the likelihood's gain.

    Both are standard normal a priori, as patterns × waves and as clusters × directions. A factor's
    system has its cross terms with the tier.
    """
    (clusters, count), waves, size = along.shape, tier.shape[1], tier.size
    of_tier, of_factors = np.eye(size, size + 1), np.zeros((clusters, count, count + size + 1))
    wave = np.arange(size) % max(waves, 1)
    for i, k in enumerate(cluster):
        own = tier_loadings[i].ravel()
        for h in range(size):
            of_tier[h, size] += own[h] * score[i, wave[h]]
            for u in range(h, size):
                of_tier[h, u] += own[h] * own[u] * precision[i, wave[h], wave[u]]
        for j in range(count if loading[i] else 0):
            of_factors[k, j, -1] += loading[i] * score[i, waves + j]
            for u in range(j, count):
                of_factors[k, j, u] += loading[i] ** 2 * precision[i, waves + j, waves + u]
            for h in range(size):
                of_factors[k, j, count + h] += (
                    loading[i] * own[h] * precision[i, waves + j, wave[h]]
                )
    gain = 0.0
    for k in range(clusters):
        for j in range(count):
            of_factors[k, j, j] += 1
            of_factors[k, j, -1] -= along[k, j]
        gain += eliminate(of_factors[k])
    absorbed = of_factors.reshape(clusters * count, -1)[:, count:].copy()
    of_tier -= np.dot(absorbed.T, absorbed)[:size]
    for h, present in enumerate(tier.ravel()):
        of_tier[h, size] -= present
    return of_tier, of_factors, gain + eliminate(of_tier)


@vectorised
def _solve_each(systems: Floats, values: Floats) -> Floats:
    solutions = np.empty(values.shape)
    for k in range(len(values)):
        for j, value in enumerate(back_substitute(systems[k], values[k])):
            solutions[k, j] = value
    return solutions
