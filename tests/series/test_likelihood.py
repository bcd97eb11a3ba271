from itertools import product

import numpy as np
import pytest
from scipy.optimize import minimize
from statsmodels.tsa.statespace.structural import UnobservedComponents

from hpi_pipeline.series.likelihood import Sample, concentrated_likelihood, diffuse_gains
from hpi_pipeline.series.maximisation import parameters_at
from hpi_pipeline.series.model import Spec
from hpi_pipeline.series.search import family, search
from hpi_pipeline.series.smoothing import smooth
from tests.series.simulated import dense_components, dense_estimate, dense_log_likelihood, prices

SPECS = [Spec(*x, log=True) for x in product(range(3), range(3), (False, True))]
CONDITIONED = 10  # enough for the largest model, with the gaps below


def with_gaps():
    y = prices(36)[0].to_numpy().copy()
    y[[1, 4, 17, 18, 34]] = np.nan
    return y


def parameters_of(spec):
    parameters = np.zeros(8)
    parameters[spec.free] = np.array([0.3, 1.0, 0.1, 0.002, 0.6, 0.05, 0.9, -0.4])[spec.free]
    return parameters


def likelihood(y, spec, parameters, per_year=4, conditioned=CONDITIONED):
    """Return the compiled log-likelihood, and the parameters at which it holds."""
    layout, seen = spec.layout(per_year), ~np.isnan(y)
    scored = seen & (np.arange(len(y)) >= conditioned)
    sample = Sample(y, scored, *diffuse_gains(seen, layout), layout)
    loglik, multiple = concentrated_likelihood(sample, parameters)
    return loglik, parameters * np.repeat([multiple, 1], [6, 2])


@pytest.mark.parametrize("spec", SPECS, ids=str)
def test_likelihood_is_the_dense_gaussian_given_the_first_observations(spec):
    y = np.log(with_gaps())
    loglik, parameters = likelihood(y, spec, parameters_of(spec))
    components = dense_components(spec, parameters, len(y))
    first = np.where(np.arange(len(y)) < CONDITIONED, y, np.nan)
    expected = dense_log_likelihood(y, components) - dense_log_likelihood(first, components)
    assert loglik == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    ("per_year", "trend", "cycle"), [(4, 1, 2), (4, 0, 1), (12, 1, 1), (2, 1, 2)]
)
def test_likelihood_agrees_with_statsmodels(per_year, trend, cycle):
    y, spec = 100 * np.log(prices(60)[0].to_numpy()), Spec(trend, cycle, True, True)
    y[30] = np.nan
    loglik, parameters = likelihood(y, spec, parameters_of(spec), per_year, conditioned=13)
    theirs = UnobservedComponents(
        y,
        ("llevel", "lltrend")[trend],
        seasonal=per_year,
        autoregressive=cycle,
        use_exact_diffuse=True,
    )
    order = [0, 1, *[2] * trend, 5, 4, *range(6, 6 + cycle)]
    assert loglik == pytest.approx(theirs.loglikeobs(parameters[order])[13:].sum(), abs=1e-7)


@pytest.mark.parametrize("spec", SPECS[1::4], ids=str)
def test_smoothed_components_and_variances_are_the_dense_ones(spec):
    values = with_gaps()
    (model,) = search(values, 4, [spec])
    model.point[:] = [0.6, 1.0, 0.8, 0.9, 0.7, 1.1, 0.9, 0.5]  # every variance well above zero
    smoothed = smooth(values, 4, model)
    components = dense_components(spec, model.parameters, len(values))
    for kept in np.array([[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0], [1, 1, 0, 1]]):
        mean, variance = dense_estimate(model.scale.to_model(values), components, kept)
        np.testing.assert_allclose(smoothed.means @ kept, mean, atol=1e-9)
        np.testing.assert_allclose(kept @ smoothed.covariances @ kept, variance, atol=1e-11)


def test_an_outlier_t_value_is_a_value_against_what_all_others_say_of_it():
    values = with_gaps()
    (model,) = search(values, 4, [Spec(1, 0, True, True)])
    components = dense_components(model.spec, model.parameters, len(values))
    y, smoothed = model.scale.to_model(values), smooth(values, 4, model)
    for t in (0, 2, 20, 35):
        others = np.where(np.arange(len(y)) == t, np.nan, y)
        mean, variance = dense_estimate(others, components, [1, 1, 1, 1])
        outlier_t = smoothed.scores[t, -1] / np.sqrt(smoothed.information[t, -1, -1])
        assert outlier_t == pytest.approx((y[t] - mean[t]) / np.sqrt(variance[t]), abs=1e-5)


def test_the_search_finds_as_high_a_maximum_as_scipy_from_many_starts():
    values, rng = prices(60, seed=3)[0].to_numpy(), np.random.default_rng(0)
    best = search(values, 4, family(values, 4, None, None))[0]

    def loss(point):
        parameters = parameters_at(point, best.objective)
        return -concentrated_likelihood(best.objective.sample, parameters)[0]

    lowest = min(minimize(loss, rng.uniform(0.1, 1.4, 8)).fun for _ in range(8))
    assert loss(best.point) <= lowest + 1e-3


def test_candidates_share_a_sample_and_a_scale():
    values = with_gaps()
    far_from_zero = search(values + 1e6, 4, family(values, 4, None, None))
    assert len(far_from_zero) == 36
    assert len({model.scored.tobytes() for model in far_from_zero}) == 1
    # So far from zero, logs are linear: with the Jacobian, both forms are one model.
    aic = {model.spec: model.aic for model in far_from_zero}
    assert aic[Spec(1, 0, True, True)] == pytest.approx(aic[Spec(1, 0, True, False)], abs=0.02)
