"""What each area's sales say of smooth waves in its prices, with its own terms integrated out."""

import math

import numpy as np

from hpi_pipeline.compiled import vectorised
from hpi_pipeline.estimates import Floats
from hpi_pipeline.tracts.sampler.gaussian import back_substitute, eliminate
from hpi_pipeline.tracts.sampler.kalman import Monthly
from hpi_pipeline.tracts.sampler.state import Spells


def no_spells(areas: int) -> Spells:
    """Return the spells of a model that has none."""
    dates, effects = np.zeros((areas, 0), np.int64), np.zeros((areas, 0))
    return Spells(dates, dates, effects, effects)


@vectorised
def weigh_waves(
    monthly: Monthly,
    waves: Floats,
    factor_paths: Floats,
    spells: Spells,
    persistence: Floats,
    shock_variance: Floats,
    intercept_sd: float,
) -> tuple[Floats, Floats, Floats]:
    """Return each area's precision and score for the waves, and its own terms' eliminated rows.

    Those terms are its intercept, a standard normal multiple of its row of `factor_paths`, and the
    spells that have a variance. The rows' columns are these, the waves and the monthly means.
    """
    (areas, months), count, most = monthly.mean.shape, waves.shape[1], spells.start.shape[1] + 2
    precision, score = np.empty((areas, count, count)), np.empty((areas, count))
    absorbed = np.zeros((areas, most, most + count + 1))
    space, predicted = np.empty(months * (most + count + 1)), np.empty(most + count + 1)
    for i in range(areas):
        years = np.flatnonzero(spells.variance[i])
        own, width = len(years) + 2, len(years) + count + 3
        rows = space[: months * width].reshape(months, width)  # standardised innovations
        a, variance, used = persistence[i], shock_variance[i], 0
        predicted[:] = 0.0
        for t in range(months):
            kept = 1 / (1 + monthly.precision[i, t] * variance)
            if monthly.precision[i, t] > 0:
                row, wave, into = rows[used], waves[t], rows[used, own:]
                row[0], row[1], row[width - 1] = 1.0, factor_paths[i, t], monthly.mean[i, t]
                used += 1
                for j, year in enumerate(years):
                    row[j + 2] = spells.start[i, year] <= t < spells.end[i, year]
                for j in range(count):
                    into[j] = wave[j]
                root = math.sqrt(monthly.precision[i, t] * kept)
                for j in range(width):
                    innovation = row[j] - predicted[j]
                    predicted[j] = a * (row[j] - kept * innovation)
                    row[j] = root * innovation
            else:
                for j in range(width):
                    predicted[j] *= a
            variance = a * a * variance * kept + shock_variance[i]
        products = np.dot(rows[:used].T, rows[:used])
        products[0, 0] += 1 / intercept_sd**2
        products[1, 1] += 1
        for j, year in enumerate(years):
            products[j + 2, j + 2] += 1 / spells.variance[i, year]
        eliminate(products[:own])
        for j in range(count):
            full, into = products[own + j, own:], precision[i, j]
            for k in range(own):
                share, taken = products[k, own + j], products[k, own:]
                for u in range(count + 1):
                    full[u] -= share * taken[u]
            for u in range(count):
                into[u] = full[u]
            score[i, j] = full[count]
        for k in range(own):
            for u in range(width):
                absorbed[i, k, u] = products[k, u]
    return precision, score, absorbed


@vectorised
def draw_own_terms(absorbed: Floats, by_area: Floats, spells: Spells, normals: Floats) -> Floats:
    """Given the waves' coefficients, draw the spells' effects. Return the factors' multiples."""
    count, multiples = by_area.shape[1], np.empty(len(absorbed))
    for i in range(len(absorbed)):
        years = np.flatnonzero(spells.variance[i])
        own = len(years) + 2
        centre = normals[i, :own].copy()
        for k in range(own):
            centre[k] += absorbed[i, k, own + count]
            for j in range(count):
                centre[k] -= absorbed[i, k, own + j] * by_area[i, j]
        effects = back_substitute(absorbed[i], centre)
        for j, year in enumerate(years):
            spells.effect[i, year] = effects[j + 2]
        multiples[i] = effects[1]
    return multiples
