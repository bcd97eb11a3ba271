"""Tiny models, and the dense Gaussians that the kernels stand for."""

import math
from dataclasses import replace

import numpy as np
from scipy import stats

from hpi_pipeline.tracts.sampler.kalman import Monthly
from hpi_pipeline.tracts.sampler.model import (
    LogNormal,
    Model,
    NeighbourTerms,
    Patterns,
    PopulationPrior,
    Priors,
    SurfaceTerms,
    TrendTerms,
)
from hpi_pipeline.tracts.sampler.state import Batches, Population, Spells, State
from hpi_pipeline.tracts.sampler.volume import crowding, monthly_crowding

# Narrow enough, beside the noise, that a chain which redraws its own sales crosses them quickly.
PRIORS = Priors(
    concentration=(4.0, 4.0),
    loading_mean=LogNormal(0.25, 0.4),
    loading_cv=LogNormal(1.0, 0.4),
    private_log_sd=PopulationPrior(math.log(0.15), 0.4, LogNormal(0.3, 0.4)),
    persistence_z=PopulationPrior(0.8, 0.4, LogNormal(0.3, 0.4)),
    trend_step_sd=LogNormal(0.15, 0.4),
    noise_variance=LogNormal(0.2, 0.4),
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
    spell_end=8.0,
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

    by_kind = {"tier": patterns(areas, 1), "place": patterns(areas, 2)}
    sd_priors = dict.fromkeys(("tier_sd", "place_sd"), LogNormal(0.25, 0.4))
    neighbours = NeighbourTerms(by_kind, patterns(months, 2), sd_priors)
    model.month[:each] = 2  # a crowded month
    return replace(model, neighbours=neighbours, batches=True), basis


def _batches_from_prior(model, rng):
    priors, shape = model.priors, (model.areas, model.months)
    month_shares, long_shares = np.stack([rng.dirichlet(row, 2) for row in priors.batch_counts], 1)

    def draw_sds(shares):
        below = shares.cumsum(axis=-1) < rng.random((*shares.shape[:-1], 1))
        return np.take(priors.batch_sds, below.sum(axis=-1))

    sd = draw_sds(month_shares[monthly_crowding(model.volume)])
    start = rng.integers(12, size=(model.areas, 1)).clip(max=model.months)
    end = rng.geometric(1 / priors.spell_end, start.shape).clip(max=model.months)
    crowded = [[crowding(model.volume, i, start[i, 0], end[i, 0])] for i in range(shape[0])]
    long_sd = draw_sds(long_shares[crowded])
    effect = rng.normal(0, long_sd)
    inside = (start <= np.arange(model.months)) & (np.arange(model.months) < end)
    spells = Spells(start, end, effect, long_sd**2)
    return Batches(rng.normal(0, sd), sd**2, month_shares, spells, effect * inside, long_shares)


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

    def population(prior, varies=True):
        mean, sd = rng.normal(prior.centre, prior.centre_sd), varies * positive(prior.sd)
        return Population(rng.normal(mean, sd, areas), mean, sd)

    concentration = rng.gamma(priors.concentration[0], 1 / priors.concentration[1])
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
    z, private = population(priors.persistence_z), population(priors.private_log_sd, model.batches)
    loading = shared["loading_mean"] * rng.normal(1, shared["loading_cv"], areas)
    paths = loading[:, None] * rng.standard_normal((areas, months))[cluster]
    paths += rng.normal(0, np.exp(private.values)[:, None], paths.shape)
    for t in range(1, months):
        paths[:, t] += np.tanh(z.values) * paths[:, t - 1]

    level, seasonal = rng.normal(0, model.trend.prior_sd)
    random_walk = np.append(0, rng.normal(0, shared["trend_step_sd"], months - 1).cumsum())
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
        trend=model.trend.fixed + level + month_effect + random_walk,
        month_effect=month_effect,
        paths=paths,
        cluster=cluster,
        concentration=concentration,
        loading=loading,
        persistence_z=z,
        private_log_sd=private,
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
        batches=_batches_from_prior(model, rng) if model.batches else None,
        **shared,
    )


def random_monthly(areas, months, rng, scale=1.0):
    """Return monthly means, with about a third of the months empty."""
    precision = 10.0 * rng.poisson(1.0, (areas, months))
    return Monthly(scale * rng.standard_normal((areas, months)), precision)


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
