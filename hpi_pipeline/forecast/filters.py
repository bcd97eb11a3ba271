"""Run many models' filters through a history: to score them, or to add them up by weight."""

from typing import NamedTuple

import numpy as np

from hpi_pipeline.compiled import compiled
from hpi_pipeline.estimates import Floats, Integers
from hpi_pipeline.forecast.lanes import (
    LAM,
    Lanes,
    empty_lanes,
    gather,
    lane_columns,
    lane_memory,
    packed,
    set_prior,
)
from hpi_pipeline.forecast.updates import (
    ADAM_DECAY,
    adapt,
    forecast_variance,
    forget,
    limit_windup,
    update,
    update_first,
    update_with_derivatives,
)
from hpi_pipeline.forecast.vectors import LANES, Vector, dot, total, vectors


class Problem(NamedTuple):
    """What all models share."""

    x: Floats  # rows × columns: the constant, the predictors, and zeros to pad small models with
    y: Floats  # NaN where missing
    prior: Floats  # each column's prior variance g; 0 for the padding
    least_first_noise: float  # a floor under the first S
    step_size: float  # ADAM's γ; 0 holds lam fixed
    horizon: int  # a forecast has seen y up to this many rows before its own
    first: int  # the first row that is reported
    by_density: bool  # whether a loss is minus the log density, or half the squared error


class Models(NamedTuple):
    """What sets each model apart."""

    subsets: Integers  # a bit is set for each predictor held
    forgetting: Floats  # the first lam


class Totals(NamedTuple):
    """Weighted sums over models, for each reported row."""

    mean: Floats
    square: Floats  # of the squared mean
    variance: Floats  # of Q
    forgetting: Floats
    inclusion: Floats  # rows × columns, as are the next two
    coefficient: Floats
    coefficient_square: Floats  # of theta² + C


class Cells(NamedTuple):
    """What passes from the run that scores the models to the run that adds them up."""

    scores: Floats  # reported rows × models: their losses, and then their weights
    rates: Floats  # a vector of lam for each set of lanes and row; or empty, to work it out again


def run_filters(
    problem: Problem, models: Models, cells: Cells, chunk: range, totals: Totals
) -> None:
    """Filter a chunk of the models, which starts at a multiple of `LANES`.

    If `totals` has no rows, `cells` is written. Otherwise it is read, and the models are added to
    `totals` by their weights.
    """
    memory, starts = lane_memory(len(problem.prior) - 1, problem.horizon, len(cells.scores))
    _run(problem, models, cells, chunk.start, chunk.stop, totals, memory, starts)


@compiled
def _run(
    problem: Problem,
    models: Models,
    cells: Cells,
    begin: int,
    end: int,
    totals: Totals,
    memory: Floats,
    starts: Integers,
) -> None:
    x, y, horizon, scores = problem.x, problem.y, problem.horizon, cells.scores
    summing, keeping = len(totals.mean) > 0, len(cells.rates) > 0
    # The derivatives are most of the work, and serve only to move lam.
    adapting = problem.step_size > 0 and not (summing and keeping)
    for start in range(begin, end, LANES):
        count = min(LANES, end - start)
        columns = lane_columns(models.subsets[start : start + count], len(problem.prior) - 1)
        lanes = empty_lanes(columns, memory, starts)
        set_prior(lanes, problem.prior, columns, models.forgetting[start : start + count])
        scalars, rates = lanes.scalars, vectors(cells.rates, start // LANES * len(y))
        # The rows of `scores` lie far apart. In a loop of their own, their cache misses overlap.
        for at in range(len(scores) if summing else 0):
            for k in range(count):
                lanes.scores[at, k] = scores[at, start + k]
        seen, decayed = 0, 1.0
        for row in range(len(y)):
            slot = 2 * (row % horizon)
            known = y[row - horizon] if row >= horizon else np.nan
            if not np.isnan(known):
                seen, decayed = seen + 1, decayed * ADAM_DECAY
                if horizon > 1:
                    gather(x, row - horizon, columns, lanes)
                if seen == 1:
                    update_first(lanes, known, problem.least_first_noise)
                elif adapting:
                    update_with_derivatives(lanes, known, seen + 1.0)
                    gradient = (lanes.waiting[slot] - known) * lanes.waiting[slot + 1]
                    adapt(lanes, gradient, 1.0 / (1.0 - decayed), problem.step_size)
                else:
                    update(lanes, known, seen + 1.0)
            elif seen:
                forget(lanes)
            if keeping and summing:
                scalars[LAM] = rates[row]
            elif keeping:
                rates[row] = scalars[LAM]
            limit_windup(lanes)
            gather(x, row, columns, lanes)
            mean = lanes.waiting[slot] = dot(lanes.x, lanes.theta, lanes.size)
            if adapting:
                lanes.waiting[slot + 1] = dot(lanes.x, lanes.dtheta, lanes.size)
            if row < problem.first:
                continue
            at = row - problem.first
            if summing:
                _add(totals, at, lanes, forecast_variance(lanes, horizon), mean, columns)
            elif problem.by_density:
                _score_by_density(lanes, at, forecast_variance(lanes, horizon), y[row] - mean, seen)
            else:
                lanes.scores[at] = 0.5 * (y[row] - mean) * (y[row] - mean)
        for at in range(0 if summing else len(scores)):
            for k in range(count):
                scores[at, start + k] = lanes.scores[at, k]


@compiled
def _score_by_density(lanes: Lanes, row: int, Q: Vector, error: Vector, seen: int) -> None:
    """Write minus the log of each lane's Student-t density, but for what all models share."""
    n, parts = seen + 1.0, lanes.A
    parts[0], lanes.scores[row] = Q, 1.0 + error * error / (n * Q)
    for k in range(LANES):
        lanes.scores[row, k] = 0.5 * (np.log(parts[0, k]) + (n + 1) * np.log(lanes.scores[row, k]))


@compiled
def _add(
    totals: Totals, row: int, lanes: Lanes, Q: Vector, mean: Vector, columns: Integers
) -> None:
    """Add the lanes to a row's sums. A lane without a model has no weight."""
    scalars, theta, first, second = lanes.scalars, lanes.theta, lanes.A, lanes.B
    weight = lanes.scores[row]
    totals.mean[row] += total(weight * mean)
    totals.square[row] += total(weight * mean * mean)
    totals.variance[row] += total(weight * Q)
    totals.forgetting[row] += total(weight * scalars[LAM])
    for i in range(lanes.size):
        first[i], second[i] = (
            weight * theta[i],
            weight * (theta[i] * theta[i] + lanes.C[packed(i, i)]),
        )
    for i in range(lanes.size):
        if lanes.shared >> i & 1:
            _add_column(
                totals, row, columns[i, 0], total(weight), total(first[i]), total(second[i])
            )
            continue
        # Neighbouring lanes tend to hold the same column, and are summed before memory is touched.
        held = value = square = 0.0
        for k in range(LANES):
            held, value, square = (
                held + lanes.scores[row, k],
                value + first[i, k],
                square + second[i, k],
            )
            if k == LANES - 1 or columns[i, k + 1] != columns[i, k]:
                _add_column(totals, row, columns[i, k], held, value, square)
                held = value = square = 0.0


@compiled
def _add_column(
    totals: Totals, row: int, column: int, held: float, value: float, square: float
) -> None:
    at = np.uint64(row), np.uint64(column)
    totals.inclusion[at] += held
    totals.coefficient[at] += value
    totals.coefficient_square[at] += square
