"""Draw the effects of features and of location, given the trend and the paths."""

import math

import numpy as np

from hpi_pipeline.compiled import vectorised
from hpi_pipeline.estimates import Floats, Integers
from hpi_pipeline.tracts.sampler.gaussian import draw_eliminated, eliminate
from hpi_pipeline.tracts.sampler.model import Model, Priors, SurfaceTerms
from hpi_pipeline.tracts.sampler.state import State

_CHUNK = 256  # sales at a time, which stay in the processor's cache


def draw_surface(
    model: Model, target: Floats, precision: Floats, state: State, rng: np.random.Generator
) -> None:
    """Draw the surface's coefficients, with the intercepts integrated out: draw those next."""
    if (terms := model.surface) is None:
        return
    residual = target - state.feature_effect - state.surface_effect
    _draw_surface_coefficients(
        terms,
        model.area,
        precision,
        residual,
        model.sum_by_area(precision) + state.local_sd[0] ** -2,
        model.sum_by_area(precision * residual),
        state.surface_sd[terms.layer],
        state.surface,
        rng.standard_normal(len(terms.layer)),
    )
    state.surface_effect = target - state.feature_effect - residual
    squares = np.asarray(np.bincount(terms.layer, state.surface**2), float)
    counts = np.bincount(terms.layer)
    state.surface_sd = _draw_sds(squares, counts, model.priors.surface_scale, model.priors, rng)


def draw_effects(
    model: Model, target: Floats, precision: Floats, state: State, rng: np.random.Generator
) -> None:
    """Draw all intercepts, hedonic effects and controls in one block, then their sds."""
    priors, terms = model.priors, model.local_terms
    response = target - state.surface_effect
    products, absorbed = _eliminate_areas(
        model.features, response, precision, model.area_starts, state.local_sd
    )
    rows = absorbed[:, :, terms:].reshape(model.areas * terms, -1)
    # The constant's common effect belongs to the trend, so it has no row among the common ones.
    system = (products[1:, 1:] - rows.T @ rows)[:-1]
    np.fill_diagonal(system, system.diagonal() + priors.effect_sd**-2)
    eliminate(system)
    state.common = np.concatenate([[0.0], draw_eliminated(system, rng)])

    centre = absorbed[:, :, -1] - absorbed[:, :, terms:-1] @ state.common[1:]
    noisy = centre + rng.standard_normal(centre.shape)
    solved = np.linalg.solve(np.triu(absorbed[:, :, :terms]), noisy[..., None])
    state.local = np.asarray(solved[..., 0], float)
    state.feature_effect = _feature_effect(
        model.features, model.area_starts, state.common, state.local
    )

    squares, counts = (state.local[:, 1:] ** 2).sum(axis=0), np.full(terms - 1, model.areas)
    state.local_sd[1:] = _draw_sds(squares, counts, priors.slope_scale, priors, rng)


def _draw_sds(
    squares: Floats,
    counts: Integers,
    scale: float,
    priors: Priors,
    rng: np.random.Generator,
) -> Floats:
    total = squares + priors.variance_degrees * scale**2
    return np.sqrt(total / rng.chisquare(counts + priors.variance_degrees))


@vectorised
def _eliminate_areas(
    features: Floats, response: Floats, precision: Floats, starts: Integers, local_sd: Floats
) -> tuple[Floats, Floats]:
    """Return the weighted products of the features and the response, and each area's system.

    That is eliminated, and has the area's own terms, the common terms, and the response.
    """
    terms, rows = len(local_sd), len(features) + 1
    total, systems = np.zeros((rows, rows)), np.zeros((len(starts) - 1, terms, terms + rows - 1))
    space, roots = np.empty(rows * _CHUNK), np.empty(_CHUNK)
    for i in range(len(systems)):
        system = systems[i]
        for start in range(starts[i], starts[i + 1], _CHUNK):
            count = min(_CHUNK, starts[i + 1] - start)
            weighted, weights = space[: rows * count].reshape(rows, count), precision[start:]
            for sale in range(count):
                roots[sale] = math.sqrt(weights[sale])
            for j in range(rows):
                into = weighted[j]
                values = features[j, start:] if j < rows - 1 else response[start:]
                for sale in range(count):
                    into[sale] = roots[sale] * values[sale]
            products = np.dot(weighted, weighted.T)
            for h in range(rows):
                for j in range(rows):
                    total[h, j] += products[h, j]
                    if h < terms and j < terms:
                        system[h, j] += products[h, j]
                    if h < terms and j > 0:
                        system[h, terms + j - 1] += products[h, j]
        for h in range(terms):
            system[h, h] += 1 / local_sd[h] ** 2
        eliminate(system)
    return total, systems


@vectorised
def _feature_effect(features: Floats, starts: Integers, common: Floats, local: Floats) -> Floats:
    effect = np.zeros(features.shape[1])
    for i in range(len(local)):
        total = effect[starts[i] : starts[i + 1]]
        for j in range(1, len(common)):
            values = features[j, starts[i] : starts[i + 1]]
            slope = common[j] + (local[i, j] if j < local.shape[1] else 0.0)
            for sale in range(len(total)):
                total[sale] += slope * values[sale]
    return effect


@vectorised
def _draw_surface_coefficients(
    terms: SurfaceTerms,
    area: Integers,
    precision: Floats,
    residual: Floats,
    area_precision: Floats,
    area_score: Floats,
    prior_sd: Floats,
    coefficients: Floats,
    normals: Floats,
) -> None:
    """Update `coefficients` one at a time, and keep `residual` and `area_score` in step."""
    for j in range(len(coefficients)):
        first, last = terms.starts[j], terms.starts[j + 1]
        information, score, overlap = 0.0, 0.0, 0.0
        for entry in range(first, last):
            sale = terms.sale[entry]
            weighted = precision[sale] * terms.value[entry]
            information += weighted * terms.value[entry]
            score += weighted * residual[sale]
            overlap += weighted
            i = area[sale]
            if entry + 1 == last or area[terms.sale[entry + 1]] != i:
                information -= overlap * overlap / area_precision[i]
                score -= overlap * area_score[i] / area_precision[i]
                overlap = 0.0
        total = information + 1 / prior_sd[j] ** 2
        drawn = (score + information * coefficients[j] + normals[j] * math.sqrt(total)) / total
        change, coefficients[j] = drawn - coefficients[j], drawn
        for entry in range(first, last):
            sale = terms.sale[entry]
            residual[sale] -= change * terms.value[entry]
            area_score[area[sale]] -= change * terms.value[entry] * precision[sale]
