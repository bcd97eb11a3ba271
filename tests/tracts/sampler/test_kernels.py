"""Each kernel against the dense Gaussian that it stands for."""

from copy import deepcopy

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, linalg, stats

from hpi_pipeline.tracts.sampler import kalman, precisions
from hpi_pipeline.tracts.sampler.factors import draw_factors, factor_evidence, filter_private
from hpi_pipeline.tracts.sampler.gaussian import back_substitute, eliminate
from hpi_pipeline.tracts.sampler.lanes import log_likelihoods
from hpi_pipeline.tracts.sampler.loadings import LoadingTerms
from hpi_pipeline.tracts.sampler.market import draw_trend
from hpi_pipeline.tracts.sampler.moves import Walk
from hpi_pipeline.tracts.sampler.regression import draw_effects
from hpi_pipeline.tracts.sampler.waves import weigh_waves
from tests.tracts.sampler import dense

seeds = st.integers(0, 2**32)


def tiny_case(months=5, seed=0):
    rng = np.random.default_rng(seed)
    model, basis = dense.tiny_model(areas=6, months=months)
    state = dense.draw_from_prior(model, basis, rng)
    state.cluster = np.array([0, 1, 0, 2, 1, 0])
    return model, state, dense.random_monthly(6, months, rng), rng


@given(seeds, st.integers(1, 30))
def test_elimination_matches_lapack(seed, size):
    rng = np.random.default_rng(seed)
    root, score = rng.standard_normal((size, size)), rng.standard_normal(size)
    precision = root @ root.T + np.eye(size)
    system = np.column_stack([np.triu(precision), score])
    mean = np.linalg.solve(precision, score)

    assert eliminate(system) == pytest.approx((score @ mean - np.linalg.slogdet(precision)[1]) / 2)
    assert_allclose(back_substitute(system, system[:, -1].copy()), mean, atol=1e-10)


@given(seeds, st.integers(1, 40), st.floats(-0.9, 0.9999))
def test_the_filter_gives_the_dense_likelihood_of_any_shocks(seed, months, persistence):
    rng = np.random.default_rng(seed)
    monthly, areas = dense.random_monthly(3, months, rng), np.arange(3)
    a, variance = persistence * np.array([1, 0.5, 0]), rng.uniform(1e-4, 0.1, 3)
    dynamics = kalman.Dynamics(a, variance, *rng.uniform(0, 0.5, (2, 3)), 2.0)
    filtered = kalman.filter_areas(monthly, dynamics)
    shocks, weights = rng.standard_normal((3, months)), rng.standard_normal(3)
    columns = shocks.T.copy()
    linear, quadratic = precisions.weigh_factors(filtered, columns)
    of_waves = weigh_waves(monthly, dynamics, columns**2, columns)
    by_month = kalman.Monthly(*(each.T.copy() for each in monthly))
    given_shocks = log_likelihoods(by_month, dynamics, columns, weights)

    of_shocks, of_path = np.zeros((months, months)), np.zeros((months, months + 1))
    of_directions = np.eye(3, months + 4)
    for i in areas:
        own, response = monthly.of([i]), dense.response(a[i], months)
        exposure = dynamics.batch_sd[i] + dynamics.surge_sd[i] * monthly.surge[i]
        covariance = dense.level_covariance([a[i]], variance[i] * np.eye(1), 2.0, months)
        covariance += np.outer(exposure, exposure) * dense.batch_correlation(months)
        inverse = dense.inverse_covariance(own, covariance)
        score, precision = response.T @ inverse @ own.mean[0], response.T @ inverse @ response
        of_shocks += weights[i] * precision
        of_path += inverse @ np.c_[np.eye(months), own.mean[0]]
        moved = weights[i] * response @ columns
        of_directions += moved.T @ inverse @ np.c_[moved, np.eye(months), own.mean[0]]

        assert filtered.log_likelihood[i] == pytest.approx(dense.log_likelihood(own, covariance))
        driven = dense.log_likelihood(own.less(moved[:, i]), covariance)
        assert given_shocks[i] == pytest.approx(driven)
        design = np.c_[columns**2, response @ columns]
        assert_allclose(of_waves[0][i], design.T @ inverse @ design, atol=1e-6)
        assert_allclose(of_waves[1][i], design.T @ inverse @ own.mean[0], atol=1e-6)
        assert_allclose(filtered.score[i], score, atol=1e-7)
        assert_allclose(linear[i], shocks @ score, atol=1e-7)
        assert_allclose(quadratic[i], np.diag(shocks @ precision @ shocks.T), atol=1e-6)
        product = precisions.times_precision(filtered, shocks)[i]
        assert_allclose(product, precision @ shocks[i], atol=1e-6)
    assert of_waves[2] == pytest.approx(filtered.log_likelihood.sum())
    assert_allclose(precisions.path_precision(filtered), of_path, atol=1e-6)
    upper, system = np.zeros((months, months)), np.empty(of_directions.shape)
    precisions.add_precisions(upper, filtered, areas, weights)
    assert_allclose(upper, np.triu(of_shocks), atol=1e-6)
    precisions.weigh_directions(system, filtered, areas, weights, columns, np.zeros(3))
    assert_allclose(system, of_directions, atol=1e-6)


def test_areas_that_share_instructions_have_the_likelihoods_of_separate_passes():
    rng = np.random.default_rng(0)
    monthly = dense.random_monthly(75, 30, rng)
    dynamics = kalman.Dynamics(*rng.random((4, 75)), 2.0)
    by_month = kalman.Monthly(*(each.T.copy() for each in monthly))
    together = log_likelihoods(by_month, dynamics, np.zeros((30, 75)), np.ones(75))
    assert_allclose(together, kalman.filter_areas(monthly, dynamics).log_likelihood)


@given(seeds)
def test_integrating_out_the_factors_gives_the_papers_likelihood(seed):
    _, state, monthly, _ = tiny_case(15, seed)
    filtered = filter_private(monthly, state)
    clusters = [np.flatnonzero(state.cluster == label) for label in range(3)]
    shared = sum(factor_evidence(filtered, one, state.loading[one]) for one in clusters)
    expected = dense.log_likelihood(monthly, dense.state_covariance(state, 15))
    assert filtered.log_likelihood.sum() + shared == pytest.approx(expected)


def test_integrating_out_a_loading_matches_quadrature():
    def integrand(loading):
        return np.exp(3 * loading - 20 * loading**2) * stats.norm.pdf(loading, 0.2, 0.3)

    evidence = LoadingTerms(np.array([3.0]), np.array([40.0])).evidence(0.2, 0.3)
    assert np.exp(evidence[0]) == pytest.approx(integrate.quad(integrand, -3, 3)[0])


def test_drawn_shocks_intercepts_and_batches_have_the_dense_posterior():
    rng, copies = np.random.default_rng(0), 20_000
    monthly = dense.random_monthly(1, 6, rng)
    exposure = 0.2 + 0.7 * monthly.surge[0]
    batches = np.outer(exposure, exposure) * dense.batch_correlation(6)
    design = np.column_stack([dense.response(0.9, 6), np.ones(6), np.eye(6)])
    weighted = design.T * monthly.precision
    prior = linalg.block_diag(0.04 * np.eye(6), 0.25, batches)
    covariance = np.linalg.inv(weighted @ design + np.linalg.inv(prior))

    many = np.zeros(copies, int)
    dynamics = kalman.Dynamics(*np.c_[[0.9, 0.04, 0.2, 0.7]], 0.5)
    drawn = kalman.draw_shocks(monthly.of(many), dynamics.of(many), rng)
    dense.assert_gaussian(
        np.column_stack(drawn), covariance @ weighted @ monthly.mean[0], covariance
    )


def test_drawn_factors_have_the_dense_posterior():
    _, state, monthly, rng = tiny_case()
    effect = np.vstack(
        [
            np.kron(np.eye(3)[cluster], loading * dense.response(a, 5))
            for cluster, loading, a in zip(
                state.cluster, state.loading, state.persistence, strict=True
            )
        ]
    )
    gain = effect.T @ dense.inverse_covariance(monthly, dense.state_covariance(state, 5))

    filtered = filter_private(monthly, state)
    drawn = [draw_factors(monthly, filtered, state, rng).ravel() for _ in range(3_000)]
    dense.assert_gaussian(drawn, gain @ monthly.mean.ravel(), np.eye(15) - gain @ effect)


@pytest.mark.slow
def test_the_drawn_trend_has_the_dense_posterior():
    model, state, monthly, rng = tiny_case()
    terms, steps = model.trend, np.tri(5, 4, -1)
    prior = (
        terms.basis * terms.prior_sd**2 @ terms.basis.T + state.trend_step_sd**2 * steps @ steps.T
    )
    effect = np.tile(np.eye(5), (6, 1))
    weighted = effect.T @ dense.inverse_covariance(monthly, dense.state_covariance(state, 5))
    covariance = np.linalg.inv(np.linalg.inv(prior) + weighted @ effect)
    mean = terms.fixed + covariance @ weighted @ (monthly.mean - terms.fixed).ravel()

    drawn, factors = [], np.zeros((3, 5))
    for _ in range(1_500):
        for _ in range(4):  # by when an overrelaxed draw has all but forgotten the last
            draw_trend(model, monthly, factors, state, Walk(rng, {"trend_step_sd": 0.0}))
        drawn.append(state.trend)
    dense.assert_gaussian(drawn, mean, covariance)


def test_drawn_effects_have_the_dense_posterior():
    model, start, _, rng = tiny_case()
    precision = rng.uniform(1, 9, len(model.area))
    local = np.eye(6)[model.area][:, :, None] * model.features[:2].T[:, None, :]
    design = np.hstack([model.features[1:].T, local.reshape(-1, 12)])
    prior_sd = np.append([dense.PRIORS.effect_sd] * 2, np.tile(start.local_sd, 6))
    covariance = np.linalg.inv(design.T * precision @ design + np.diag(prior_sd**-2))
    mean = covariance @ design.T @ (precision * (model.log_price - start.surface_effect))

    drawn = []
    for _ in range(3_000):
        state = deepcopy(start)
        draw_effects(model, model.log_price, precision, state, rng)
        drawn.append(np.append(state.common[1:], state.local))
    dense.assert_gaussian(drawn, mean, covariance)
    assert_allclose(state.feature_effect + state.local[model.area, 0], design @ drawn[-1])
