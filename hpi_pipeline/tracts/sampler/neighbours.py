"""Draw the movement that areas share with those that are near, or alike in price.

It is loadings · coefficients · wavesᵀ, and is drawn with the areas' own paths, loadings and longer
batches integrated out, since any of those could stand in for it.
"""

import math

import numpy as np

from hpi_pipeline.estimates import Floats
from hpi_pipeline.tracts.sampler.gaussian import draw_eliminated, eliminate
from hpi_pipeline.tracts.sampler.kalman import Monthly
from hpi_pipeline.tracts.sampler.model import NeighbourTerms
from hpi_pipeline.tracts.sampler.moves import Walk, prior_ratio
from hpi_pipeline.tracts.sampler.spells import summed
from hpi_pipeline.tracts.sampler.state import State
from hpi_pipeline.tracts.sampler.waves import draw_own_terms, no_spells, weigh_waves


def draw_neighbours(
    terms: NeighbourTerms, monthly: Monthly, factor_paths: Floats, state: State, walk: Walk
) -> None:
    """Draw the coefficients and their scales, and then the loadings and the batches' effects."""
    waves, loadings = terms.waves.vectors, terms.loadings
    spells = state.batches.spells if state.batches else no_spells(len(loadings))
    precision, score, absorbed = weigh_waves(
        monthly.less(state.loading_mean * factor_paths),
        waves,
        state.loading_sd * factor_paths,
        spells,
        state.persistence,
        state.own_variance,
        state.local_sd[0],
    )
    coefficients = state.neighbour_coefficients.copy()
    by_area, prior_sd = loadings @ coefficients, terms.prior_sd(state.neighbour_scales)
    information = np.empty(coefficients.shape)
    system, diagonal = np.empty((len(prior_sd), len(prior_sd) + 1)), np.diag_indices(len(prior_sd))
    # The waves are nearly independent, so each is drawn for all areas at once, given the others.
    for j in range(waves.shape[1]):
        by_area[:, j] = 0
        weighted = loadings * np.sqrt(precision[:, j, j].clip(0))[:, None]
        system[:, :-1] = weighted.T @ weighted
        system[:, -1] = (score[:, j] - np.vecdot(precision[:, j], by_area)) @ loadings
        information[:, j] = system[diagonal]
        system[diagonal] += prior_sd[:, j] ** -2
        eliminate(system)
        coefficients[:, j] = draw_eliminated(system, walk.rng)
        by_area[:, j] = loadings @ coefficients[:, j]
    state.neighbour_coefficients = coefficients
    _draw_scales(terms, precision, score, information, state, walk)
    by_area = loadings @ state.neighbour_coefficients
    state.neighbour_paths = by_area @ waves.T
    drawn = draw_own_terms(absorbed, by_area, spells, walk.rng.standard_normal(absorbed.shape[:2]))
    state.loading = np.where(
        state.alone, state.loading, state.loading_mean + state.loading_sd * drawn
    )
    if state.batches:
        state.batches.long_effect = summed(spells, len(waves))


def _draw_scales(
    terms: NeighbourTerms,
    precision: Floats,
    score: Floats,
    information: Floats,
    state: State,
    walk: Walk,
) -> None:
    """Move each scale, and with it the coefficients, as far as the sales leave them free."""

    def log_posterior(coefficients: Floats, sd: Floats) -> float:
        by_area = terms.loadings @ coefficients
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
