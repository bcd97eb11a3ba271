"""The land model as one Gaussian over all sales, written from its definition."""

import numpy as np
from scipy.linalg import block_diag

from hpi_pipeline.land.gaussian import COEFFICIENT_SD


def dense_model(model, at, weights=None):
    """Return y, its design on [β, η^r, η^u], their prior covariance, and the noise's variance."""
    vacant, improved = model.equations
    areas, quarters = np.eye(len(model.group)), np.eye(vacant.quarters)[:, :-1]
    steps_back = np.arange(vacant.quarters - 1, 0, -1)
    walk = np.minimum.outer(steps_back, steps_back)
    land = at.land_sd**2 * np.exp(-model.places.distances / at.land_range_km)
    premium = at.premium_sd**2 * np.exp(-model.places.distances / at.premium_range_km)
    prior = block_diag(
        COEFFICIENT_SD**2 * np.eye(vacant.terms),
        (at.land_walk_sd**2 + (at.leverage * at.improved_walk_sd) ** 2) * walk,
        COEFFICIENT_SD**2 * np.eye(improved.terms),
        at.improved_walk_sd**2 * walk,
        land,
        premium,
    )
    first = np.arange(vacant.terms, vacant.unknowns)
    second = first + len(first) + improved.terms
    shared = at.leverage * at.improved_walk_sd**2 * walk
    prior[np.ix_(first, second)] = prior[np.ix_(second, first)] = shared

    own = block_diag(*(np.hstack([e.features, quarters[e.quarter]]) for e in model.equations))
    loadings = at.phi[model.group[improved.area], None]
    effects = np.block(
        [
            [areas[vacant.area], 0 * areas[vacant.area]],
            [loadings * areas[improved.area], areas[improved.area]],
        ]
    )
    y = np.concatenate([e.log_price - e.level for e in model.equations])
    counts = [len(vacant.area), len(improved.area)]
    noise = np.repeat([at.vacant_noise_sd**2, at.improved_noise_sd**2], counts)
    return y, np.hstack([own, effects]), prior, noise / (1 if weights is None else weights)
