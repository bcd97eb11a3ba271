"""Draw the market's trend, together with all that a large cluster could trade against it.

An area sees the trend g as the shocks Dg, where (Dg)[t] = g[t] − a g[t − 1].
"""

import math
from typing import NamedTuple

import numpy as np

from hpi_pipeline.estimates import Floats, Integers
from hpi_pipeline.tracts.sampler.factors import factor_system, filter_own
from hpi_pipeline.tracts.sampler.gaussian import back_substitute, draw_eliminated, eliminate
from hpi_pipeline.tracts.sampler.kalman import (
    Filtered,
    Monthly,
    summed_precision,
    times_precision,
)
from hpi_pipeline.tracts.sampler.model import Model, TrendTerms
from hpi_pipeline.tracts.sampler.moves import Walk, prior_ratio
from hpi_pipeline.tracts.sampler.state import State


class Quadratic(NamedTuple):
    """The log-likelihood scoreᵀg − gᵀ precision g / 2 of the trend's free part."""

    precision: Floats
    score: Floats

    def less(self, absorbed: Floats) -> "Quadratic":
        """Integrate out unknowns, given their eliminated rows [U⁻ᵀ cross terms | U⁻ᵀ score]."""
        products = absorbed.T @ absorbed
        return Quadratic(self.precision - products[:-1, :-1], self.score - products[-1, :-1])


def draw_trend(model: Model, monthly: Monthly, state: State, walk: Walk) -> None:
    """Draw the trend jointly with the groups' factors, and then jointly with their loadings."""
    filtered = filter_own(monthly.less(model.trend.fixed), state)
    a, rng, groups = state.persistence, walk.rng, state.groups()
    likelihood = _trend_likelihood(filtered, a)

    systems = [_joint_system(filtered, group, state.loading[group], a[group]) for group in groups]
    less_factors = likelihood
    for system in systems:
        less_factors = less_factors.less(system[:, model.months :])
    free = _draw_free_trend(model, less_factors, state, walk)

    if groups and model.trend.random_walk:
        own_factor = np.zeros((model.areas, model.months))
        for group, system in zip(groups, systems, strict=True):
            centre = system[:, -1] - system[:, model.months : -1] @ free
            own_factor[group] = back_substitute(system, centre + rng.standard_normal(model.months))
        rows, root = _loading_rows(filtered, own_factor, state)
        free = _draw_free_trend(model, likelihood.less(rows), state, walk)
        loadings = (rows[:, -1] - rows[:, :-1] @ free + rng.standard_normal(model.areas)) / root
        state.loading = np.where(state.alone, state.loading, loadings)
    state.trend = model.trend.fixed + free


def _trend_likelihood(filtered: Filtered, a: Floats) -> Quadratic:
    """Return ΣDᵀMD and ΣDᵀscore."""
    areas = np.arange(len(a))
    precision, once, twice = (summed_precision(filtered, areas, a**power) for power in range(3))
    precision[:, :-1] -= once[:, 1:]
    precision[:-1] -= once[1:]
    precision[:-1, :-1] += twice[1:, 1:]
    return Quadratic(precision, _undo_shocks(filtered.score, a).sum(axis=0))


def _undo_shocks(rows: Floats, a: Floats) -> Floats:
    """Apply each area's Dᵀ to its row."""
    result = rows.copy()
    result[:, :-1] -= a[:, None] * rows[:, 1:]
    return result


def _joint_system(filtered: Filtered, members: Integers, loadings: Floats, a: Floats) -> Floats:
    """Return a factor's eliminated system, with its cross terms ΣλMD with the trend."""
    months = filtered.score.shape[1]
    system = factor_system(filtered, members, loadings, months + 1)
    system[:, months:-1] = summed_precision(filtered, members, loadings)
    system[:, months:-2] -= summed_precision(filtered, members, loadings * a)[:, 1:]
    eliminate(system)
    return system


def _loading_rows(filtered: Filtered, own_factor: Floats, state: State) -> tuple[Floats, Floats]:
    """Return each loading's eliminated row, and its pivot. An area with no factor adds nothing."""
    product = times_precision(filtered, own_factor)
    prior_precision = state.loading_sd**-2
    precision = np.vecdot(product, own_factor) + prior_precision
    score = np.vecdot(filtered.score, own_factor) + state.loading_mean * prior_precision
    rows = np.column_stack([_undo_shocks(product, state.persistence), score])
    root = np.sqrt(precision)
    return rows / root[:, None], root


def _draw_free_trend(model: Model, likelihood: Quadratic, state: State, walk: Walk) -> Floats:
    """Draw the size of the trend's random walk with the trend integrated out, then the trend."""
    terms = model.trend
    columns = terms.basis
    if terms.random_walk:
        columns = np.hstack([columns, np.tri(model.months, model.months - 1, -1)])
    projected = columns.T @ np.column_stack([likelihood.precision @ columns, likelihood.score])
    system, evidence = _trend_system(terms, projected, state.trend_step_sd)
    if terms.random_walk:
        proposed = state.trend_step_sd * math.exp(walk.step("trend_step_sd"))
        new_system, new_evidence = _trend_system(terms, projected, proposed)
        prior = prior_ratio(model.priors.trend_step_sd, proposed, state.trend_step_sd)
        if walk.accepts("trend_step_sd", new_evidence - evidence + prior):
            system, state.trend_step_sd = new_system, proposed
    coefficients = draw_eliminated(system, walk.rng)
    seasonal = terms.seasonal * coefficients[: len(terms.seasonal)]
    state.month_effect = terms.fixed_month_effect + terms.basis @ seasonal
    return columns @ coefficients


def _trend_system(terms: TrendTerms, projected: Floats, step_sd: float) -> tuple[Floats, float]:
    prior_sd = np.full(len(projected), step_sd)
    prior_sd[: len(terms.prior_sd)] = terms.prior_sd
    system = projected.copy()
    np.fill_diagonal(system, projected.diagonal() + prior_sd**-2)
    return system, eliminate(system) - float(np.log(prior_sd).sum())
