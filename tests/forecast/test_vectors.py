import numpy as np
from numpy.testing import assert_allclose

from hpi_pipeline.compiled import compiled
from hpi_pipeline.forecast.vectors import (
    LANES,
    aligned_zeros,
    any_above,
    clipped,
    dot,
    filled,
    sqrt,
    total,
    vectors,
)


@compiled
def exercise(memory):
    a, b, result = vectors(memory, 0), vectors(memory, 2), vectors(memory, 4)
    result[0] = clipped((a[0] - 2.0 * b[1]) / sqrt(1.0 + dot(a, a, 2)), -0.5, 0.25)
    result[1] = filled(total(a[1]))
    result[1, 3] = b[0, LANES - 1]
    return any_above(a[0], filled(9.0)), any_above(filled(-9.0), a[0])


def test_each_lane_agrees_with_numpy():
    memory = aligned_zeros(6)
    a, b = memory[:2], memory[2:4]
    memory[:4] = np.random.default_rng(0).normal(size=(4, LANES))
    a[0, -1] = 10.0
    assert exercise(memory) == (True, False)
    assert_allclose(memory[4], np.clip((a[0] - 2 * b[1]) / np.sqrt(1 + (a * a).sum(0)), -0.5, 0.25))
    assert_allclose(memory[5], np.where(np.arange(LANES) == 3, b[0, -1], a[1].sum()))
