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

_FEW_GROUPS = 6  # among more, no one factor is much like the trend


class Quadratic(NamedTuple):
    """The log-likelihood scoreᵀg − gᵀ precision g / 2 of the trend's free part."""

    precision: Floats
    score: Floats

    def less(self, absorbed: Floats) -> "Quadratic":
        """Integrate out unknowns, given their eliminated rows [U⁻ᵀ cross terms | U⁻ᵀ score]."""
        products = absorbed.T @ absorbed
        return Quadratic(self.precision - products[:-1, :-1], self.score - products[-1, :-1])


class Collapsed(NamedTuple):
    """The trend's likelihood with the groups' factors integrated out."""

    systems: Floats  # each factor's, eliminated
    projected: Floats  # [precision | score] of the trend's coefficients
    trend_system: Floats  # the same with their prior, eliminated
    evidence: float  # the log-likelihood with the trend integrated out too, up to a constant
    of_trend: float  # the trend's part in that


def draw_trend(model: Model, monthly: Monthly, state: State, walk: Walk) -> None:
    """Move the size of its steps, and draw the trend jointly with the groups' factors.

    Half of the time it is then drawn again, jointly with their loadings.
    """
    terms, filtered = model.trend, filter_own(monthly.less(model.trend.fixed), state)
    a, rng, groups = state.persistence, walk.rng, state.groups()
    likelihood = _trend_likelihood(filtered, a)
    sums = [_joint_sums(filtered, group, state.loading[group], a[group]) for group in groups]
    collapsed = _collapse(terms, likelihood, sums, 1.0, state.trend_step_sd)
    again = terms.random_walk and groups and rng.random() < 0.5
    if terms.random_walk and not again and 0 < len(groups) <= _FEW_GROUPS:
        collapsed = _trade_with_loadings(model, likelihood, sums, collapsed, state, walk)
    elif terms.random_walk:
        collapsed = _move_step_sd(model, collapsed, state, walk)
    free = _draw_free_trend(terms, collapsed.trend_system, state, rng)

    if again:
        own_factor = np.zeros((model.areas, model.months))
        for group, system in zip(groups, collapsed.systems, strict=True):
            centre = system[:, -1] - system[:, model.months : -1] @ free
            own_factor[group] = back_substitute(system, centre + rng.standard_normal(model.months))
        rows, root = _loading_rows(filtered, own_factor, state)
        projected = _project(terms, likelihood.less(rows))
        system, _ = _trend_system(terms, projected, state.trend_step_sd)
        free = _draw_free_trend(terms, system, state, rng)
        loadings = (rows[:, -1] - rows[:, :-1] @ free + rng.standard_normal(model.areas)) / root
        state.loading = np.where(state.alone, state.loading, loadings)
    state.trend = terms.fixed + free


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


def _joint_sums(filtered: Filtered, members: Integers, loadings: Floats, a: Floats) -> Floats:
    """Return a factor's system, with its cross terms ΣλMD with the trend."""
    months = filtered.score.shape[1]
    system = factor_system(filtered, members, loadings, months + 1)
    system[:, months:-1] = summed_precision(filtered, members, loadings)
    system[:, months:-2] -= summed_precision(filtered, members, loadings * a)[:, 1:]
    return system


def _collapse(
    terms: TrendTerms, likelihood: Quadratic, sums: list[Floats], scale: float, step_sd: float
) -> Collapsed:
    """Integrate out the factors, whose sds are multiplied by `scale`, and then the trend."""
    months, evidence = len(terms.fixed), 0.0
    systems = np.array(sums).reshape(-1, months, 2 * months + 1)
    for system in systems:
        system[np.diag_indices(months)] += scale**-2 - 1
        evidence += eliminate(system) - months * math.log(scale)
    projected = _project(terms, likelihood.less(systems.reshape(-1, 2 * months + 1)[:, months:]))
    trend_system, of_trend = _trend_system(terms, projected, step_sd)
    return Collapsed(systems, projected, trend_system, evidence + of_trend, of_trend)


def _move_step_sd(model: Model, current: Collapsed, state: State, walk: Walk) -> Collapsed:
    step_sd = state.trend_step_sd * math.exp(walk.step("trend_step_sd"))
    system, of_trend = _trend_system(model.trend, current.projected, step_sd)
    prior = prior_ratio(model.priors.trend_step_sd, step_sd, state.trend_step_sd)
    if not walk.accepts("trend_step_sd", (gain := of_trend - current.of_trend) + prior):
        return current
    state.trend_step_sd = step_sd
    return current._replace(
        trend_system=system, evidence=current.evidence + gain, of_trend=of_trend
    )


def _trade_with_loadings(
    model: Model,
    likelihood: Quadratic,
    sums: list[Floats],
    current: Collapsed,
    state: State,
    walk: Walk,
) -> Collapsed:
    """Scale the groups' loadings up and the trend's steps down, or the reverse.

    The factor of a cluster with most of the areas is a second trend, so the sales fix only the sum
    of the two variances, and a step that is given either the trend or the factor hardly moves.
    """
    priors, step = model.priors, walk.step("trade")
    scale, step_sd = math.exp(step), state.trend_step_sd * math.exp(-step * walk.rng.random())
    proposed = _collapse(model.trend, likelihood, sums, scale, step_sd)
    gain = proposed.evidence - current.evidence
    gain += prior_ratio(priors.trend_step_sd, step_sd, state.trend_step_sd)
    gain += prior_ratio(priors.loading_mean, state.loading_mean * scale, state.loading_mean)
    lone = state.loading[state.alone] / state.loading_mean  # these stay as they are
    gain += ((lone - 1) ** 2 - (lone / scale - 1) ** 2).sum() / (2 * state.loading_cv**2)
    if not walk.accepts("trade", gain - len(lone) * step):
        return current
    state.loading = np.where(state.alone, 1, scale) * state.loading
    state.loading_mean, state.trend_step_sd = state.loading_mean * scale, step_sd
    return proposed


def _loading_rows(filtered: Filtered, own_factor: Floats, state: State) -> tuple[Floats, Floats]:
    """Return each loading's eliminated row, and its pivot. An area with no factor adds nothing."""
    product = times_precision(filtered, own_factor)
    prior_precision = state.loading_sd**-2
    precision = np.vecdot(product, own_factor) + prior_precision
    score = np.vecdot(filtered.score, own_factor) + state.loading_mean * prior_precision
    rows = np.column_stack([_undo_shocks(product, state.persistence), score])
    root = np.sqrt(precision)
    return rows / root[:, None], root


def _project(terms: TrendTerms, likelihood: Quadratic) -> Floats:
    """Return [precision | score] of the basis's coefficients and the random walk's steps."""

    def transposed_times(matrix: Floats) -> Floats:
        later_sums = matrix[:0:-1].cumsum(axis=0)[::-1] if terms.random_walk else matrix[:0]
        return np.vstack([terms.basis.T @ matrix, later_sums])

    rows = transposed_times(likelihood.precision)
    return transposed_times(np.column_stack([rows.T, likelihood.score]))


def _draw_free_trend(
    terms: TrendTerms, system: Floats, state: State, rng: np.random.Generator
) -> Floats:
    coefficients, steps = np.split(draw_eliminated(system, rng), [len(terms.prior_sd)])
    state.month_effect = terms.fixed_month_effect + terms.basis @ (terms.seasonal * coefficients)
    return np.asarray(terms.basis @ coefficients + np.append(0, steps.cumsum()))


def _trend_system(terms: TrendTerms, projected: Floats, step_sd: float) -> tuple[Floats, float]:
    prior_sd = np.full(len(projected), step_sd)
    prior_sd[: len(terms.prior_sd)] = terms.prior_sd
    system = projected.copy()
    np.fill_diagonal(system, projected.diagonal() + prior_sd**-2)
    return system, eliminate(system) - float(np.log(prior_sd).sum())
