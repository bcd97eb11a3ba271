"""Albouy and Shin's eleven Gibbs steps, as the slow and obvious twin of the sampler.

It has this project's priors, and corrects the misprints in their (A.10), (A.12) and (A.13).
"""

import numpy as np
from scipy.linalg import cho_solve, solve_triangular

from hpi_pipeline.land.gaussian import COEFFICIENT_SD
from hpi_pipeline.land.parameters import HALF_T_DEGREES, LOG_RANGE_SD, PHI_SD, SD_SCALE


def paper_gibbs(model, sweeps, seed=0):
    """Return draws by name, for a model of one quarter with coordinates and one φ."""
    rng = np.random.default_rng(seed)
    distances = model.places.distances
    areas = len(distances)
    (wv, yv, jv), (wm, ym, jm) = (
        (equation.features, equation.log_price - equation.level, equation.area)
        for equation in model.equations
    )
    nv, nm = np.bincount(jv, minlength=areas), np.bincount(jm, minlength=areas)
    wwv, wwm = wv.T @ wv, wm.T @ wm
    prior_range = model.places.radius / 2

    def gaussian(precision, shift):
        root = np.linalg.cholesky(precision)
        shocks = solve_triangular(root, shift, lower=True, check_finite=False)
        shocks += rng.normal(size=len(shift))
        return solve_triangular(root, shocks, lower=True, trans="T", check_finite=False)

    def coefficients(w, ww, y, variance):
        return gaussian(ww / variance + np.eye(len(ww)) / COEFFICIENT_SD**2, w.T @ y / variance)

    def half_t_variance(shocks, old):
        nu = HALF_T_DEGREES
        rate = rng.gamma((nu + 1) / 2) / (nu / old + SD_SCALE**-2)
        return (shocks @ shocks / 2 + nu * rate) / rng.gamma((nu + len(shocks)) / 2)

    def process(effects, variance, range_km, root):
        """Steps 5 and 6, or 7 and 8. `root` is the Cholesky factor of the correlations."""

        def log_density(range_km, root):
            shocks = solve_triangular(root, effects, lower=True, check_finite=False)
            prior = (np.log(range_km / prior_range) / LOG_RANGE_SD) ** 2
            return -np.log(root.diagonal()).sum() - (shocks @ shocks / variance + prior) / 2

        shocks = solve_triangular(root, effects, lower=True, check_finite=False)
        variance = half_t_variance(shocks, variance)
        new = range_km * np.exp(0.8 * rng.normal())
        new_root = np.linalg.cholesky(np.exp(-distances / new))
        if np.log(rng.random()) < log_density(new, new_root) - log_density(range_km, root):
            return variance, new, new_root
        return variance, range_km, root

    def prior_precision(variance, _, root):
        return cho_solve((root, True), np.eye(areas), check_finite=False) / variance

    land, premium, phi, sv, sm = np.zeros(areas), np.zeros(areas), 0.5, 1.0, 1.0
    land[np.unique(jv)] = rng.normal(0, 0.3, len(np.unique(jv)))
    premium += rng.normal(0, 0.1, areas)
    r = u = (0.1, prior_range, np.linalg.cholesky(np.exp(-distances / prior_range)))
    draws = []
    for _ in range(sweeps):
        bv = coefficients(wv, wwv, yv - land[jv], sv)
        sv = half_t_variance(yv - land[jv] - wv @ bv, sv)
        built = (phi * land + premium)[jm]
        bm = coefficients(wm, wwm, ym - built, sm)
        sm = half_t_variance(ym - built - wm @ bm, sm)
        r, u = process(land, *r), process(premium, *u)
        tv, tm = np.bincount(jv, yv - wv @ bv, areas), np.bincount(jm, ym - wm @ bm, areas)
        precision = nm @ land**2 / sm + PHI_SD**-2
        phi = rng.normal(land @ (tm - nm * premium) / sm / precision, precision**-0.5)
        land = gaussian(
            prior_precision(*r) + np.diag(nv / sv + phi**2 * nm / sm),
            tv / sv + phi * (tm - nm * premium) / sm,
        )
        premium = gaussian(prior_precision(*u) + np.diag(nm / sm), (tm - nm * phi * land) / sm)
        draws.append(
            {
                "phi": phi,
                "land_sd": np.sqrt(r[0]),
                "land_range_km": r[1],
                "premium_sd": np.sqrt(u[0]),
                "premium_range_km": u[1],
                "vacant_noise_sd": np.sqrt(sv),
                "improved_noise_sd": np.sqrt(sm),
                "vacant_slope": bv[1],
                "effects": land - land.mean(),
            }
        )
    return {name: np.array([draw[name] for draw in draws]) for name in draws[0]}
