"""The clusters' factors: integrated out, or drawn together with the trend."""

import math
from typing import NamedTuple

import numpy as np

from hpi_pipeline.estimates import Floats, Integers
from hpi_pipeline.tracts.sampler.gaussian import back_substitute, draw_eliminated, eliminate
from hpi_pipeline.tracts.sampler.kalman import (
    Filtered,
    Monthly,
    add_precisions,
    draw_shocks,
    filter_areas,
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


def filter_own(monthly: Monthly, state: State) -> Filtered:
    """Filter with all shocks that are an area's own, so that only groups need a factor."""
    return filter_areas(monthly, state.persistence, state.own_variance, state.local_sd[0])


def filter_private(monthly: Monthly, state: State) -> Filtered:
    """Filter with the private shocks alone, as if any area might take any factor."""
    variance = np.full(len(state.cluster), state.private_sd**2)
    return filter_areas(monthly, state.persistence, variance, state.local_sd[0])


def factor_evidence(filtered: Filtered, members: Integers, loadings: Floats) -> float:
    """Return what one shared factor, integrated out, adds to the members' log-likelihood."""
    return eliminate(_factor_system(filtered, members, loadings, 1))


def collapsed_log_likelihood(monthly: Monthly, state: State) -> float:
    """Return the log-likelihood with paths, intercepts and factors all integrated out."""
    filtered = filter_own(monthly, state)
    shared = sum(factor_evidence(filtered, group, state.loading[group]) for group in state.groups())
    return float(filtered.log_likelihood.sum() + shared)


def draw_trend_and_factors(model: Model, monthly: Monthly, state: State, walk: Walk) -> Floats:
    """Draw the trend with all factors integrated out, then return the factors given the trend.

    A large cluster can trade its factor, or the mean of its loadings, against the trend. So the
    trend is drawn a second time with the groups' loadings integrated out: draw those next.
    """
    filtered = filter_own(monthly.less(model.trend.fixed), state)
    a, rng, groups = state.persistence, walk.rng, state.groups()
    given_factors = _trend_likelihood(filtered, a)

    systems = [_joint_system(filtered, group, state.loading[group], a[group]) for group in groups]
    likelihood = given_factors
    for system in systems:
        likelihood = likelihood.less(system[:, model.months :])
    free = _draw_free_trend(model, likelihood, state, walk)

    factors = np.zeros((state.cluster.max() + 1, model.months))
    for group, system in zip(groups, systems, strict=True):
        centre = system[:, -1] - system[:, model.months : -1] @ free
        noise = rng.standard_normal(model.months)
        factors[state.cluster[group[0]]] = back_substitute(system, centre + noise)
    if groups:
        absorbed = _loading_rows(filtered, factors[state.cluster], state)
        free = _draw_free_trend(model, given_factors.less(absorbed), state, walk)
    state.trend = model.trend.fixed + free

    if len(alone := np.flatnonzero(state.alone)):
        factors[state.cluster[alone]] = _draw_lone_factors(monthly, alone, state, rng)
    return factors


def _factor_system(filtered: Filtered, members: Integers, loadings: Floats, extra: int) -> Floats:
    """Return a factor's precision I + Σλ²M, with `extra` columns of which the last is its score."""
    months = filtered.score.shape[1]
    system = np.eye(months, months + extra)
    add_precisions(system, filtered, members, loadings**2)
    system[:, -1] = loadings @ filtered.score[members]
    return system


# An area sees the trend g as the shocks Dg, where (Dg)[t] = g[t] − a g[t − 1].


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
    system = _factor_system(filtered, members, loadings, months + 1)
    system[:, months:-1] = summed_precision(filtered, members, loadings)
    system[:, months:-2] -= summed_precision(filtered, members, loadings * a)[:, 1:]
    eliminate(system)
    return system


def _loading_rows(filtered: Filtered, own_factor: Floats, state: State) -> Floats:
    """Return each loading's eliminated row. Areas by themselves have no factor, and add nothing."""
    product = times_precision(filtered, own_factor)
    prior_precision = state.loading_sd**-2
    precision = np.vecdot(product, own_factor) + prior_precision
    score = np.vecdot(filtered.score, own_factor) + state.loading_mean * prior_precision
    rows = np.column_stack([_undo_shocks(product, state.persistence), score])
    return np.asarray(rows / np.sqrt(precision)[:, None])


def _draw_free_trend(model: Model, likelihood: Quadratic, state: State, walk: Walk) -> Floats:
    """Draw the size of the trend's random walk with the trend integrated out, then the trend."""
    terms = model.trend
    columns = terms.basis
    if terms.wanders:
        columns = np.hstack([columns, np.tri(model.months, model.months - 1, -1)])
    projected = columns.T @ np.column_stack([likelihood.precision @ columns, likelihood.score])
    system, evidence = _trend_system(terms, projected, state.wander_sd)
    if terms.wanders:
        proposed = state.wander_sd * math.exp(walk.step("wander_sd"))
        new_system, new_evidence = _trend_system(terms, projected, proposed)
        prior = prior_ratio(model.priors.wander_sd, proposed, state.wander_sd)
        if walk.accepts("wander_sd", new_evidence - evidence + prior):
            system, state.wander_sd = new_system, proposed
    coefficients = draw_eliminated(system, walk.rng)
    seasonal = terms.seasonal * coefficients[: len(terms.seasonal)]
    state.month_effect = terms.fixed_month_effect + terms.basis @ seasonal
    return columns @ coefficients


def _trend_system(terms: TrendTerms, projected: Floats, wander_sd: float) -> tuple[Floats, float]:
    prior_sd = np.full(len(projected), wander_sd)
    prior_sd[: len(terms.prior_sd)] = terms.prior_sd
    system = projected.copy()
    np.fill_diagonal(system, projected.diagonal() + prior_sd**-2)
    return system, eliminate(system) - float(np.log(prior_sd).sum())


def _draw_lone_factors(
    monthly: Monthly, alone: Integers, state: State, rng: np.random.Generator
) -> Floats:
    """Draw the shocks of areas by themselves, then the factor's part in them."""
    variance = state.own_variance[alone]
    shocks, _ = draw_shocks(
        monthly.of(alone).less(state.trend),
        state.persistence[alone],
        variance,
        state.local_sd[0],
        rng,
    )
    noise = (state.private_sd / np.sqrt(variance))[:, None] * rng.standard_normal(shocks.shape)
    return np.asarray((state.loading[alone] / variance)[:, None] * shocks + noise)
