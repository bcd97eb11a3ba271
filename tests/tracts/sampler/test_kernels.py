"""Each kernel against the dense Gaussian that it stands for."""

from collections import defaultdict
from copy import deepcopy
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, stats

from hpi_pipeline.tracts.sampler import kalman
from hpi_pipeline.tracts.sampler.assignments import LoadingTerms
from hpi_pipeline.tracts.sampler.factors import (
    collapsed_log_likelihood,
    draw_factors,
    filter_private,
)
from hpi_pipeline.tracts.sampler.gaussian import back_substitute, eliminate
from hpi_pipeline.tracts.sampler.market import draw_trend
from hpi_pipeline.tracts.sampler.moves import Walk
from hpi_pipeline.tracts.sampler.regression import draw_effects
from hpi_pipeline.tracts.sampler.spells import draw_spells
from hpi_pipeline.tracts.sampler.state import Spells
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
    filtered = kalman.filter_areas(monthly, a, variance, 2.0)
    shocks, weights = rng.standard_normal((3, months)), rng.standard_normal(3)
    linear, quadratic = kalman.weigh_factors(filtered, areas, shocks.T.copy())
    spells = Spells(*np.tile([[[1]], [[4]]], (3, 1)), np.zeros((3, 1)), np.c_[[0, 0.1, 0.5]])
    of_waves = weigh_waves(monthly, shocks.T.copy(), shocks**2, spells, a, variance, 2.0)
    by_month = kalman.Monthly(monthly.mean.T.copy(), monthly.precision.T.copy())
    given_shocks = kalman.log_likelihoods(by_month, shocks.T.copy(), a, variance, 2.0)

    total = np.zeros((months, months))
    for i in areas:
        own, response = monthly.of([i]), dense.response(a[i], months)
        covariance = dense.level_covariance([a[i]], variance[i] * np.eye(1), 2.0, months)
        inverse = dense.inverse_covariance(own, covariance)
        score, precision = response.T @ inverse @ own.mean[0], response.T @ inverse @ response
        total += weights[i] * precision

        assert filtered.log_likelihood[i] == pytest.approx(dense.log_likelihood(own, covariance))
        driven = dense.log_likelihood(own.less(response @ shocks[i]), covariance)
        assert given_shocks[i] == pytest.approx(driven)
        spell = np.isin(np.arange(months), (1, 2, 3))
        added = spells.variance[i] * np.outer(spell, spell) + np.outer(shocks[i], shocks[i]) ** 2
        wider = dense.inverse_covariance(own, covariance + added)
        assert_allclose(of_waves[0][i], shocks @ wider @ shocks.T, atol=1e-6)
        assert_allclose(of_waves[1][i], shocks @ wider @ own.mean[0], atol=1e-6)
        assert_allclose(filtered.score[i], score, atol=1e-7)
        assert_allclose(linear[i], shocks @ score, atol=1e-7)
        assert_allclose(quadratic[i], np.diag(shocks @ precision @ shocks.T), atol=1e-6)
        assert_allclose(
            kalman.times_precision(filtered, shocks)[i], precision @ shocks[i], atol=1e-6
        )
    assert_allclose(kalman.summed_precision(filtered, areas, weights), total, atol=1e-6)


@given(seeds)
def test_integrating_out_the_factors_gives_the_papers_likelihood(seed):
    _, state, monthly, _ = tiny_case(15, seed)
    expected = dense.log_likelihood(monthly, dense.state_covariance(state, 15))
    assert collapsed_log_likelihood(monthly, state) == pytest.approx(expected)


def test_integrating_out_a_loading_matches_quadrature():
    def integrand(loading):
        return np.exp(3 * loading - 20 * loading**2) * stats.norm.pdf(loading, 0.2, 0.3)

    evidence = LoadingTerms(np.array([3.0]), np.array([40.0])).evidence(0.2, 0.3)
    assert np.exp(evidence[0]) == pytest.approx(integrate.quad(integrand, -3, 3)[0])


def test_drawn_shocks_and_intercepts_have_the_dense_posterior():
    rng, copies = np.random.default_rng(0), 20_000
    monthly = dense.random_monthly(1, 6, rng)
    design = np.column_stack([dense.response(0.9, 6), np.ones(6)])
    weighted = design.T * monthly.precision
    covariance = np.linalg.inv(weighted @ design + np.diag([1 / 0.04] * 6 + [1 / 0.25]))

    many = monthly.of(np.zeros(copies, int))
    drawn = kalman.draw_shocks(many, np.full(copies, 0.9), np.full(copies, 0.04), 0.5, rng)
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
    state.loading_cv, state.loading = 1e-6, np.full(6, state.loading_mean)
    terms, steps = model.trend, np.tri(5, 4, -1)
    prior = (
        terms.basis * terms.prior_sd**2 @ terms.basis.T + state.trend_step_sd**2 * steps @ steps.T
    )
    effect = np.tile(np.eye(5), (6, 1))
    weighted = effect.T @ dense.inverse_covariance(monthly, dense.state_covariance(state, 5))
    covariance = np.linalg.inv(np.linalg.inv(prior) + weighted @ effect)
    mean = terms.fixed + covariance @ weighted @ (monthly.mean - terms.fixed).ravel()

    drawn = []
    for _ in range(1_500):
        draw_trend(model, monthly, state, Walk(rng, {"trend_step_sd": 0.0}))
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


@pytest.mark.slow
def test_spells_over_several_years_have_the_enumerated_posterior():
    rng, copies, months = np.random.default_rng(0), 2_000, 15
    model, basis = dense.tiny_model(areas=copies, months=months, each=1, papers=False)
    priors = model.priors._replace(batch_counts=((3e6, 2e6, 2e6),) * 3)
    state = dense.draw_from_prior(model := replace(model, priors=priors), basis, rng)
    state.cluster = np.zeros(copies, int)
    state.persistence_z = state.persistence_z._replace(values=np.full(copies, 1.5))
    state.private_log_sd = state.private_log_sd._replace(values=np.full(copies, -3.0))
    first = np.tile([0, 12], (copies, 1))
    state.batches.spells = Spells(first, first + 1, *np.zeros((2, copies, 2)))
    state.batches.long_effect = np.zeros((copies, months))
    monthly = dense.random_monthly(1, months, np.random.default_rng(1), 0.2)
    monthly = monthly.less(-0.9 * (np.arange(months) > 8))
    for _ in range(40):
        draw_spells(model, monthly.of(np.zeros(copies, int)), state, rng)

    def covariances(first):
        """Return the prior of each way in which a year's spell can add to the covariance."""
        found, time = defaultdict(float), np.arange(months)
        shares = zip(priors.batch_sds, (3, 2, 2), strict=True)
        for start, end, (sd, share) in product(range(12), range(1, 80), shares):
            column = sd * ((first + start <= time) & (time < first + end))
            found[tuple(column)] += share * stats.geom.pmf(end, 1 / priors.spell_end)
        return [(np.outer(column, column), prior) for column, prior in found.items()]

    own = dense.level_covariance([np.tanh(1.5)], np.exp(-6) * np.eye(1), 0.4, months)
    weights, means = [], []
    for (one, p), (other, q) in product(covariances(0), covariances(12)):
        whole = own + one + other
        weights.append(p * q * np.exp(dense.log_likelihood(monthly, whole)))
        means.append((one + other) @ dense.inverse_covariance(monthly, whole) @ monthly.mean[0])
    sold = monthly.precision[0] > 0
    expected = np.average(means, axis=0, weights=weights)
    assert expected.max() > 0.1
    assert_allclose(state.batches.long_effect.mean(axis=0)[sold], expected[sold], atol=0.015)
