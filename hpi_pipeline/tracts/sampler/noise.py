"""Draw what is left of each price: its parcel's effect, and its noise."""

import math

import numpy as np

from hpi_pipeline.estimates import Floats
from hpi_pipeline.tracts.sampler.gaussian import overrelax
from hpi_pipeline.tracts.sampler.model import Model, Priors
from hpi_pipeline.tracts.sampler.moves import Walk, draw_positive, prior_ratio
from hpi_pipeline.tracts.sampler.state import State


def sale_evidence(model: Model, state: State) -> tuple[Floats, Floats]:
    """Return each log price as the other steps see it, and its precision.

    The effect of a parcel with one sale is integrated out, as it would pin everything else down.
    """
    variance = 1 / state.weight + state.parcel_ratio * ~model.resold
    return (
        model.log_price - state.parcel_effect * model.resold,
        1 / (variance * state.noise_variance[model.area]),
    )


def draw_noise(model: Model, residual: Floats, state: State, walk: Walk) -> None:
    """Draw the variances, the parcels' effects and the weights."""
    if model.parcel is None:
        squares = model.sum_by_area(state.weight * residual**2) + model.hidden_squares
        _draw_variances(model, squares, state, walk.rng)
    else:
        _draw_parcels(model, residual, state, walk)
    _draw_variance_prior(model.priors, state, walk.rng)
    if model.student:
        _draw_weights(model, residual - state.parcel_effect, state, walk)


def _draw_variances(model: Model, squares: Floats, state: State, rng: np.random.Generator) -> None:
    shape = state.noise_shape + np.diff(model.area_starts) / 2
    rate = state.noise_shape * state.noise_typical + squares / 2
    state.noise_variance = rate / rng.standard_gamma(shape)


def _draw_parcels(model: Model, residual: Floats, state: State, walk: Walk) -> None:
    """Draw κ with the variances and the parcels' effects integrated out, and then those."""
    assert model.parcel is not None
    priors, weighted = model.priors, state.weight * residual
    weight, total = np.bincount(model.parcel, state.weight), np.bincount(model.parcel, weighted)
    first_parcels = model.parcel[model.area_starts[:-1]]
    all_squares = model.sum_by_area(weighted * residual) + model.hidden_squares
    shape, counts = state.noise_shape, np.diff(model.area_starts)

    def evaluate(ratio: float, typical: float) -> tuple[Floats, float]:
        growth = 1 + ratio * weight
        squares = all_squares - ratio * np.add.reduceat(total**2 / growth, first_parcels)
        by_area = (shape + counts / 2) @ np.log(shape * typical + squares / 2)
        normaliser = model.areas * shape * math.log(typical) - np.log(growth).sum() / 2
        return squares, float(normaliser - by_area)

    def effects_posterior() -> tuple[Floats, Floats]:
        share = 1 / (weight + 1 / state.parcel_ratio)
        noise = np.repeat(state.noise_variance, np.diff(first_parcels, append=len(share)))
        return share * total, np.sqrt(share * noise)

    mean, sd = effects_posterior()
    resold = model.parcel[model.resales]
    standardised = (state.parcel_effect[model.resales] - mean[resold]) / sd[resold]

    # The sales fix the sum of the two variances far better than its split.
    ratio = state.parcel_ratio * math.exp(walk.step("parcel_ratio"))
    typical = state.noise_typical * (1 + state.parcel_ratio) / (1 + ratio)
    squares, current = evaluate(state.parcel_ratio, state.noise_typical)
    new_squares, proposed = evaluate(ratio, typical)
    prior = prior_ratio(priors.parcel_ratio, ratio, state.parcel_ratio)
    prior += prior_ratio(priors.noise_variance, typical, state.noise_typical)
    if walk.accepts("parcel_ratio", proposed - current + prior):
        squares, state.parcel_ratio, state.noise_typical = new_squares, ratio, typical
    _draw_variances(model, squares, state, walk.rng)

    mean, sd = effects_posterior()
    normals = walk.rng.standard_normal(len(mean))
    normals[resold] = overrelax(standardised, normals[resold])
    state.parcel_effect = (mean + sd * normals)[model.parcel]


def _draw_variance_prior(priors: Priors, state: State, rng: np.random.Generator) -> None:
    areas = len(state.noise_variance)
    logs = float(np.log(state.noise_variance).sum())
    inverses = float((1 / state.noise_variance).sum())

    def log_likelihood(shape: float, typical: float) -> float:
        normaliser = shape * math.log(shape * typical) - math.lgamma(shape)
        return areas * normaliser - shape * (logs + typical * inverses)

    state.noise_typical = draw_positive(
        lambda typical: log_likelihood(state.noise_shape, typical),
        priors.noise_variance,
        state.noise_typical,
        rng,
    )
    state.noise_shape = draw_positive(
        lambda shape: log_likelihood(shape, state.noise_typical),
        priors.noise_shape,
        state.noise_shape,
        rng,
    )


def _draw_weights(model: Model, noise: Floats, state: State, walk: Walk) -> None:
    """Draw ν with the weights integrated out, and then those."""
    priors, squares = model.priors, noise**2 / state.noise_variance[model.area]

    def log_likelihood(degrees: float, scale: float) -> float:
        constant = math.lgamma((degrees + 1) / 2) - math.lgamma(degrees / 2)
        tails = float(np.log(1 + squares / (degrees * scale)).sum())
        return len(noise) * (constant - math.log(degrees * scale) / 2) - (degrees + 1) / 2 * tails

    # Heavier tails go with a narrower centre, and leave the parcels' variance as it is.
    degrees = state.degrees * math.exp(walk.step("degrees"))
    scale = math.exp(1.7 * (1 / state.degrees - 1 / max(degrees, 0.1)))  # or it could underflow
    prior = prior_ratio(priors.degrees, degrees, state.degrees)
    prior += prior_ratio(priors.noise_variance, state.noise_typical * scale, state.noise_typical)
    prior += (1 - 1 / scale) * float((model.hidden_squares / state.noise_variance).sum()) / 2
    if model.parcel is not None:
        prior += prior_ratio(priors.parcel_ratio, state.parcel_ratio / scale, state.parcel_ratio)
    gain = log_likelihood(degrees, scale) - log_likelihood(state.degrees, 1.0)
    if walk.accepts("degrees", gain + prior):
        state.degrees = degrees
        state.noise_variance = state.noise_variance * scale
        state.noise_typical *= scale
        state.parcel_ratio /= scale
        squares /= scale
    gammas = walk.rng.standard_gamma((state.degrees + 1) / 2, len(noise))
    state.weight = 2 * gammas / (state.degrees + squares)
