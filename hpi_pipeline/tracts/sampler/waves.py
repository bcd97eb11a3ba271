"""What each area's sales say of smooth waves in its prices, with its own terms integrated out."""

import math

import numpy as np

from hpi_pipeline.compiled import vectorised
from hpi_pipeline.estimates import Floats
from hpi_pipeline.tracts.sampler.kalman import (
    BATCH_PERSISTENCE,
    Dynamics,
    Monthly,
    update_variance,
)


@vectorised
def weigh_waves(
    monthly: Monthly, dynamics: Dynamics, waves: Floats, shocks: Floats
) -> tuple[Floats, Floats, float]:
    """Return each area's precision and score for multiples of the columns of two matrices.

    Those of `waves` are added to its prices, and those of `shocks` drive its path. Last comes the
    areas' log-likelihood where all multiples are zero.
    """
    (areas, months), first_shock = monthly.mean.shape, waves.shape[1]
    count = first_shock + shocks.shape[1]
    precision, score = np.empty((areas, count, count)), np.empty((areas, count))
    # The last two columns are for the intercept and the monthly means.
    columns, rows = np.zeros((months, count + 2)), np.empty((months, count + 2))
    driving = np.zeros((months, count + 2))
    for t in range(months):  # numba takes seconds to compile the assignment of an array to a slice
        for j in range(first_shock):
            columns[t, j] = waves[t, j]
        for j in range(first_shock, count):
            driving[t, j] = shocks[t, j - first_shock]
        columns[t, count] = 1.0
    x, z, log_likelihood = np.empty(count + 2), np.empty(count + 2), 0.0
    for i in range(areas):
        a, q, used = dynamics.persistence[i], dynamics.shock_variance[i], 0
        variance, determinant = (q, 0.0, 1.0), dynamics.intercept_sd**2
        x[:] = z[:] = 0.0
        for t in range(months):
            columns[t, -1] = monthly.mean[i, t]
            c = dynamics.batch_sd[i] + dynamics.surge_sd[i] * monthly.surge[i, t]
            variance, growth, f, kx, kz = update_variance(
                variance, monthly.precision[i, t], c, a, q
            )
            root = math.sqrt(f)
            for j in range(count + 2):
                path = x[j] - driving[t, j]
                innovation = columns[t, j] - path - c * z[j]
                x[j] = a * (path + kx * innovation)
                z[j] = BATCH_PERSISTENCE * (z[j] + kz * innovation)
                rows[used, j] = root * innovation
            used, determinant = used + (f > 0), determinant * growth
            if determinant > 1e200:
                determinant, log_likelihood = 1.0, log_likelihood - 0.5 * math.log(determinant)
        products = np.dot(rows[:used].T, rows[:used])
        with_level = products[count]
        level_variance = 1 / (with_level[count] + dynamics.intercept_sd**-2)
        for j in range(count):
            full, into, lost = products[j], precision[i, j], with_level[j] * level_variance
            for u in range(count):
                into[u] = full[u] - lost * with_level[u]
            score[i, j] = full[-1] - lost * with_level[-1]
        squares = products[-1, -1] - with_level[-1] ** 2 * level_variance
        log_likelihood -= 0.5 * (squares + math.log(determinant / level_variance))
    return precision, score, log_likelihood
