"""The state of models that run side by side, each in a lane of the vectors.

The symbols are those of updates.py. C and dC hold their lower triangles, row by row.
"""

from typing import NamedTuple

import numpy as np

from hpi_pipeline.compiled import compiled
from hpi_pipeline.estimates import Floats, Integers
from hpi_pipeline.forecast.vectors import LANES, Vectors, aligned_zeros, filled, vectors

# Forgetting inflates the variance of a coefficient that the data say nothing about (a constant or
# repeated predictor) until rounding swamps the rest. It may grow to this multiple of its prior.
_WINDUP_LIMIT = 1e4


class Lanes(NamedTuple):
    """The state of models that run side by side."""

    size: int  # the most columns that one of them has
    shared: int  # a bit for each place at which all lanes read the same column, as most do
    C: Vectors
    dC: Vectors
    theta: Vectors  # one for each column, as are the next six
    dtheta: Vectors
    x: Vectors
    limit: Vectors  # of the diagonal of C
    A: Vectors  # A and B are room for work
    B: Vectors
    scalars: Vectors  # at the places below
    waiting: Vectors  # each forecast and its derivative, until their y is known
    scores: Vectors  # by reported row: losses or weights


NOISE, NOISE_SLOPE, LAM, MOMENT, SECOND_MOMENT = _SCALARS = range(5)


def lane_memory(columns: int, horizon: int, rows: int) -> tuple[Floats, Integers]:
    """Return memory for `Lanes`, and where each of its parts starts."""
    triangle = columns * (columns + 1) // 2
    starts = np.cumsum([0, triangle, triangle, *[columns] * 6, len(_SCALARS), 2 * horizon, rows])
    return aligned_zeros(starts[-1]), starts


@compiled
def lane_columns(subsets: Integers, padding: int) -> Integers:
    """Return the columns of x that each lane reads: the constant, its predictors, then padding."""
    columns = np.full((padding, LANES), padding)
    most = 1
    for k in range(len(subsets)):
        columns[0, k], size = 0, 1
        for column in range(1, padding):
            if subsets[k] >> (column - 1) & 1:
                columns[size, k] = column
                size += 1
        most = max(most, size)
    for k in range(len(subsets), LANES):
        columns[0, k] = 0
    return columns[:most]


@compiled
def empty_lanes(columns: Integers, memory: Floats, starts: Integers) -> Lanes:
    """Return a state of zeros."""
    whole, shared = vectors(memory, 0), 0
    for i in range(len(memory)):
        whole[i] = filled(0.0)
    for i in range(len(columns)):
        same = 1
        for k in range(LANES):
            same &= columns[i, k] == columns[i, 0]
        shared |= same << i
    return Lanes(
        len(columns),
        shared,
        C=vectors(memory, starts[0]),
        dC=vectors(memory, starts[1]),
        theta=vectors(memory, starts[2]),
        dtheta=vectors(memory, starts[3]),
        x=vectors(memory, starts[4]),
        limit=vectors(memory, starts[5]),
        A=vectors(memory, starts[6]),
        B=vectors(memory, starts[7]),
        scalars=vectors(memory, starts[8]),
        waiting=vectors(memory, starts[9]),
        scores=vectors(memory, starts[10]),
    )


@compiled
def set_prior(lanes: Lanes, prior: Floats, columns: Integers, forgetting: Floats) -> None:
    for k in range(LANES):
        lanes.scalars[NOISE, k], lanes.scalars[LAM, k] = (
            1.0,
            forgetting[min(k, len(forgetting) - 1)],
        )
        for i in range(lanes.size):
            lanes.C[packed(i, i), k] = prior[columns[i, k]]
            lanes.limit[i, k] = _WINDUP_LIMIT * prior[columns[i, k]]


@compiled
def packed(i: int, j: int) -> int:
    """Return where a packed triangle holds row i and column j."""
    return (i * (i + 1) >> 1) + j if j <= i else (j * (j + 1) >> 1) + i


@compiled
def gather(x: Floats, row: int, columns: Integers, lanes: Lanes) -> None:
    for i in range(lanes.size):
        if lanes.shared >> i & 1:
            lanes.x[i] = filled(x[row, np.uint64(columns[i, 0])])
            continue
        for k in range(LANES):
            lanes.x[i, k] = x[row, np.uint64(columns[i, k])]
