"""Climb a structural model's likelihood by BFGS, compiled, so that the search holds no GIL.

The climb is over unbounded coordinates. Squares give the variances and squared sines the cycle's
partial autocorrelations, so a maximum on a boundary is an ordinary maximum.
"""

from typing import NamedTuple

import numpy as np

from hpi_pipeline.compiled import compiled
from hpi_pipeline.estimates import Floats, Integers
from hpi_pipeline.series.likelihood import Sample, concentrated_likelihood

# The usual sizes of the shocks beside one another, which keep the coordinates alike in scale.
_SIZES = (1.0, 1.0, 0.3, 0.02, 1.0, 0.15)
_MOST_PERSISTENCE = 0.995
_SECOND_PARTIAL = (-0.98, 0.5)
_DIFFERENCE = 1e-6
_TOLERANCE = 1e-5  # in log-likelihood
_MOST_STEPS = 200


class Surface(NamedTuple):
    """A model's likelihood, as something to climb."""

    sample: Sample
    free: Integers  # the coordinates that may move
    # The cosine of the highest frequency at which the cycle may ring. Without this bound the
    # cycle could pass for a seasonal, and leave the seasons in.
    fastest_cycle: float
    moving_seasons: bool = False  # whether the log of the seasonal's sd is added to the height


@compiled
def parameters_at(point: Floats, surface: Surface) -> Floats:
    """Return the variances, which add up to 1, and the coefficients at a point."""
    free = surface.free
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
        least = surface.fastest_cycle * 2 * damping / (1 + damping**2)
        first = least + (_MOST_PERSISTENCE - least) * np.sin(point[6]) ** 2
        parameters[6], parameters[7] = first * (1 - second), second
    return parameters


@compiled
def _height(point: Floats, surface: Surface) -> float:
    parameters = parameters_at(point, surface)
    height, multiple = concentrated_likelihood(surface.sample, parameters)
    if surface.moving_seasons:
        height += np.log(parameters[5] * multiple) / 2
    return height if np.isfinite(height) else -np.inf


@compiled
def climb(point: Floats, surface: Surface) -> float:
    """Move `point` to the nearest peak, and return the height there."""
    free, n = surface.free, len(surface.free)
    inverse_curvature = np.zeros((n, n))
    for i in range(n):
        inverse_curvature[i, i] = 2 / len(surface.sample.y)
    slope, change, move, trial = np.zeros(n), np.zeros(n), np.zeros(n), point.copy()
    height, stalls = _height(point, surface), 0
    for step in range(_MOST_STEPS):
        for i in range(n):
            trial[free[i]] += _DIFFERENCE
            new = (_height(trial, surface) - height) / _DIFFERENCE
            trial[free[i]] = point[free[i]]
            change[i], slope[i] = slope[i] - new, new
        if step:
            _learn_curvature(inverse_curvature, move, change)
        promise, longest = 0.0, 1.0
        for i in range(n):
            move[i] = 0.0
            for j in range(n):
                move[i] += inverse_curvature[i, j] * slope[j]
            promise += move[i] * slope[i]
            longest = max(longest, 2 * abs(move[i]))
        if not promise > 0:
            break
        length = 1 / longest
        while True:
            for i in range(n):
                trial[free[i]] = point[free[i]] + length * move[i]
            gain = _height(trial, surface) - height
            if gain >= 1e-4 * length * promise:
                break
            length /= 3
            if length * promise < 1e-3 * _TOLERANCE:
                return height
        for i in range(n):
            move[i] *= length
            point[free[i]] = trial[free[i]]
        height += gain
        stalls = stalls + 1 if gain < _TOLERANCE else 0
        if stalls == 2:
            break
    return height


@compiled
def _learn_curvature(inverse: Floats, move: Floats, change: Floats) -> None:
    """Make the BFGS update; or, where the surface bends the wrong way, lengthen the next step."""
    n = len(move)
    image, bend, image_bend = np.zeros(n), 0.0, 0.0
    for i in range(n):
        for j in range(n):
            image[i] += inverse[i, j] * change[j]
        bend += move[i] * change[i]
        image_bend += image[i] * change[i]
    for i in range(n):
        for j in range(n):
            if bend > 0:
                outer = (1 + image_bend / bend) * move[i] * move[j]
                inverse[i, j] += (outer - image[i] * move[j] - move[i] * image[j]) / bend
            else:
                inverse[i, j] *= 2
