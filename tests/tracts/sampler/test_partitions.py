"""Each move of the partition against a full enumeration of the 15 partitions of four areas."""

import math
from functools import cache
from itertools import product

import numpy as np
import pytest
from scipy.special import logsumexp, softmax

from hpi_pipeline.convergence import effective_sample_size
from hpi_pipeline.tracts.sampler import loadings, regrouping, split_merge, sweep
from hpi_pipeline.tracts.sampler.factors import draw_factors, filter_private
from hpi_pipeline.tracts.sampler.split_merge import ClusterMoves, flip_signs
from hpi_pipeline.tracts.sampler.state import Population
from tests.tracts.sampler import dense

pytestmark = pytest.mark.slow

MONTHS, MEAN, SD, CONCENTRATION = 6, 0.2, 0.25, 0.8


def canonical(cluster):
    labels = list(dict.fromkeys(cluster))
    return tuple(labels.index(label) for label in cluster)


PARTITIONS = sorted({canonical(cluster) for cluster in product(range(4), repeat=4)})


def case():
    rng = np.random.default_rng(5)
    model, basis = dense.tiny_model(months=MONTHS)
    state = dense.draw_from_prior(model, basis, rng)
    state.loading_mean, state.loading_cv, state.concentration = MEAN, SD / MEAN, CONCENTRATION
    state.loading = np.array([0.3, -0.25, 0.4, 0.2])
    return model, state, dense.random_monthly(4, MONTHS, rng, scale=0.45), rng


def log_posterior(partition, rows, log_weights):
    """Return log p(partition, sales), summed over rows of loadings with those prior weights."""
    _, state, monthly, _ = case()
    seen, state.cluster = monthly.precision.ravel() > 0, np.array(partition)
    state.loading = np.zeros(4)
    private = dense.state_covariance(state, MONTHS)
    state.loading = np.ones(4)
    shared = (dense.state_covariance(state, MONTHS) - private)[np.ix_(seen, seen)]
    private = private[np.ix_(seen, seen)] + np.diag(1 / monthly.precision.ravel()[seen])

    by_cell = np.repeat(rows, MONTHS, axis=1)[:, seen]
    covariances = private + shared * by_cell[:, :, None] * by_cell[:, None, :]
    means = monthly.mean.ravel()[seen]
    fit = np.linalg.solve(covariances, means) @ means + np.linalg.slogdet(covariances)[1]
    prior = sum(math.log(CONCENTRATION) + math.lgamma(size) for size in np.bincount(partition))
    return prior + logsumexp(log_weights - fit / 2)


def enumerated(rows, log_weights):
    return softmax([log_posterior(partition, rows, log_weights) for partition in PARTITIONS])


@cache
def with_loadings_integrated_out():
    nodes, weights = np.polynomial.hermite_e.hermegauss(9)
    grid = np.array(list(product(range(9), repeat=4)))
    return enumerated(MEAN + SD * nodes[grid], np.log(weights)[grid].sum(axis=1))


def assert_visits(move, state, expected, steps):
    visits = np.zeros((steps, len(PARTITIONS)))
    for row in visits:
        move()
        row[PARTITIONS.index(canonical(state.cluster.tolist()))] = 1
    errors = np.sqrt(expected * (1 - expected) / effective_sample_size(visits[None]))
    assert errors.max() < 0.015
    assert np.abs((visits.mean(axis=0) - expected) / errors).max() < 3.5


def test_splits_merges_and_flips_visit_partitions_as_enumerated(monkeypatch):
    monkeypatch.setattr(split_merge, "_ALIKE", 1)
    _, state, monthly, rng = case()
    # These moves change only the signs of the loadings.
    signed = np.array(list(product((-1, 1), repeat=4))) * state.loading
    expected = enumerated(signed, -0.5 * (((signed - MEAN) / SD) ** 2).sum(axis=1))
    moves = ClusterMoves(filter_private(monthly, state), state, rng)

    def move():
        moves.split_or_merge()
        moves.split_or_merge_alike()
        flip_signs(state, rng)

    assert_visits(move, state, expected, 20_000)


@pytest.mark.parametrize("directions", [1, 4])
def test_moves_of_single_areas_visit_partitions_as_enumerated(monkeypatch, directions):
    """With one slow direction, most of a factor is in the part that only the acceptance sees."""
    monkeypatch.setattr(regrouping, "_DIRECTIONS", directions)
    model, state, monthly, rng = case()
    filtered = filter_private(monthly, state)

    def move():
        factors = draw_factors(monthly, filtered, state, rng)
        regrouping.regroup(model, monthly, filtered, factors, state, rng)

    assert_visits(move, state, enumerated(state.loading[None], 0.0), 5_000)


def test_all_moves_with_the_loadings_visit_partitions_as_enumerated(monkeypatch):
    model, state, monthly, rng = case()
    monkeypatch.setattr(loadings, "_draw_mean_and_spread", lambda *_: None)
    monkeypatch.setattr(sweep, "draw_concentration", lambda *_: None)

    def move():
        sweep.draw_clustering(model, monthly, state, rng)

    assert_visits(move, state, with_loadings_integrated_out(), 4_000)


def test_a_groups_persistence_is_shifted_as_the_dense_likelihood_says(monkeypatch):
    monkeypatch.setattr(split_merge, "_TIGHT", math.inf)
    _, state, monthly, rng = case()
    state.cluster, start = np.zeros(4, np.int64), np.array([-0.3, 0.1, 0.2, 0.6])
    state.loading = 3 * state.loading

    def log_density(shift):
        state.persistence_z = Population(start + shift, 0.5, 1.5)
        fit = dense.log_likelihood(monthly, dense.state_covariance(state, MONTHS))
        return fit - 0.5 * (((start + shift - 0.5) / 1.5) ** 2).sum()

    grid = np.linspace(-4, 4, 161)
    weights = softmax([log_density(shift) for shift in grid])
    state.persistence_z, shifts = Population(start, 0.5, 1.5), []
    for _ in range(5_000):
        split_merge.shift_persistences(monthly, state, rng)
        shifts.append(state.persistence_z.values[0] - start[0])
    assert np.mean(shifts) == pytest.approx(weights @ grid, abs=0.06)
    assert np.mean(np.square(shifts)) == pytest.approx(weights @ grid**2, rel=0.12)
