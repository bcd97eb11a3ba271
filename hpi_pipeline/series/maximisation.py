"""Maximise a structural model's likelihood by BFGS, compiled, so that the search holds no GIL.

The search is over unbounded coordinates. Squares give the variances and squared sines the cycle's
partial autocorrelations, so a maximum on a boundary is an ordinary maximum.
"""

from typing import NamedTuple

import numpy as np

from hpi_pipeline.compiled import compiled
from hpi_pipeline.estimates import Floats, Integers
from hpi_pipeline.series.likelihood import Sample, concentrated_likelihood

# The usual sizes of the shocks beside one another, which keep the coordinates alike in scale.
_SIZES = (1.0, 1.0, 0.3, 0.02, 1.0, 0.15)
_SECOND_PARTIAL = (-0.98, 0.5)
_DIFFERENCE = 1e-6
_TOLERANCE = 1e-5  # in log-likelihood
_MOST_STEPS = 200


class Objective(NamedTuple):
    """A model's log-likelihood, as a function to maximise."""

    sample: Sample
    free: Integers  # the coordinates that may move
    # The cosine of the highest frequency at which the cycle may oscillate. Without this bound the
    # cycle could pass for a seasonal, and leave the seasons in.
    fastest_cycle: float
    most_persistence: float  # the cycle's first autocorrelation
    penalty: float = 0.0  # the weight with which the log of the seasonal's sd is added


@compiled
def parameters_at(point: Floats, objective: Objective) -> Floats:
    """Return the variances, which add up to 1, and the coefficients at a point."""
    free = objective.free
    parameters = np.zeros(8)
    total, second = 0.0, 0.0
    for place in free:
        if place < 6:
            parameters[place] = (_SIZES[place] * point[place]) ** 2
            total += parameters[place]
    for place in range(6):
        parameters[place] /= total
    if free[-1] == 7:
        least, most = _SECOND_PARTIAL
        second = least + (most - least) * np.sin(point[7]) ** 2
    if free[-1] >= 6:
        damping = np.sqrt(max(-second, 0.0))
        least = objective.fastest_cycle * 2 * damping / (1 + damping**2)
        first = least + (objective.most_persistence - least) * np.sin(point[6]) ** 2
        parameters[6], parameters[7] = first * (1 - second), second
    return parameters


@compiled
def _log_likelihood(point: Floats, objective: Objective) -> float:
    parameters = parameters_at(point, objective)
    value, multiple = concentrated_likelihood(objective.sample, parameters)
    if objective.penalty:
        value += objective.penalty * np.log(parameters[5] * multiple) / 2
    return value if np.isfinite(value) else -np.inf


@compiled
def maximise(point: Floats, objective: Objective) -> float:
    """Move `point` to the nearest maximum, and return the log-likelihood there."""
    free, n = objective.free, len(objective.free)
    inverse_hessian = np.zeros((n, n))
    for i in range(n):
        inverse_hessian[i, i] = 2 / len(objective.sample.y)
    gradient, change, move, trial = np.zeros(n), np.zeros(n), np.zeros(n), point.copy()
    value, stalls = _log_likelihood(point, objective), 0
    for step in range(_MOST_STEPS):
        for i in range(n):
            trial[free[i]] += _DIFFERENCE
            new = (_log_likelihood(trial, objective) - value) / _DIFFERENCE
            trial[free[i]] = point[free[i]]
            change[i], gradient[i] = gradient[i] - new, new
        if step:
            _update_inverse_hessian(inverse_hessian, move, change)
        derivative, longest = 0.0, 1.0
        for i in range(n):
            move[i] = 0.0
            for j in range(n):
                move[i] += inverse_hessian[i, j] * gradient[j]
            derivative += move[i] * gradient[i]
            longest = max(longest, 2 * abs(move[i]))
        if not derivative > 0:
            break
        length = 1 / longest
        while True:
            for i in range(n):
                trial[free[i]] = point[free[i]] + length * move[i]
            gain = _log_likelihood(trial, objective) - value
            if gain >= 1e-4 * length * derivative:
                break
            length /= 3
            if length * derivative < 1e-3 * _TOLERANCE:
                return value
        for i in range(n):
            move[i] *= length
            point[free[i]] = trial[free[i]]
        value += gain
        stalls = stalls + 1 if gain < _TOLERANCE else 0
        if stalls == 2:
            break
    return value


@compiled
def _update_inverse_hessian(inverse: Floats, move: Floats, change: Floats) -> None:
    """Make the BFGS update; or, where the objective is not concave, lengthen the next step."""
    n = len(move)
    image, curvature, image_curvature = np.zeros(n), 0.0, 0.0
    for i in range(n):
        for j in range(n):
            image[i] += inverse[i, j] * change[j]
        curvature += move[i] * change[i]
        image_curvature += image[i] * change[i]
    for i in range(n):
        for j in range(n):
            if curvature > 0:
                outer = (1 + image_curvature / curvature) * move[i] * move[j]
                inverse[i, j] += (outer - image[i] * move[j] - move[i] * image[j]) / curvature
            else:
                inverse[i, j] *= 2
