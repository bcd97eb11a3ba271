"""Give an area without sales the index of its neighbours, and the error of doing so.

That error is learnt from the areas with sales, each of which is compared with its own neighbours.
"""

from collections.abc import Iterator

import numpy as np

from hpi_pipeline.estimates import Floats, Integers
from hpi_pipeline.tracts.locations import Locations

_NEAREST = 8
_LEAST_KM = 0.05


def unsold_draws(log_index: Floats, where: Locations, rng: np.random.Generator) -> Iterator[Floats]:
    """Yield chains × draws × 1 × months for each area without sales, from those of the others."""
    from scipy.spatial.distance import cdist

    if not where.unsold_names:
        return
    located = np.flatnonzero(np.isfinite(where.sold).all(axis=1))
    points, (chains, draws) = where.sold[located], log_index.shape[:2]
    among = cdist(points, points) + np.diag(np.full(len(points), np.inf))
    others, other_weights, usual_km = _nearest(among, len(points) - 1)
    chain, draw = np.indices((chains, draws, 1))[:2]
    for nearest, weights, km in zip(
        *_nearest(cdist(where.unsold, points), len(points)), strict=True
    ):
        mean = weights @ log_index[:, :, located[nearest]]
        stand_in = rng.integers(len(points), size=(chains, draws))
        around = log_index[chain, draw, located[others[stand_in]]]
        error = log_index[chain, draw, located[stand_in, None]]
        error -= other_weights[stand_in][:, :, None] @ around
        # Two areas drift apart with a variance that grows about as their distance does.
        scale = np.sqrt(np.maximum(km / usual_km[stand_in], 1)) * rng.choice(
            [-1, 1], stand_in.shape
        )
        error *= scale[..., None, None]
        yield mean[:, :, None] + error - error.mean(axis=(0, 1))


def _nearest(km: Floats, most: int) -> tuple[Integers, Floats, Floats]:
    """Return each row's nearest columns, their weights by inverse distance, and their mean km."""
    nearest = np.argsort(km, axis=1, kind="stable")[:, : min(_NEAREST, most)]
    nearness = 1 / np.take_along_axis(km, nearest, axis=1).clip(_LEAST_KM)
    return nearest, nearness / nearness.sum(axis=1, keepdims=True), 1 / nearness.mean(axis=1)
