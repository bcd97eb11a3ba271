"""Products and sums of the areas' precisions M, which `kalman.py` defines.

An area sees a path g as the shocks Dg, where (Dg)[t] = g[t] − a g[t − 1].
"""

import numpy as np

from hpi_pipeline.compiled import vectorised
from hpi_pipeline.estimates import Floats, Integers
from hpi_pipeline.tracts.sampler.kalman import BATCH_PERSISTENCE, Filtered, step_back


@vectorised
def _month(filtered: Filtered, i: int, t: int) -> tuple[float, float, float, float]:
    """Return the persistence, the exposure and the two gains."""
    gain_x, gain_z = filtered.gain
    return filtered.persistence[i], filtered.exposure[i, t], gain_x[i, t], gain_z[i, t]


@vectorised
def _step_on(
    x: float, z: float, a: float, c: float, kx: float, kz: float
) -> tuple[float, float, float]:
    """Carry an error in the predicted state through a month. Return it, and the innovation."""
    innovation = x + c * z
    return a * (x - kx * innovation), BATCH_PERSISTENCE * (z - kz * innovation), innovation


@vectorised
def times_precision(filtered: Filtered, shocks: Floats) -> Floats:
    """Return Md for each area's M and its own row d of `shocks`."""
    product = np.empty(shocks.shape)
    for i in range(len(shocks)):
        product[i] = area_times_precision(filtered, i, shocks[i])
    return product


@vectorised
def area_times_precision(filtered: Filtered, i: int, shocks: Floats) -> Floats:
    """Return Md for area `i`."""
    product = np.empty(len(shocks))
    x = z = along_level = 0.0
    for t in range(len(shocks)):
        a, c, kx, kz = _month(filtered, i, t)
        x, z, innovation = _step_on(x + shocks[t], z, a, c, kx, kz)
        product[t] = filtered.innovation_precision[i, t] * innovation
        along_level += filtered.level[i, t] * shocks[t]
    x = z = 0.0
    for t in range(len(shocks) - 1, -1, -1):
        a, c, kx, kz = _month(filtered, i, t)
        x, z, _ = step_back(x, z, product[t], a, c, kx, kz)
        product[t] = x - filtered.level[i, t] * along_level
    return product


@vectorised
def weigh_factors(filtered: Filtered, factors: Floats) -> tuple[Floats, Floats]:
    """Return scoreᵀη and ηᵀMη for each area and each column η of `factors`.

    The gains don't depend on the factor, so all factors go through one pass together.
    """
    (months, count), areas = factors.shape, len(filtered.score)
    linear, quadratic = np.zeros((areas, count)), np.zeros((areas, count))
    for i in range(areas):
        lin, quad = linear[i], quadratic[i]
        x, z, along_level = np.zeros(count), np.zeros(count), np.zeros(count)
        for t in range(months):
            a, c, kx, kz = _month(filtered, i, t)
            f, eta = filtered.innovation_precision[i, t], factors[t]
            score, level = filtered.score[i, t], filtered.level[i, t]
            for k in range(count):
                x[k], z[k], innovation = _step_on(x[k] + eta[k], z[k], a, c, kx, kz)
                quad[k] += f * innovation * innovation
                lin[k] += score * eta[k]
                along_level[k] += level * eta[k]
        for k in range(count):
            quad[k] = max(quad[k] - along_level[k] ** 2, 0.0)
    return linear, quadratic


@vectorised
def add_precisions(total: Floats, filtered: Filtered, areas: Integers, weights: Floats) -> None:
    """Add the weighted sum of the areas' M to the upper triangle of `total`."""
    months = filtered.score.shape[1]
    # The scores of the state at month t, after a unit shock in each month from t on.
    of_x, of_z = np.empty(months), np.empty(months)
    for j, i in enumerate(areas):
        weight = weights[j]
        for t in range(months - 1, -1, -1):
            a, c, kx, kz = _month(filtered, i, t)
            of_x[t], of_z[t] = filtered.curvature[0][i, t], filtered.curvature[1][i, t]
            lost = filtered.level[i, t]
            total[t, t] += weight * (of_x[t] - lost * lost)
            x, z = of_x[t + 1 :], of_z[t + 1 :]
            row, level = total[t, t + 1 :], filtered.level[i, t + 1 :]
            for u in range(len(x)):
                x[u], z[u], _ = step_back(x[u], z[u], 0.0, a, c, kx, kz)
                row[u] += weight * (x[u] - lost * level[u])


@vectorised
def weigh_directions(
    system: Floats,
    filtered: Filtered,
    members: Integers,
    loadings: Floats,
    directions: Floats,
    along: Floats,
) -> None:
    """Fill in the system for moving a factor along orthonormal `directions` E.

    It is [I + Σλ²EᵀME | ΣλEᵀMD | ΣλEᵀscore − along], where `along` is the factor's present part.
    """
    months, count = directions.shape
    squared, crossed = np.zeros((months, count)), np.zeros((months, count))
    pulls, score = np.empty((months, count)), np.zeros(months)
    for j, i in enumerate(members):
        x, z, along_level = np.zeros(count), np.zeros(count), np.zeros(count)
        loading = loadings[j]
        for t in range(months):
            a, c, kx, kz = _month(filtered, i, t)
            f, level = filtered.innovation_precision[i, t], filtered.level[i, t]
            shock, pull = directions[t], pulls[t]
            score[t] += loading * filtered.score[i, t]
            for k in range(count):
                x[k], z[k], innovation = _step_on(x[k] + shock[k], z[k], a, c, kx, kz)
                pull[k] = f * innovation
                along_level[k] += level * shock[k]
        x[:] = z[:] = 0.0
        for t in range(months - 1, -1, -1):
            a, c, kx, kz = _month(filtered, i, t)
            level, pull, own, cross = filtered.level[i, t], pulls[t], squared[t], crossed[t]
            undone = level - (a * filtered.level[i, t + 1] if t + 1 < months else 0.0)
            for k in range(count):
                x[k], z[k], of_mean = step_back(x[k], z[k], pull[k], a, c, kx, kz)
                own[k] += loading * loading * (x[k] - level * along_level[k])
                cross[k] += loading * (of_mean - undone * along_level[k])
    products, gradient = np.dot(directions.T, squared), np.dot(score, directions)
    for k in range(count):
        for u in range(count):
            system[k, u] = products[k, u] + (k == u)
        for t in range(months):
            system[k, count + t] = crossed[t, k]
        system[k, count + months] = gradient[k] - along[k]


def path_precision(filtered: Filtered) -> Floats:
    """Return [ΣDᵀMD | ΣDᵀscore], for a path that all areas share."""
    level, score = (each.copy() for each in (filtered.level, filtered.score))
    for each in (level, score):
        each[:, :-1] -= filtered.persistence[:, None] * each[:, 1:]
    upper = _path_curvature(filtered)
    precision = upper + upper.T - level.T @ level
    return np.column_stack([precision, score.sum(axis=0)])


@vectorised
def _path_curvature(filtered: Filtered) -> Floats:
    """Return the upper triangle of ΣDᵀND, with half of its diagonal."""
    areas, months = filtered.score.shape
    total = np.zeros((months, months))
    # The scores of the state at month t, after a unit change in each month's mean from t on.
    of_x, of_z = np.empty(months), np.empty(months)
    for i in range(areas):
        next_x = next_z = 0.0
        for t in range(months - 1, -1, -1):
            a, c, kx, kz = _month(filtered, i, t)
            later_x, later_z, later_mean = step_back(next_x, next_z, 0.0, a, c, kx, kz)
            next_x, next_z = filtered.curvature[0][i, t], filtered.curvature[1][i, t]
            of_x[t], of_z[t] = next_x - a * later_x, next_z - a * later_z
            total[t, t] += 0.5 * (of_x[t] - a * later_mean)
            x, z, row = of_x[t + 1 :], of_z[t + 1 :], total[t, t + 1 :]
            for u in range(len(x)):
                x[u], z[u], of_mean = step_back(x[u], z[u], 0.0, a, c, kx, kz)
                row[u] += of_mean
    return total
