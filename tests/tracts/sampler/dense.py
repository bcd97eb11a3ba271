"""Tiny models, and the dense Gaussians that the kernels stand for."""

import math
from dataclasses import replace

import numpy as np
from scipy import stats

from hpi_pipeline.tracts.sampler.kalman import BATCH_PERSISTENCE, Monthly
from hpi_pipeline.tracts.sampler.model import (
    FLOOR_ROUNDING,
    LogNormal,
    Model,
    NeighbourTerms,
    Patterns,
    PopulationPrior,
    Priors,
    SurfaceTerms,
    TrendTerms,
)
from hpi_pipeline.tracts.sampler.state import Batches, Population, State

# Narrow enough, beside the noise, that a chain which redraws its own sales crosses them quickly.
PRIORS = Priors(
    concentration=(4.0, 4.0),
    loading_mean=LogNormal(0.25, 0.4),
    loading_cv=LogNormal(1.0, 0.4),
    concentration_per_area=0.25,
    concentration_shape=3.0,
    private_log_sd=PopulationPrior(math.log(0.15), 0.4, 0.3),
    above_floor_log_sd=PopulationPrior(math.log(0.12), 0.3, 0.5),
    batch_log_sd=PopulationPrior(math.log(0.25), 0.4, 0.6),
    surge_log_sd=PopulationPrior(math.log(0.8), 0.4, 0.4),
    persistence_z=PopulationPrior(0.8, 0.4, 0.3),
    persistence_log_sd=0.4,
    most_private_sd=0.25,
    trend_step_sd=LogNormal(0.15, 0.4),
    noise_variance=LogNormal(0.2, 0.4),
    hidden_noise_sd=0.0,  # a penalty, from which no prices can be drawn
    noise_shape=LogNormal(6.0, 0.4),
    parcel_ratio=LogNormal(0.7, 0.5),
    degrees=LogNormal(6.0, 0.5),
    effect_sd=0.2,
    intercept_sd=0.4,
    slope_scale=0.2,
    surface_scale=0.3,
    variance_degrees=8.0,
    batch_sds=(0.0, 0.15, 0.4),
    batch_counts=((3, 2, 2), (2, 2, 4), (1, 1, 5)),
)


def tiny_model(areas=4, months=5, each=6, clustering=True, seed=0, papers=True):
    """Return a model with every part: a hedonic, a control, a surface, resales and t noise.

    Unless it is the paper's, it has neighbours and batches too.
    """
    rng, count = np.random.default_rng(seed), areas * each
    basis = rng.random((3, count)) * (rng.random((3, count)) < 0.6)
    function, sale = np.nonzero(basis)
    time = np.arange(months)
    model = Model(
        log_price=rng.standard_normal(count),
        area=np.repeat(np.arange(areas), each),
        month=rng.integers(months, size=count),
        parcel=np.cumsum(np.arange(count) % 3 != 2) - 1,
        features=np.vstack([np.ones(count), rng.normal(0.3, 1, (2, count))]),
        local_terms=2,
        trend=TrendTerms(
            fixed=0.05 * time,
            basis=np.column_stack([np.ones(months), (-1.0) ** time]),
            prior_sd=np.array([0.2, 0.1]),
            seasonal=np.array([False, True]),
            fixed_month_effect=np.zeros(months),
            random_walk=True,
        ),
        surface=SurfaceTerms(
            np.searchsorted(function, np.arange(4)),
            sale.copy(),
            basis[function, sale],
            np.array([0, 0, 1]),
        ),
        student=True,
        clustering=clustering,
        priors=PRIORS,
    )
    if papers:
        return model, basis

    def patterns(size, number):
        ranges = np.linspace(-2, 2, 5)
        log_sds = np.outer(ranges, rng.uniform(-0.4, 0.4, number))
        return Patterns(rng.normal(0, 0.6, (size, number)), ranges, log_sds)

    homes = Patterns(np.linspace(-0.6, 0.6, areas)[:, None], np.zeros(1), np.zeros((1, 1)))
    by_kind = {"tier": patterns(areas, 1), "place": patterns(areas, 2), "homes": homes}
    sd_priors = {f"{kind}_sd": LogNormal(0.25, 0.4) for kind in by_kind}
    neighbours = NeighbourTerms(by_kind, patterns(months, 2), sd_priors)
    model.month[:each] = 2  # a crowded month
    return replace(model, neighbours=neighbours, batches=True), basis


def _batches_from_prior(model, usual, surge, rng):
    priors, volume = model.priors, model.volume
    shares = np.array([rng.dirichlet(row) for row in priors.batch_counts])
    below = shares[volume.crowding].cumsum(axis=-1) < rng.random((*volume.crowding.shape, 1))
    sd = np.take(priors.batch_sds, below.sum(axis=-1))
    usual_sd, surge_sd = (np.hypot(np.exp(one.values), np.exp(one.mean)) for one in (usual, surge))
    exposure = (volume.unevenness * usual_sd + volume.surge.T * surge_sd).T
    z = rng.standard_normal(sd.shape) @ np.linalg.cholesky(batch_correlation(model.months)).T
    return Batches(rng.normal(0, sd), sd**2, shares, exposure * z, volume)


def batch_correlation(months):
    return BATCH_PERSISTENCE ** np.abs(np.subtract.outer(np.arange(months), np.arange(months)))


def _floor_from_prior(model, rng):
    """Thin a Laplace distribution to the one whose peak is rounded."""
    pull = model.priors.floor_pull * model.areas
    while True:
        log_floor = rng.laplace(0, 1 / pull)
        if rng.exponential() > pull * (math.hypot(log_floor, FLOOR_ROUNDING) - abs(log_floor)):
            return math.exp(log_floor)


def draw_from_prior(model, basis, rng):
    """Return a state, drawn straight from the model's statement."""
    priors, areas, months = model.priors, model.areas, model.months

    def positive(prior):
        value = prior.median * math.exp(prior.log_sd * rng.standard_normal())
        return value if prior.least < value < prior.most else positive(prior)

    def spread(scale, size):
        return scale * np.sqrt(
            priors.variance_degrees / rng.chisquare(priors.variance_degrees, size)
        )

    def population(prior, sd):
        mean = rng.normal(prior.centre, prior.centre_sd)
        return Population(rng.normal(mean, sd, areas), mean, sd)

    floor = _floor_from_prior(model, rng) if model.sparing_clusters else 0.0
    shape, rate = model.concentration_prior(floor)
    concentration = rng.gamma(shape, 1 / rate)
    cluster = np.arange(areas)
    for i in range(1, areas if model.clustering else 0):
        opens = rng.random() < concentration / (i + concentration)
        cluster[i] = cluster[:i].max() + 1 if opens else cluster[rng.integers(i)]
    shared = {
        name: positive(getattr(priors, name))
        for name in (
            "loading_mean",
            "loading_cv",
            "trend_step_sd",
            "noise_shape",
            "parcel_ratio",
            "degrees",
        )
    }
    typical = positive(priors.noise_variance)
    z = population(priors.persistence_z, positive(priors.persistence_sd))
    private_prior = priors.above_floor_log_sd if floor else priors.private_log_sd
    private = population(private_prior, model.batches * private_prior.sd)
    usual, surge = (population(one, one.sd) for one in (priors.batch_log_sd, priors.surge_log_sd))
    loading = shared["loading_mean"] * rng.normal(1, shared["loading_cv"], areas)
    paths = loading[:, None] * rng.standard_normal((areas, months))[cluster]
    least = floor * shared["loading_mean"]
    own_variance = 1 / (np.exp(-2 * private.values) + 1 / model.most_private_variance)
    private_sd = np.sqrt(least**2 + own_variance)
    paths += rng.normal(0, private_sd[:, None], paths.shape)
    for t in range(1, months):
        paths[:, t] += np.tanh(z.values) * paths[:, t - 1]

    level, seasonal = rng.normal(0, model.trend.prior_sd)
    steps = rng.normal(0, shared["trend_step_sd"], months - 1)
    month_effect = seasonal * model.trend.basis[:, 1]
    common = np.append(0, rng.normal(0, priors.effect_sd, 2))
    local_sd = np.append(priors.intercept_sd, spread(priors.slope_scale, 1))
    local = rng.normal(0, local_sd, (areas, 2))
    surface_sd = spread(priors.surface_scale, 2)
    surface = rng.normal(0, surface_sd[model.surface.layer])
    variance = shared["noise_shape"] * typical / rng.gamma(shared["noise_shape"], size=areas)
    parcels = rng.standard_normal(model.parcel.max() + 1)[model.parcel]
    scales, coefficients, neighbour_paths = {}, np.zeros((0, 0)), np.zeros(paths.shape)
    if terms := model.neighbours:
        scales = {name: positive(prior) for name, prior in terms.priors.items()}
        coefficients = rng.normal(0, terms.prior_sd(scales))
        neighbour_paths = terms.loadings @ coefficients @ terms.waves.vectors.T
    return State(
        trend=model.trend.fixed + level + month_effect + np.append(0, steps.cumsum()),
        trend_coefficients=np.append([level, seasonal], steps),
        month_effect=month_effect,
        paths=paths,
        cluster=cluster,
        concentration=concentration,
        loading=loading,
        floor=floor,
        persistence_z=z,
        private_log_sd=private,
        most_private_variance=model.most_private_variance,
        batch_log_sd=usual,
        surge_log_sd=surge,
        common=common,
        local=local,
        local_sd=local_sd,
        surface=surface,
        surface_sd=surface_sd,
        noise_variance=variance,
        noise_typical=typical,
        feature_effect=common @ model.features + local[model.area, 1] * model.features[1],
        surface_effect=surface @ basis,
        parcel_effect=parcels * np.sqrt(shared["parcel_ratio"] * variance[model.area]),
        weight=rng.chisquare(shared["degrees"], len(model.area)) / shared["degrees"],
        neighbour_paths=neighbour_paths,
        neighbour_coefficients=coefficients,
        neighbour_scales=scales,
        batches=_batches_from_prior(model, usual, surge, rng) if model.batches else None,
        **shared,
    )


def random_monthly(areas, months, rng, scale=1.0):
    """Return monthly means, with about a third of the months empty."""
    precision = 10.0 * rng.poisson(1.0, (areas, months))
    return Monthly(scale * rng.standard_normal((areas, months)), precision, precision / 30)


def response(persistence, months):
    """Return the matrix that turns shocks into a path."""
    lag = np.subtract.outer(np.arange(months), np.arange(months))
    return np.where(lag >= 0, persistence ** np.abs(lag), 0.0)


def level_covariance(persistence, shock_covariance, intercept_sd, months):
    """Return the covariance of intercept plus path, over areas and then months."""
    responses = [response(a, months) for a in persistence]
    return np.block(
        [
            [
                shock_covariance[i, j] * left @ right.T + (i == j) * intercept_sd**2
                for j, right in enumerate(responses)
            ]
            for i, left in enumerate(responses)
        ]
    )


def state_covariance(state, months):
    same = state.cluster[:, None] == state.cluster
    shocks = same * np.outer(state.loading, state.loading) + np.diag(state.private_variance)
    return level_covariance(state.persistence, shocks, state.local_sd[0], months)


def inverse_covariance(monthly, covariance):
    """Return the precision of the monthly means, with zeros for the empty months."""
    weights = np.diag(monthly.precision.ravel())
    return np.linalg.solve(np.eye(len(weights)) + weights @ covariance, weights)


def log_likelihood(monthly, covariance):
    """Return the means' log density, less the terms that depend on their precisions alone."""
    seen = monthly.precision.ravel() > 0
    if not seen.any():
        return 0.0
    noise = 1 / monthly.precision.ravel()[seen]
    normal = stats.multivariate_normal(cov=covariance[np.ix_(seen, seen)] + np.diag(noise))
    return normal.logpdf(monthly.mean.ravel()[seen]) + 0.5 * np.log(2 * np.pi * noise).sum()


def assert_gaussian(draws, mean, covariance):
    """Check independent draws: whitened by their target distribution, they are standard."""
    white = np.linalg.solve(np.linalg.cholesky(covariance), (np.array(draws) - mean).T).T
    error = len(white) ** -0.5
    assert np.abs(white.mean(axis=0)).max() < 4.5 * error
    assert np.abs(white.T @ white / len(white) - np.eye(len(mean))).max() < 6 * error
