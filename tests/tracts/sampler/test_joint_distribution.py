"""Geweke's (2004) test of the whole sweep.

A chain that alternates a sweep with a fresh draw of the sales has the prior as its stationary
distribution, if and only if the sweep leaves each posterior as it is.
"""

from dataclasses import replace

import numpy as np
import pytest

from hpi_pipeline.convergence import effective_sample_size
from hpi_pipeline.tracts.sampler.sweep import sweep
from tests.tracts.sampler import dense

POSITIVE = (
    *("loading_mean", "loading_cv", "private_sd", "trend_step_sd"),
    *("noise_typical", "noise_shape", "parcel_ratio", "degrees"),
)


def figures(state, first_month):
    loading, paths = state.loading, state.paths
    signed = {
        "persistence_mean": state.persistence_z.mean,
        "persistence": state.persistence_z.values[0],
        "loading": loading[1],
        "last trend": state.trend[-1],
        "month effect": state.month_effect[0],
        "path": paths[2, -1],
        "intercept": state.local[0, 0],
        "slope": state.local[1, 1],
        "hedonic": state.common[1],
        "control": state.common[2],
        "surface": state.surface[0],
        "lone parcel": state.parcel_effect[0],
        "resold parcel": state.parcel_effect[1],
    }
    positive = {name: getattr(state, name) for name in POSITIVE} | {
        "persistence_sd": state.persistence_z.sd,
        "slope_sd": state.local_sd[1],
        "surface_sd": state.surface_sd[0],
        "noise variance": state.noise_variance[3],
        "weight": state.weight[0],
    }
    if batches := state.batches:
        signed |= {
            "neighbours' path": state.neighbour_paths[1, 2],
            "coefficient": state.neighbour_coefficients[0, 1],
            "lasting batch": batches.lasting_effect[1, 3],
            "batch in a surge": batches.lasting_effect[0, 2],
            "typical batch sd": state.batch_log_sd.mean,
            "batch sd": state.batch_log_sd.values[2],
            "typical surge sd": state.surge_log_sd.mean,
            "surge sd": state.surge_log_sd.values[0],
            "month's batch": batches.month_effect[0, first_month],
        }
        positive |= state.neighbour_scales | {
            "share of months": batches.month_shares[0, 2],
            "share of crowded months": batches.month_shares[1, 2],
            "floor": state.floor,
            "private variance": state.private_variance[1],
        }
    centred = signed | {name: np.log(value) for name, value in positive.items()}
    return (
        centred
        | {f"{name}²": value**2 for name, value in centred.items()}
        | {
            "paths move together": np.tanh(4 * paths[0] @ paths[1]),
            "as their loadings say": np.tanh(40 * loading[0] * loading[1] * paths[0] @ paths[1]),
            "path against trend": np.tanh(4 * paths[:, -1].mean() * state.trend[-1]),
        }
    )


def cluster_figures(state):
    return {
        "concentration": np.log(state.concentration),
        "clusters": state.cluster.max(),
        "together": state.cluster[0] == state.cluster[1],
        "alone": state.alone.mean(),
    }


def simulate_sales(model, state, rng):
    area = model.area
    level = state.trend + state.neighbour_paths + state.paths
    if state.batches:
        level = level + state.batches.month_effect + state.batches.lasting_effect
    mean = level[area, model.month] + state.local[area, 0]
    mean += state.feature_effect + state.surface_effect + state.parcel_effect
    return replace(
        model, log_price=rng.normal(mean, np.sqrt(state.noise_variance[area] / state.weight))
    )


def z_scores(clustering, papers, sweeps, seed=0):
    rng = np.random.default_rng(seed)
    model, basis = dense.tiny_model(clustering=clustering, papers=papers)

    def measure(state):
        return figures(state, model.month[0]) | (cluster_figures(state) if clustering else {})

    direct = [measure(dense.draw_from_prior(model, basis, rng)) for _ in range(sweeps)]
    state, chain = dense.draw_from_prior(model, basis, rng), []
    for done in range(sweeps + 100):
        sales = simulate_sales(model, state, rng)
        sweep(sales, state, rng, tuning=0.2 * (done < 100))
        chain.append(measure(state))

    prior, sampled = (
        np.array([list(row.values()) for row in rows]) for rows in (direct, chain[100:])
    )
    size = effective_sample_size(sampled[None])
    assert size.min() > sweeps / 100
    scores = (sampled.mean(axis=0) - prior.mean(axis=0)) / prior.std(axis=0)
    return dict(zip(direct[0], scores / np.sqrt(1 / size + 1 / sweeps), strict=True))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("clustering", "papers", "sweeps"), [(True, False, 6_000), (False, True, 2_500)]
)
def test_sweeps_on_sales_drawn_from_the_model_keep_the_prior(clustering, papers, sweeps):
    scores = z_scores(clustering, papers, sweeps)
    assert {name: z for name, z in scores.items() if abs(z) > 3.7} == {}
