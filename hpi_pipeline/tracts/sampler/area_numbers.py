"""Move each area's persistence, its three sds and its loading, for all areas side by side.

The numbers are the rows of one array, standardised so that their prior is standard normal.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from hpi_pipeline.estimates import Floats
from hpi_pipeline.tracts.sampler.kalman import BATCH_PERSISTENCE
from hpi_pipeline.tracts.sampler.state import POPULATIONS, Population, State

_STEPS = 5
_PRIVATE, _USUAL, _SURGE = 1, 2, 3  # their rows
_SWAP_NOISE = np.array([[0.4], [1.0]])  # in the logs of the two sds' sum and of their ratio


def draw_area_numbers(
    log_likelihoods: Callable[[State], Floats],
    current: Floats,
    state: State,
    rng: np.random.Generator,
) -> None:
    """Take Metropolis steps. `current` holds the areas' log-likelihoods, and is kept up."""
    loadings = Population(state.loading, state.loading_mean, state.loading_sd)
    populations = [*(getattr(state, name) for name in POPULATIONS), loadings]
    values, means, sds = map(np.array, zip(*populations, strict=True))
    standard = (values - means[:, None]) / np.where(sds, sds, 1)[:, None]

    def changes(standard: Floats) -> dict[str, Any]:
        values = means[:, None] + sds[:, None] * standard
        moved = map(Population, values, means.tolist(), sds.tolist())
        return dict(zip(POPULATIONS, moved, strict=False)) | {"loading": values[-1]}

    def decide(moved: Floats, log_prior_ratio: Floats | float = 0.0) -> None:
        proposed = log_likelihoods(state.changed(changes(moved)))
        accepted = proposed - current + log_prior_ratio > -rng.standard_exponential(len(current))
        standard[:, accepted], current[accepted] = moved[:, accepted], proposed[accepted]

    for row, scale in _batch_scales(state):
        rows, moved = [_PRIVATE, row], standard.copy()
        centres = np.array([np.full(len(scale), means[_PRIVATE]), means[row] + np.log(scale)])
        moved[rows] = _swap(standard[rows] * sds[rows, None], centres, rng) / sds[rows, None]
        decide(moved, (standard**2 - moved**2).sum(axis=0) / 2)
    for _ in range(_STEPS):  # of Crank and Nicolson, which keep the prior
        angle = np.pi / 2 * rng.random(standard.shape) ** 2
        decide(np.cos(angle) * standard + np.sin(angle) * rng.standard_normal(standard.shape))
    vars(state).update(changes(standard))


def _batch_scales(state: State) -> list[tuple[int, Floats]]:
    """Return the rows of the batches' sds, and the monthly shock that a unit of each makes."""
    if state.batches is None:
        return []
    volume, renewed = state.batches.volume, np.sqrt(1 - BATCH_PERSISTENCE**2)
    usual_surge = np.sqrt((volume.surge**2).mean(axis=1) + 1e-4)
    return [(_USUAL, renewed * volume.unevenness), (_SURGE, renewed * usual_surge)]


def _swap(deviations: Floats, centres: Floats, rng: np.random.Generator) -> Floats:
    """Propose that what one of two log sds has beyond its centre goes to the other.

    An odd area is either volatile or prone to batches, and small steps can't pass between the two.
    """
    first, second = 2 * (centres + deviations)
    noise = 2 * _SWAP_NOISE * rng.standard_normal(centres.shape)
    total = np.logaddexp(first, second) + noise[0]
    ratio = 2 * (centres[0] - centres[1]) - (first - second) + noise[1]
    return np.asarray((total - np.logaddexp(0, [-ratio, ratio])) / 2 - centres)
