import numpy as np
import pandas as pd
import pytest

from hpi_pipeline import InputError, InputWarning, fit_bsts
from hpi_pipeline.series.breaks import Break
from hpi_pipeline.series.fit import fit_quietly
from hpi_pipeline.series.likelihood import concentrated_likelihood
from hpi_pipeline.series.model import Spec
from hpi_pipeline.series.search import search
from hpi_pipeline.series.smoothing import smooth
from tests.series.simulated import (
    SEASONS,
    dense_components,
    dense_estimate,
    dense_log_likelihood,
    prices,
)

SERIES, TRUTH = prices()  # 2000Q1 to 2011Q4
T = np.arange(48)


def step(first, kept=1.0):
    return (first <= T) * kept ** np.maximum(T - first, 0)


def growth_error(fit, truth):
    """Return the largest error of adjusted growth, in points."""
    return 100 * np.log(fit.adjusted / truth).diff().abs().max()


def found(fit):
    return list(zip(fit.breaks.index.astype(str), fit.breaks["kind"], strict=True))


@pytest.mark.parametrize("spec", [Spec(1, 2, True, True), Spec(1, 1, True, True, damped=True)])
def test_breaks_are_regressors_of_the_dense_gaussian(spec):
    values = SERIES.to_numpy().copy()
    values[[2, 22, 31]] = np.nan
    breaks = [Break(12, "level shift"), Break(20, "temporary change"), Break(30, "seasonal break")]
    (model,) = search(values, 4, [spec], breaks)
    model.point[:] = [0.6, 1.0, 0.8, 0.9, 0.7, 1.1, 0.9, 0.5]  # every variance well above zero
    trend, cycle, seasonal, irregular = dense_components(spec, model.parameters, 48)
    if spec.damped:  # the level adds up the cycle's past
        summed = np.tri(48)
        cycle = cycle[0], summed @ cycle[1] @ summed.T
    components = [
        (np.column_stack([trend[0], step(12)]), trend[1]),
        cycle,
        (np.hstack([seasonal[0], seasonal[0] * step(30)[:, None]]), seasonal[1]),
        (step(20, 0.7**3)[:, None], irregular[1]),
    ]
    y, smoothed = model.scale.to_model(values), smooth(values, 4, model)
    for kept in np.array([[1, 1, 0, 0], [0, 0, 1, 0], [1, 1, 0, 1]]):
        mean, variance = dense_estimate(y, components, kept)
        np.testing.assert_allclose(smoothed.means @ kept, mean, atol=1e-8)
        np.testing.assert_allclose(kept @ smoothed.covariances @ kept, variance, atol=1e-10)

    # The values that reveal the start and the breaks add only a constant, so differences compare.
    def log_likelihoods(parameters):
        ours, multiple = concentrated_likelihood(model.objective.sample, parameters)
        parts = dense_components(spec, parameters * np.repeat([multiple, 1], [6, 2]), 48)
        covariances = [covariance for _, covariance in parts]
        if spec.damped:
            covariances[1] = summed @ covariances[1] @ summed.T
        dense = [(x, v) for (x, _), v in zip(components, covariances, strict=True)]
        return ours, dense_log_likelihood(y, dense)

    first = log_likelihoods(model.parameters)
    second = log_likelihoods(model.parameters * [3, 0.5, 2, 1, 4, 0.2, 0.5, 1])
    ours, dense = np.subtract(first, second)
    assert ours == pytest.approx(dense, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("first", "kept", "factor", "kind"),
    [
        (24, 1.0, 0.6, "level shift"),
        (3, 1.0, 1.5, "level shift"),
        (46, 1.0, 0.6, "level shift"),
        (47, 1.0, 0.8, "level shift"),
        (24, 0.35, 0.8, "temporary change"),
        (46, 0.35, 0.8, "temporary change"),
        (46, 0.0, 0.8, "outlier"),
    ],
)
def test_a_break_is_found_and_does_not_bend_the_seasons(first, kept, factor, kind):
    effect = factor ** step(first, kept)
    with pytest.warns(InputWarning, match=str(SERIES.index[first])):
        fit = fit_bsts(SERIES * effect)
    assert found(fit) == [(str(SERIES.index[first]), kind)]
    size = (factor - 1) * SERIES.iloc[first]
    assert fit.breaks["size"].item() == pytest.approx(size, rel=0.08)
    assert growth_error(fit, TRUTH * effect) < 0.6


def test_new_seasons_are_found():
    fit = fit_quietly(TRUTH * np.exp(np.resize(SEASONS, 48) * (1 - 2.5 * step(24))))
    assert found(fit) == [("2006Q1", "seasonal break")]
    assert growth_error(fit, TRUTH) < 0.8


def test_quiet_series_have_no_breaks():
    assert [found(fit_quietly(prices(seed=seed)[0], quick=True)) for seed in range(10)] == [[]] * 10


def test_a_nowcast_goes_on_from_the_new_level_with_the_old_slope():
    rebased = SERIES * 0.6 ** step(42)
    nowcast = fit_quietly(rebased[:44]).nowcast(4)
    np.testing.assert_allclose(nowcast["value"], rebased[44:], rtol=0.02)


@pytest.mark.parametrize(("first", "kept"), [(47, 1.0), (46, 0.35)])
def test_a_nowcasts_interval_allows_that_a_late_fall_may_last_or_pass(first, kept):
    effect = 0.8 ** step(first, kept)
    last = fit_quietly(SERIES * effect).nowcast(4, adjusted=True).iloc[-1]
    recovered = TRUTH.iloc[-1] * np.exp(0.04)
    assert last["lower"] < recovered * effect[-1] < recovered < last["upper"]


def test_a_named_break_is_estimated_however_small_and_raises_no_warning(recwarn):
    fit = fit_bsts(SERIES * 1.02 ** step(24), breaks={"2006Q1": "level shift"})
    assert fit.breaks["named"].tolist() == [True]
    assert fit.breaks["size"].item() / SERIES["2006Q1"] == pytest.approx(0.02, abs=0.012)
    assert not recwarn.list


def test_breaks_are_not_looked_for_if_so_told():
    assert fit_quietly(SERIES * 0.6 ** step(24), find_breaks=False, quick=True).breaks.empty


@pytest.mark.parametrize(
    "named", [{"1990": "level shift"}, {"2011Q3": "seasonal break"}, {"2015Q1": "outlier"}]
)
def test_a_named_break_that_cannot_be_estimated_is_reported(named):
    with pytest.warns(InputWarning, match="has no effect"):
        assert fit_bsts(SERIES, log=True, breaks=named).breaks.empty


@pytest.mark.parametrize(
    ("named", "message"),
    [
        ({"2006Q1": "level-shift"}, "Did you mean 'level shift'"),
        ({"spring": "outlier"}, "no period"),
        ([pd.Period("2006Q1")], "must map periods"),
    ],
)
def test_badly_named_breaks_are_refused(named, message):
    with pytest.raises(InputError, match=message):
        fit_bsts(SERIES, breaks=named)
