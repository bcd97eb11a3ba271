"""One sweep of a chain, and the state from which a chain starts.

Each step integrates out whatever would hold it back, and those things are drawn afresh before
any later step uses them. So the order matters.
"""

import math

import numpy as np

from hpi_pipeline.estimates import Floats
from hpi_pipeline.tracts.sampler.batches import draw_month_batches
from hpi_pipeline.tracts.sampler.collapsed import draw_shared_dynamics
from hpi_pipeline.tracts.sampler.dynamics import (
    draw_own_dynamics,
    draw_own_paths,
)
from hpi_pipeline.tracts.sampler.factors import clustered_paths, draw_factors, filter_private
from hpi_pipeline.tracts.sampler.kalman import Monthly, filter_areas
from hpi_pipeline.tracts.sampler.loadings import draw_loadings
from hpi_pipeline.tracts.sampler.market import draw_trend
from hpi_pipeline.tracts.sampler.model import Model, PopulationPrior, TrendTerms
from hpi_pipeline.tracts.sampler.moves import Walk
from hpi_pipeline.tracts.sampler.neighbours import draw_neighbours
from hpi_pipeline.tracts.sampler.noise import draw_noise, sale_evidence
from hpi_pipeline.tracts.sampler.regression import draw_effects, draw_surface
from hpi_pipeline.tracts.sampler.regrouping import draw_concentration, regroup
from hpi_pipeline.tracts.sampler.split_merge import ClusterMoves, flip_signs, shift_persistences
from hpi_pipeline.tracts.sampler.state import Batches, Population, State

_AREAS_PER_SPLIT, _MOST_SPLITS = 40, 8


def sweep(model: Model, state: State, rng: np.random.Generator, tuning: float = 0.0) -> None:
    """Draw every unknown once. While `tuning` is positive, step sizes adapt at that rate."""
    walk = Walk(rng, state.step_sizes, tuning)
    target, precision = sale_evidence(model, state)
    monthly = _by_month(model, target - state.feature_effect - state.surface_effect, precision)
    blurred = monthly.blurred(state.batches.month_variance) if state.batches else monthly

    detrended = blurred.less(state.trend)
    unshared = detrended.less(state.neighbour_paths)
    shift_persistences(unshared, state, rng)
    factors = draw_clustering(model, unshared, state, rng)
    draw_shared_dynamics(model, detrended, factors, state, walk)
    draw_own_dynamics(model, detrended.less(state.neighbour_paths), factors, state, walk)
    draw_trend(model, blurred.less(state.neighbour_paths), factors, state, walk)
    draw_neighbours(model, blurred.less(state.trend), factors, state, walk)

    clustered = clustered_paths(factors, state)
    own = blurred.less(state.trend + clustered + state.neighbour_paths)
    state.paths = clustered + draw_own_paths(own, state, rng)
    if state.batches:
        explained = state.log_index + state.local[:, :1] + state.batches.lasting_effect
        draw_month_batches(model, monthly.less(explained), state, walk)
    _draw_sale_effects(model, target, precision, state, walk)


def draw_clustering(
    model: Model, monthly: Monthly, state: State, rng: np.random.Generator
) -> Floats:
    """Draw the clusters and loadings, and return the clusters' factors."""
    filtered = filter_private(monthly, state)
    if model.clustering:
        moves = ClusterMoves(filtered, state, rng)
        moves.rescale()
        moves.split_or_merge()
        for _ in range(min(model.areas // _AREAS_PER_SPLIT, _MOST_SPLITS)):
            moves.split_or_merge_alike()
    flip_signs(state, rng)
    factors = draw_factors(monthly, filtered, state, rng)
    if model.clustering:
        factors = regroup(model, monthly, filtered, factors, state, rng)
        draw_concentration(model, state, rng)
    draw_loadings(model, filtered, factors, state, rng)
    return factors


def starting_state(model: Model, trend: Floats, together: bool, rng: np.random.Generator) -> State:
    """Return a rough fit, with all areas in one cluster or each by itself, and random jitter."""
    areas, sales = model.areas, len(model.area)
    layers = np.zeros(0, np.int64) if model.surface is None else model.surface.layer
    variance = max(float(np.var(model.log_price - trend[model.month])), 1e-3)
    state = State(
        trend=trend,
        month_effect=model.trend.fixed_month_effect,
        trend_coefficients=_coefficients_of(trend, model.trend),
        trend_step_sd=model.priors.trend_step_sd.median,
        paths=np.zeros((areas, model.months)),
        cluster=np.zeros(areas, np.int64) if together and model.clustering else np.arange(areas),
        concentration=1.0,
        loading=np.zeros(areas),
        loading_mean=0.0,
        loading_cv=model.priors.loading_cv.median,
        floor=rng.uniform(0.4, 1.2) if model.sparing_clusters else 0.0,
        persistence_z=Population(np.zeros(areas), 0.0, model.priors.persistence_z.sd),
        private_log_sd=Population(np.zeros(areas), 0.0, 0.0),
        most_private_variance=model.most_private_variance,
        batch_log_sd=_scattered(model.priors.batch_log_sd, areas, rng),
        surge_log_sd=_scattered(model.priors.surge_log_sd, areas, rng),
        common=np.zeros(len(model.features)),
        local=np.zeros((areas, model.local_terms)),
        local_sd=np.where(np.arange(model.local_terms), 0.03, model.priors.intercept_sd),
        surface=np.zeros(len(layers)),
        surface_sd=np.full(len(np.unique(layers)), 0.05),
        noise_variance=np.full(areas, variance),
        noise_typical=variance,
        noise_shape=model.priors.noise_shape.median,
        parcel_ratio=0.0 if model.parcel is None else model.priors.parcel_ratio.median,
        degrees=model.priors.degrees.median if model.student else math.inf,
        feature_effect=np.zeros(sales),
        surface_effect=np.zeros(sales),
        parcel_effect=np.zeros(sales),
        weight=np.ones(sales),
        neighbour_paths=np.zeros((areas, model.months)),
        neighbour_coefficients=np.zeros((0, 0)),
        neighbour_scales={},
        batches=None,
    )
    if terms := model.neighbours:
        state.neighbour_scales = {
            name: prior.median * math.exp(rng.uniform(-0.7, 0.7))
            for name, prior in terms.priors.items()
        }
        state.neighbour_coefficients = np.zeros_like(terms.prior_sd(state.neighbour_scales))
    if model.batches:
        shares = np.array([np.divide(row, sum(row)) for row in model.priors.batch_counts])
        effect, sizes, lasting = np.zeros((3, areas, model.months))
        state.batches = Batches(effect, sizes, shares, lasting, model.volume)
    for _ in range(4):
        _draw_sale_effects(model, *sale_evidence(model, state), state, Walk(rng, state.step_sizes))
    _start_dynamics(model, state, rng)
    return state


def _draw_sale_effects(
    model: Model, target: Floats, precision: Floats, state: State, walk: Walk
) -> None:
    index = (state.log_index + state.passing_effects).take(model.cell)
    draw_surface(model, target - index, precision, state, walk.rng)
    draw_effects(model, target - index, precision, state, walk.rng)
    fitted = index + state.local[model.area, 0] + state.feature_effect + state.surface_effect
    draw_noise(model, model.log_price - fitted, state, walk)


def _by_month(model: Model, values: Floats, precision: Floats) -> Monthly:
    cell, shape = model.cell, (model.areas, model.months)
    total = np.bincount(cell, precision, math.prod(shape)).reshape(shape)
    weighted = np.bincount(cell, precision * values, math.prod(shape)).reshape(shape)
    return Monthly(weighted / (total + (total == 0)), np.asarray(total, float), model.volume.surge)


def _start_dynamics(model: Model, state: State, rng: np.random.Generator) -> None:
    """Start near the persistence and the size of shock that best suit independent areas."""
    target, precision = sale_evidence(model, state)
    unexplained = target - state.feature_effect - state.surface_effect
    monthly, ones = _by_month(model, unexplained, precision).less(state.trend), np.ones(model.areas)

    def log_likelihood(pair: tuple[float, float]) -> float:
        dynamics = state.dynamics(pair[1] ** 2 * ones)
        dynamics = dynamics._replace(persistence=math.tanh(pair[0]) * ones)
        return float(filter_areas(monthly, dynamics).log_likelihood.sum())

    grid = [(z, 0.004 * 2**power) for z in (0.7, 1.5, 2.3, 3.0) for power in range(7)]
    z, sd = max(grid, key=log_likelihood)
    state.loading_mean = sd * rng.lognormal(math.log(0.8), 0.3)
    state.loading = rng.normal(state.loading_mean, state.loading_sd, model.areas)
    prior = model.population_prior("private_log_sd")
    mean = rng.normal(prior.centre if state.floor else math.log(0.4 * sd), 0.3)
    spread = prior.sd * model.batches
    state.private_log_sd = Population(rng.normal(mean, spread, model.areas), mean, spread)
    mean, spread = rng.normal(z, 0.3), state.persistence_z.sd
    state.persistence_z = Population(rng.normal(mean, spread, model.areas), mean, spread)


def _scattered(prior: PopulationPrior, areas: int, rng: np.random.Generator) -> Population:
    mean = rng.normal(prior.centre, prior.centre_sd / 2)
    return Population(rng.normal(mean, prior.sd, areas), mean, prior.sd)


def _coefficients_of(trend: Floats, terms: TrendTerms) -> Floats:
    coefficients = np.linalg.lstsq(terms.basis, trend - terms.fixed)[0]
    return np.append(coefficients, np.zeros(terms.random_walk * (len(trend) - 1)))
