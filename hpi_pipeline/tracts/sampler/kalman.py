"""One scalar Kalman pass for each area, with its path and its intercept integrated out.

If known shocks d drive an area's path, besides its own, its log-likelihood is

    log_likelihood + scoreᵀd − dᵀMd / 2,  where  M = N − level levelᵀ.

N comes from the disturbance smoother: its diagonal is `curvature`, and above the diagonal
N[t, u] = damping[t] N[t + 1, u]. The second term is what the unknown intercept takes away.
"""

import math
from typing import NamedTuple

import numpy as np

from hpi_pipeline.compiled import vectorised
from hpi_pipeline.estimates import Floats, Integers

_BLOCK = 12


class Monthly(NamedTuple):
    """What the sales say of each area and month: a weighted mean, and its precision or 0."""

    mean: Floats
    precision: Floats

    def less(self, known: Floats) -> "Monthly":
        return Monthly(self.mean - known, self.precision)

    def blurred(self, variance: Floats) -> "Monthly":
        """Integrate out an independent effect of each area and month."""
        return Monthly(self.mean, self.precision / (1 + self.precision * variance))

    def of(self, areas: Integers) -> "Monthly":
        return Monthly(self.mean[areas], self.precision[areas])


class Filtered(NamedTuple):
    """The terms above, as areas × months or by area."""

    innovation_precision: Floats
    damping: Floats
    curvature: Floats
    level: Floats
    score: Floats
    intercept: Floats  # its posterior mean
    log_likelihood: Floats  # less terms that depend on the sales' precisions alone


@vectorised
def filter_areas(
    monthly: Monthly, persistence: Floats, shock_variance: Floats, intercept_sd: float
) -> Filtered:
    """Run the filter forwards and the smoother backwards."""
    areas, months = shape = monthly.mean.shape
    precision, damping, curvature = np.empty(shape), np.empty(shape), np.empty(shape)
    level, score = np.empty(shape), np.empty(shape)
    intercept, log_likelihood = np.empty(areas), np.empty(areas)
    for i in range(areas):
        a, q = persistence[i], shock_variance[i]
        variance, predicted, unit = q, 0.0, 1.0  # `unit` is the innovation of a constant 1
        squares, cross, units = 0.0, 0.0, 1 / intercept_sd**2
        determinant, log_determinant = 1.0, 0.0
        for t in range(months):
            growth = 1 + monthly.precision[i, t] * variance
            kept = 1 / growth
            f, innovation = monthly.precision[i, t] * kept, monthly.mean[i, t] - predicted
            precision[i, t], damping[i, t] = f, a * kept
            score[i, t], level[i, t] = f * innovation, f * unit
            squares += f * innovation * innovation
            cross += f * innovation * unit
            units += f * unit * unit
            predicted = a * (monthly.mean[i, t] - kept * innovation)
            unit = 1 - a + a * kept * unit
            variance = a * a * variance * kept + q
            determinant *= growth
            if determinant > 1e200:
                determinant, log_determinant = 1.0, log_determinant + math.log(determinant)
        log_determinant += math.log(determinant * units * intercept_sd**2)
        estimate, error = cross / units, 1 / math.sqrt(units)
        intercept[i] = estimate
        log_likelihood[i] = -0.5 * (log_determinant + squares - cross * estimate)
        r, r_unit, n = 0.0, 0.0, 0.0
        for t in range(months - 1, -1, -1):
            r = score[i, t] + damping[i, t] * r
            r_unit = level[i, t] + damping[i, t] * r_unit
            n = precision[i, t] + damping[i, t] ** 2 * n
            score[i, t], level[i, t], curvature[i, t] = r - r_unit * estimate, r_unit * error, n
    return Filtered(precision, damping, curvature, level, score, intercept, log_likelihood)


@vectorised
def log_likelihoods(
    monthly: Monthly,
    shocks: Floats,
    persistence: Floats,
    shock_variance: Floats,
    intercept_sd: float,
) -> Floats:
    """Return each area's log-likelihood, given known `shocks` besides its own.

    The arrays are months × areas here, so that many areas share each instruction.
    """
    months, areas = shocks.shape
    variance, predicted, unit = shock_variance.copy(), np.zeros(areas), np.full(areas, 1.0)
    squares, cross, units = np.zeros(areas), np.zeros(areas), np.full(areas, intercept_sd**-2.0)
    determinant = np.full(areas, 1.0)
    for t in range(months):
        mean, precision, known = monthly.mean[t], monthly.precision[t], shocks[t]
        for i in range(areas):
            a, growth = persistence[i], 1 + precision[i] * variance[i]
            kept, innovation, u = 1 / growth, mean[i] - predicted[i] - known[i], unit[i]
            f = precision[i] * kept
            squares[i] += f * innovation * innovation
            cross[i] += f * innovation * u
            units[i] += f * u * u
            predicted[i], unit[i] = a * (mean[i] - kept * innovation), 1 - a + a * kept * u
            variance[i] = a * a * variance[i] * kept + shock_variance[i]
            determinant[i] *= growth
        if t % _BLOCK == _BLOCK - 1:  # before the product can overflow
            for i in range(areas):
                squares[i], determinant[i] = squares[i] + math.log(determinant[i]), 1.0
    for i in range(areas):
        log_determinant = math.log(determinant[i] * units[i] * intercept_sd**2)
        squares[i] = -0.5 * (squares[i] + log_determinant - cross[i] ** 2 / units[i])
    return squares


@vectorised
def accumulate(shocks: Floats, persistence: Floats) -> Floats:
    """Return the paths that the shocks make, as areas × months."""
    paths = np.empty(shocks.shape)
    for i in range(len(shocks)):
        x = 0.0
        for t in range(shocks.shape[1]):
            x = persistence[i] * x + shocks[i, t]
            paths[i, t] = x
    return paths


@vectorised
def times_precision(filtered: Filtered, shocks: Floats) -> Floats:
    """Return Md for each area's M and its own row d of `shocks`."""
    areas, months = shocks.shape
    product = np.empty(shocks.shape)
    for i in range(areas):
        carried, along_level = 0.0, 0.0
        for t in range(months):
            carried += shocks[i, t]
            product[i, t] = filtered.innovation_precision[i, t] * carried
            carried *= filtered.damping[i, t]
            along_level += filtered.level[i, t] * shocks[i, t]
        r = 0.0
        for t in range(months - 1, -1, -1):
            r = product[i, t] + filtered.damping[i, t] * r
            product[i, t] = r - filtered.level[i, t] * along_level
    return product


@vectorised
def weigh_factors(filtered: Filtered, areas: Integers, factors: Floats) -> tuple[Floats, Floats]:
    """Return scoreᵀη and ηᵀMη for each of `areas` and each column η of `factors`.

    The gains don't depend on the factor, so all factors go through one pass together.
    """
    months, count = factors.shape
    linear, quadratic = np.zeros((len(areas), count)), np.zeros((len(areas), count))
    for row in range(len(areas)):
        i, lin, quad = areas[row], linear[row], quadratic[row]
        carried, along_level = np.zeros(count), np.zeros(count)
        for t in range(months):
            f, damping = filtered.innovation_precision[i, t], filtered.damping[i, t]
            score, level, eta = filtered.score[i, t], filtered.level[i, t], factors[t]
            for k in range(count):
                now = carried[k] + eta[k]
                quad[k] += f * now * now
                lin[k] += score * eta[k]
                along_level[k] += level * eta[k]
                carried[k] = damping * now
        for k in range(count):
            quad[k] = max(quad[k] - along_level[k] ** 2, 0.0)
    return linear, quadratic


@vectorised
def add_precisions(total: Floats, filtered: Filtered, areas: Integers, weights: Floats) -> None:
    """Add the weighted sum of the areas' M to the upper triangle of `total`.

    To the right of a block of rows, each area's M has rank two: so one matrix product sums them.
    """
    months, count = filtered.score.shape[1], len(areas)
    # Row u of `right` has each area's weighted N[end of the block, u], and then its level[u].
    right, left = np.empty((months, 2 * count)), np.empty((_BLOCK, 2 * count))
    damping = np.empty((months, count))
    for j in range(count):
        for t in range(months):
            right[t, j] = weights[j] * filtered.curvature[areas[j], t]
            right[t, count + j] = filtered.level[areas[j], t]
            damping[t, j] = filtered.damping[areas[j], t]
    for end in range(months, 0, -_BLOCK):
        start = max(end - _BLOCK, 0)
        carried = np.full(count, 1.0)
        for t in range(end - 1, start - 1, -1):
            step, lost = damping[t], left[t - start, count:]
            diagonal = 0.0
            for j in range(count):
                carried[j] *= step[j]
                left[t - start, j] = carried[j]
                lost[j] = -weights[j] * right[t, count + j]
                diagonal += right[t, j] + lost[j] * right[t, count + j]
            total[t, t] += diagonal
            for u in range(t + 1, end):
                upper, level, entry = right[u], right[u, count:], 0.0
                for j in range(count):
                    upper[j] *= step[j]
                    entry += upper[j] + lost[j] * level[j]
                total[t, u] += entry
        if end < months:
            beyond = np.dot(left[: end - start], right[end:].T)
            for t in range(start, end):
                row, added = total[t, end:], beyond[t - start]
                for u in range(months - end):
                    row[u] += added[u]
            for u in range(end, months):
                upper = right[u]
                for j in range(count):
                    upper[j] *= carried[j]


def summed_precision(filtered: Filtered, areas: Integers, weights: Floats) -> Floats:
    """Return the weighted sum of the areas' M."""
    total = np.zeros((filtered.score.shape[1],) * 2)
    add_precisions(total, filtered, areas, weights)
    whole = total + total.T
    np.fill_diagonal(whole, total.diagonal())
    return whole


def draw_shocks(
    monthly: Monthly,
    persistence: Floats,
    shock_variance: Floats,
    intercept_sd: float,
    rng: np.random.Generator,
) -> tuple[Floats, Floats]:
    """Draw each area's shocks and intercept, by the smoother of Durbin and Koopman (2002)."""
    shape = monthly.mean.shape
    shocks = np.sqrt(shock_variance)[:, None] * rng.standard_normal(shape)
    intercept = intercept_sd * rng.standard_normal(len(shocks))
    noise = rng.standard_normal(shape) / np.sqrt(monthly.precision + (monthly.precision == 0))
    simulated = accumulate(shocks, persistence) + intercept[:, None] + noise
    gap = filter_areas(monthly.less(simulated), persistence, shock_variance, intercept_sd)
    return shocks + shock_variance[:, None] * gap.score, intercept + gap.intercept
