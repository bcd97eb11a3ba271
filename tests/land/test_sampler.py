import numpy as np
import pytest
from scipy import integrate, stats

from hpi_pipeline.land.market import Formulas, prepare
from hpi_pipeline.land.noise import draw_log_scale, quantile_with_noise
from hpi_pipeline.land.parameters import Space
from hpi_pipeline.land.proposals import laplace_fit, learn_proposal
from hpi_pipeline.land.sampler import sample
from hpi_pipeline.land.summaries import parameter_draws
from tests.land.gibbs import paper_gibbs
from tests.land.simulation import IMPROVEMENTS, LOT, simulate_county


@pytest.mark.slow
def test_the_sampler_agrees_with_the_papers_gibbs_steps():
    # Few and noisy improved sales, since with many the paper's steps barely move.
    county = simulate_county(20, 70, 90, land=(0.6, 10), premium=(0.4, 5), noise=(0.6, 0.5))
    market = prepare(county.sales, Formulas(LOT, IMPROVEMENTS, None, [], None), county.areas)
    # Even so they have a long memory, which only several chains bring into the error.
    chains = [paper_gibbs(market.model, 3_300, seed) for seed in range(4)]
    slow = {name: np.concatenate([chain[name][300:] for chain in chains]) for name in chains[0]}
    draws = sample(market.model, student=False, seed=0, label="")
    fast = parameter_draws(market, draws) | {
        "vacant_slope": draws.unknowns[..., 1],
        "effects": draws.land - draws.land.mean(axis=2, keepdims=True),
    }
    for name, expected in slow.items():
        both = [np.concatenate(fast[name]), expected]
        both = [np.log(x) if name.endswith(("_sd", "_km")) else x for x in both]
        both = [(x - both[1].mean(axis=0)) / both[1].std(axis=0) for x in both]
        for moment in (np.positive, np.abs):
            batches = [moment(x).reshape(16, len(x) // 16, -1).mean(axis=1) for x in both]
            gap = batches[0].mean(axis=0) - batches[1].mean(axis=0)
            error = np.sqrt(sum(means.var(axis=0, ddof=1) / len(means) for means in batches))
            assert error.max() < 0.12, name
            assert np.abs(gap / error).max() < 3.5, name


def test_the_prior_is_the_stated_one_in_the_samplers_coordinates():
    space = Space(groups=2, timed=True, spacing=1.5, radius=20)

    def natural(point):
        return np.hstack(space.parameters(point))

    def expected(point):
        at = space.parameters(point)
        steps = 1e-6 * np.eye(len(point))
        jacobian = [(natural(point + step) - natural(point - step)) / 2e-6 for step in steps]
        sds = [at.land_sd, at.premium_sd, at.vacant_noise_sd, at.improved_noise_sd]
        return (
            np.linalg.slogdet(jacobian).logabsdet
            + stats.t(3).logpdf(sds).sum()
            + stats.t(3, scale=0.05).logpdf([at.land_walk_sd, at.improved_walk_sd]).sum()
            + stats.lognorm(1.5, scale=10).logpdf([at.land_range_km, at.premium_range_km]).sum()
            + stats.norm(1, 1).logpdf(at.leverage)
            + stats.norm(0, 5).logpdf(at.phi.mean())
            + stats.norm(0, 0.5 * np.sqrt(2)).logpdf(at.phi[0] - at.phi[1])
        )

    points = np.random.default_rng(0).normal(0, 0.6, (6, len(space.start)))
    assert np.ptp([space.log_prior(point) - expected(point) for point in points]) < 1e-3


def test_the_laplace_fit_of_a_gaussian_is_that_gaussian():
    normal = stats.multivariate_normal([1, -2], [[0.04, 0.03], [0.03, 0.25]])
    mode, covariance = laplace_fit(
        lambda x: np.atleast_1d(normal.logpdf(x)), np.zeros(2), np.ones(2)
    )
    assert mode == pytest.approx(normal.mean, abs=0.02)
    assert covariance == pytest.approx(normal.cov)


def test_a_proposal_learns_a_curved_ridge_and_knows_its_own_density():
    def log_densities(x):
        return -(x[:, 0] ** 2) / 2 - ((x[:, 1] - x[:, 0] ** 2 / 2) / 0.3) ** 2 / 2

    rng = np.random.default_rng(0)
    laplace = laplace_fit(log_densities, np.ones(2), np.ones(2))
    overlap = []
    for rounds in (0, 12):
        proposal = learn_proposal(log_densities, laplace, [2], rounds, rng)
        points = proposal.draw(40_000, rng)
        weights = np.exp(log_densities(points) - proposal.log_density(points))
        overlap.append(np.minimum(weights / weights.mean(), 1).mean())
    assert overlap[0] < 0.7 < overlap[1]
    assert np.average(points, axis=0, weights=weights) == pytest.approx([0, 0.5], abs=0.03)


def test_the_scale_of_student_noise_has_its_posterior():
    rng = np.random.default_rng(0)
    residuals, grid = 0.5 * rng.standard_t(4, 12), np.linspace(0.01, 4, 2000)
    density = stats.t(3).pdf(grid) * stats.t(4, scale=grid).pdf(residuals[:, None]).prod(axis=0)
    chain = [0.0]
    for _ in range(3000):
        chain.append(draw_log_scale(residuals, chain[-1], rng))
    assert np.exp(chain).mean() == pytest.approx(np.average(grid, weights=density), rel=0.025)


@pytest.mark.parametrize("sd", [0.01, 0.4, 3.0])
def test_intervals_with_student_noise_are_those_of_the_convolution(sd):
    (half_width,) = quantile_with_noise(0.95, np.array([sd]), 0.5)
    z = np.linspace(-8, 8, 2001)
    below = integrate.trapezoid(stats.norm.pdf(z) * stats.t.cdf((half_width - sd * z) / 0.5, 4), z)
    assert below == pytest.approx(0.95, abs=5e-4)
