"""Proposals for the numbers that all areas share.

Each carries the areas' own numbers along, so that their prior cancels the Jacobian.
"""

import math
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, TypeVar

import numpy as np

from hpi_pipeline.tracts.sampler.model import Model
from hpi_pipeline.tracts.sampler.moves import Walk, prior_ratio
from hpi_pipeline.tracts.sampler.state import POPULATIONS, Population, State

# The fields of the state that change, and the log ratio of the shared numbers' prior.
Change = tuple[dict[str, Any], float]
Work = TypeVar("Work")

_RIDGE = -0.6  # the change in log σ that about makes up for a unit of atanh(a)
_LOADINGS_PER_BATCH = -0.4  # and that in the log loadings, for a unit of the batches' log sd


def _scale_loadings(state: State, model: Model, step: float) -> Change:
    scale = math.exp(step)
    mean = state.loading_mean * scale
    log_ratio = prior_ratio(model.priors.loading_mean, mean, state.loading_mean)
    return {"loading": state.loading * scale, "loading_mean": mean}, log_ratio


def shift(name: str, state: State, model: Model, step: float) -> Change:
    """Add the step to a population's mean, and to its numbers."""
    (values, mean, sd), prior = getattr(state, name), model.population_prior(name)
    log_ratio = -step * (mean - prior.centre + step / 2) / prior.centre_sd**2
    return {name: Population(values + step, mean + step, sd)}, log_ratio


def _spread_persistence(state: State, model: Model, step: float) -> Change:
    (values, mean, sd), scale = state.persistence_z, math.exp(step)
    spread = Population(mean + (values - mean) * scale, mean, sd * scale)
    return {"persistence_z": spread}, prior_ratio(model.priors.persistence_sd, sd * scale, sd)


def _follow_ridge(state: State, model: Model, step: float) -> Change:
    """Small shocks that last look much like large ones that fade."""
    shifted, first = shift("persistence_z", state, model, step)
    scale = _scale_loadings if state.floor else partial(shift, "private_log_sd")
    scaled, second = scale(state, model, _RIDGE * step)
    return shifted | scaled, first + second


def _trade_private_for_shared(state: State, model: Model, step: float) -> Change:
    """The sales fix the sum of the two variances far better than its split."""
    private, shared = 2 * state.private_log_sd.mean, 2 * math.log(state.loading_mean)
    rise = (np.logaddexp(private, shared) - np.logaddexp(private - step, shared + step)) / 2
    shifted, first = shift("private_log_sd", state, model, rise - step / 2)
    scaled, second = _scale_loadings(state, model, rise + step / 2)
    return shifted | scaled, first + second


def _trade_floor_for_shared(state: State, model: Model, step: float) -> Change:
    """Keep the variance of a lone area's shocks."""
    floor = state.floor * math.exp(step)
    rise = math.log((1 + floor**2) / (1 + state.floor**2)) / 2
    scaled, log_ratio = _scale_loadings(state, model, -rise)
    before, after = (model.log_floor_prior(at, state.concentration) for at in (state.floor, floor))
    return scaled | {"floor": floor}, log_ratio + after - before


def _scale_tier(state: State, model: Model, step: float) -> Change:
    terms = model.neighbours
    assert terms is not None
    sd, coefficients = state.neighbour_scales["tier_sd"], state.neighbour_coefficients.copy()
    coefficients[: terms.patterns["tier"].vectors.shape[1]] *= math.exp(step)
    changes = {
        "neighbour_scales": state.neighbour_scales | {"tier_sd": sd * math.exp(step)},
        "neighbour_coefficients": coefficients,
        "neighbour_paths": terms.paths(coefficients),
    }
    return changes, prior_ratio(terms.priors["tier_sd"], sd * math.exp(step), sd)


def _trade_loadings_for_tier(state: State, model: Model, step: float) -> Change:
    wider, first = _scale_tier(state, model, step)
    narrower, second = _scale_loadings(state, model, -step)
    return wider | narrower, first + second


def _trade_loadings_for_batches(state: State, model: Model, step: float) -> Change:
    larger, first = shift("batch_log_sd", state, model, step)
    narrower, second = _scale_loadings(state, model, _LOADINGS_PER_BATCH * step)
    return larger | narrower, first + second


_PROPOSALS: dict[str, Callable[[State, Model, float], Change]] = {
    "ridge": _follow_ridge,
    "persistence_sd": _spread_persistence,
    "loadings": _scale_loadings,
    "tier": _scale_tier,
    "tier for loadings": _trade_loadings_for_tier,
    "batches for loadings": _trade_loadings_for_batches,
    "floor": _trade_floor_for_shared,
    "trade": _trade_private_for_shared,
} | {name: partial(shift, name) for name in POPULATIONS}


def try_proposals(
    proposals: Iterable[str],
    evaluate: Callable[[State], tuple[Work, float]],
    kind: str,
    model: Model,
    state: State,
    walk: Walk,
    start: tuple[Work, float] | None = None,
) -> Work:
    """Take Metropolis steps. `evaluate` gives work and a log-likelihood: return the last work."""
    work, current = start or evaluate(state)
    for proposal in proposals:
        name = f"{kind} {proposal}"
        changes, prior = _PROPOSALS[proposal](state, model, walk.step(name))
        new_work, proposed = evaluate(state.changed(changes))
        if walk.accepts(name, proposed - current + prior):
            vars(state).update(changes)
            work, current = new_work, proposed
    return work
