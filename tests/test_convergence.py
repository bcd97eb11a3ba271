import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy.signal import lfilter

from hpi_pipeline.convergence import effective_sample_size, split_rhat


def autoregressions(chains, length, persistence):
    shocks = np.random.default_rng(0).normal(size=(len(persistence), chains, length))
    paths = [lfilter([1], [1, -a], noise) for a, noise in zip(persistence, shocks, strict=True)]
    return np.stack(paths, axis=-1)


@pytest.mark.parametrize(("chains", "length"), [(4, 500), (2, 101), (3, 40)])
def test_both_measures_match_arviz(chains, length):
    draws = autoregressions(chains, length, np.linspace(-0.6, 0.999, 150))
    axes = {"chain_axis": 0, "draw_axis": 1}
    assert split_rhat(draws) == pytest.approx(array_stats.rhat(draws, method="split", **axes))
    assert effective_sample_size(draws) == pytest.approx(
        array_stats.ess(draws, method="mean", **axes)
    )


def test_sample_size_of_an_autoregression_is_the_textbook_one():
    draws = autoregressions(4, 20_000, [0.8])
    assert effective_sample_size(draws) == pytest.approx([80_000 * 0.2 / 1.8], rel=0.1)


def test_figures_keep_their_shape():
    draws = autoregressions(2, 50, [0.5] * 6).astype(np.float32)
    assert (split_rhat(draws.reshape(2, 50, 2, 3)) == split_rhat(draws).reshape(2, 3)).all()
    assert effective_sample_size(draws[:, :, 0]).shape == ()


def test_a_constant_has_converged_and_chains_stuck_apart_have_not():
    draws = np.full((2, 20, 2), 0.1)
    draws[1, :, 1] = 1.1
    assert split_rhat(draws).tolist() == [1, np.inf]
    assert effective_sample_size(draws)[0] == 40


def test_too_few_draws_are_refused():
    with pytest.raises(ValueError, match="4 draws"):
        split_rhat(np.zeros((2, 3, 1)))
