"""Draw the movement that areas share with those that are near, or alike in price or homes.

It is loadings · coefficients · wavesᵀ, and is drawn with the areas' own paths and the slow parts of
the factors integrated out, since those could stand in for it.
"""

import math

import numpy as np

from hpi_pipeline.compiled import vectorised
from hpi_pipeline.estimates import Floats, Integers
from hpi_pipeline.tracts.sampler.factors import clustered_paths
from hpi_pipeline.tracts.sampler.gaussian import back_substitute, eliminate, overrelax
from hpi_pipeline.tracts.sampler.kalman import Monthly
from hpi_pipeline.tracts.sampler.model import Model, NeighbourTerms
from hpi_pipeline.tracts.sampler.moves import Walk, prior_ratio
from hpi_pipeline.tracts.sampler.state import State
from hpi_pipeline.tracts.sampler.waves import weigh_waves

_WITH_FACTORS = 8  # the slowest waves, which are drawn together with the factors' like ones


def draw_neighbours(
    model: Model, monthly: Monthly, factors: Floats, state: State, walk: Walk
) -> None:
    """Draw the coefficients and their scales, and move the slow parts of `factors`."""
    if (terms := model.neighbours) is None:
        return
    waves, coefficients = terms.waves.vectors, state.neighbour_coefficients.copy()
    count = waves.shape[1]
    directions = model.directions[:, : min(count, _WITH_FACTORS) if state.groups() else 0].copy()
    clustered = clustered_paths(factors, state)
    precision, score, _ = weigh_waves(
        monthly.less(clustered + state.neighbour_paths),
        state.dynamics(state.own_variance),
        waves,
        directions,
    )
    moves, information = _draw_by_wave(
        precision,
        score,
        terms.loadings,
        coefficients,
        terms.prior_sd(state.neighbour_scales),
        state.cluster,
        state.shared_loading,
        factors @ directions,
        walk.rng.standard_normal((count, len(coefficients) + len(factors))),
    )
    factors += moves @ directions.T
    state.neighbour_coefficients = coefficients
    _draw_scales(terms, precision[:, :count, :count], score[:, :count], information, state, walk)
    state.neighbour_paths = terms.paths(state.neighbour_coefficients)


@vectorised
def _draw_by_wave(
    precision: Floats,
    score: Floats,
    patterns: Floats,
    coefficients: Floats,
    prior_sd: Floats,
    cluster: Integers,
    loading: Floats,
    along: Floats,
    normals: Floats,
) -> tuple[Floats, Floats]:
    """Redraw `coefficients` one wave at a time, as the waves are nearly independent.

    `score` is kept in step. `along` is the factors' part in each direction. Return the moves of
    that, and the sales' information on each coefficient.
    """
    (areas, size), (clusters, shared), waves = patterns.shape, along.shape, coefficients.shape[1]
    moves, information = np.zeros((clusters, shared)), np.empty((size, waves))
    weighted, system = np.empty((areas, size)), np.empty((size, size + 1))
    for j in range(waves):
        for i in range(areas):
            for h in range(size):
                weighted[i, h] = patterns[i, h] * precision[i, j, j]
        products, gradient = np.dot(weighted.T, patterns), np.dot(score[:, j].copy(), patterns)
        for h in range(size):
            information[h, j] = products[h, h]
        # Each factor's precision, score and cross terms in the wave's direction.
        own, pull, cross = np.ones(clusters), np.zeros(clusters), np.zeros((clusters, size))
        if j < shared:
            pull -= along[:, j]
            for i, k in enumerate(cluster):
                own[k] += loading[i] ** 2 * precision[i, waves + j, waves + j]
                pull[k] += loading[i] * score[i, waves + j]
                for h in range(size):
                    cross[k, h] += loading[i] * precision[i, j, waves + j] * patterns[i, h]
            products -= np.dot(cross.T / own, cross)
            gradient -= np.dot(pull / own, cross)
        for h in range(size):
            for u in range(size):
                system[h, u] = products[h, u]
            system[h, h] += 1 / prior_sd[h, j] ** 2
            system[h, size] = gradient[h] - coefficients[h, j] / prior_sd[h, j] ** 2
        eliminate(system)
        to_mean = system[:, size].copy()
        change = back_substitute(system, to_mean + overrelax(-to_mean, normals[j, :size]))
        for h in range(size):
            coefficients[h, j] += change[h]
        _move_along(precision, score, j, np.dot(patterns, change))
        if j < shared:
            move = (pull - np.dot(cross, change) + np.sqrt(own) * normals[j, size:]) / own
            for k in range(clusters):
                moves[k, j] = move[k]
            _move_along(precision, score, waves + j, loading * move[cluster])
    return moves, information


@vectorised
def _move_along(precision: Floats, score: Floats, column: int, multiples: Floats) -> None:
    for i, multiple in enumerate(multiples):
        for u in range(score.shape[1]):
            score[i, u] -= multiple * precision[i, column, u]


def _draw_scales(
    terms: NeighbourTerms,
    precision: Floats,
    score: Floats,
    information: Floats,
    state: State,
    walk: Walk,
) -> None:
    """Move each scale, and with it the coefficients, as far as the sales leave them free."""

    start = state.neighbour_coefficients  # at which `score` is

    def log_posterior(coefficients: Floats, sd: Floats) -> float:
        by_area = terms.loadings @ (coefficients - start)
        fit = np.vdot(by_area, score - 0.5 * np.matvec(precision, by_area))
        return float(fit - np.log(sd).sum() - 0.5 * ((coefficients / sd) ** 2).sum())

    sd = terms.prior_sd(state.neighbour_scales)
    current = log_posterior(state.neighbour_coefficients, sd)
    for name, prior in terms.priors.items():
        value = state.neighbour_scales[name]
        scales = state.neighbour_scales | {name: value * math.exp(walk.step(name))}
        new_sd = terms.prior_sd(scales)
        # Symmetric in the two sds, so that the opposite step undoes this one.
        stretch = np.log(new_sd / sd) / (1 + information * sd * new_sd)
        coefficients = state.neighbour_coefficients * np.exp(stretch)
        proposed = log_posterior(coefficients, new_sd)
        gain = proposed - current + stretch.sum() + prior_ratio(prior, scales[name], value)
        if walk.accepts(name, gain):
            state.neighbour_scales, state.neighbour_coefficients = scales, coefficients
            sd, current = new_sd, proposed
