"""Average a dynamic regression on every subset of the predictors.

A model's filter doesn't depend on its weight. So the filters run once for the losses, the weights
follow from those, and the filters run again for the weighted sums. That keeps a number or two per
model and row in memory, where one pass would keep every model's covariance.
"""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from hpi_pipeline.estimates import Floats
from hpi_pipeline.forecast.filters import Cells, Models, Problem, Totals, run_filters
from hpi_pipeline.forecast.vectors import LANES, aligned_zeros
from hpi_pipeline.forecast.weights import Bayes, ConfHedge
from hpi_pipeline.tasks import run_threads

# 1.3 GB. A longer history is taken in spans, for each of which the filters start again.
_MOST_CELLS = 160 * 2**20
# Sums are taken chunk by chunk, so chunks must not depend on the number of threads.
_LEAST_CHUNK, _MOST_CHUNKS = 1024, 128


@dataclass(frozen=True)
class Method:
    """A way to forget and to weigh."""

    forgetting: tuple[float, ...]  # each subset is tried with each λ
    step_size: float = 0.0  # of ADAM, which moves λ from there
    alpha: float | None = None  # the forgetting of Bayesian weights; None for ConfHedge
    subsets: bool = True  # False for one model with every predictor
    expected_size: float = np.inf  # the most predictors that ConfHedge's prior expects of a model

    def prior_inclusion(self, predictors: int) -> float:
        """Return the weight on the models that hold a predictor, before any is scored."""
        return min(0.5, self.expected_size / max(predictors, 1)) if self.subsets else 1.0


METHODS = {
    "adma": Method((0.99,), step_size=5e-3, expected_size=3),
    "edma": Method(tuple(hundredths / 100 for hundredths in range(90, 100)), alpha=1.0),
    "dma_0.99": Method((0.99,), alpha=0.99),
    "dma_0.95": Method((0.95,), alpha=0.95),
    "bma": Method((1.0,), alpha=1.0),
    "dlm": Method((0.99,), subsets=False),
}


def average(
    y: Floats,
    x: Floats,
    method: Method,
    horizon: int = 1,
    weight_floor: float = 0.0,
    prior_variance: float = 1.0,
    least_first_noise: float = 1.0,
) -> Totals:
    """Return each row's weighted sums. The defaults of the priors suit standardised data."""
    rows, predictors = x.shape
    models = _models(method, predictors)
    count = len(models.subsets)
    problem = Problem(
        x=np.ascontiguousarray(np.column_stack([np.ones(rows), x, np.zeros(rows)])),
        y=np.array(y, dtype=float),
        prior=np.append(np.full(predictors + 1, float(prior_variance)), 0.0),
        least_first_noise=float(least_first_noise),
        step_size=method.step_size,
        horizon=horizon,
        first=0,
        by_density=method.alpha is not None,
    )
    held, sizes = method.prior_inclusion(predictors), np.bitwise_count(models.subsets)
    weighting = (
        ConfHedge(held**sizes * (1 - held) ** (predictors - sizes))
        if method.alpha is None
        else Bayes(count, method.alpha, weight_floor if method.alpha < 1 else 0.0)
    )
    # A forecast that was made before any value was known tells nothing of its model.
    scored = ~np.isnan(y) & (np.arange(rows) >= np.isnan(y).argmin() + horizon)
    waiting: deque[Floats] = deque()
    # A row's length is no power of two, at which all rows would compete for one place in the cache.
    memory = np.empty((min(rows, max(1, _MOST_CELLS // count)), count + LANES))
    keeps_rates = method.step_size > 0 and 2 * rows * count <= _MOST_CELLS
    rates, spans = aligned_zeros(keeps_rates * rows * math.ceil(count / LANES)), []
    for first in range(0, rows, len(memory)):
        cells = Cells(memory[: rows - first], rates)
        span = problem._replace(y=problem.y[: first + len(cells.scores)], first=first)
        _filter(span, models, cells, summed_rows=0)
        for row, cell in enumerate(cells.scores[:, :count], start=first):
            waiting.append(cell.copy())
            if row >= horizon:
                losses = waiting.popleft()
                if scored[row - horizon]:
                    weighting.learn(losses)
            cell[:] = weighting.weights
        spans.append(_filter(span, models, cells, summed_rows=len(cells.scores)))
    return Totals(*(np.concatenate(parts) for parts in zip(*spans, strict=True)))


def _models(method: Method, predictors: int) -> Models:
    """Return the models by size: lanes cost as much as their largest."""
    subsets = np.arange(0 if method.subsets else 2**predictors - 1, 2**predictors, dtype=np.int64)
    subsets = subsets[np.argsort(np.bitwise_count(subsets), kind="stable")]
    forgetting = np.tile(method.forgetting, len(subsets))
    return Models(np.repeat(subsets, len(method.forgetting)), forgetting)


def _filter(problem: Problem, models: Models, cells: Cells, summed_rows: int) -> Totals:
    count = len(models.subsets)
    size = max(_LEAST_CHUNK, count // _MOST_CHUNKS // LANES * LANES)

    def run_chunk(begin: int) -> Totals:
        by_row, by_column = (
            np.zeros((4, summed_rows)),
            np.zeros((3, summed_rows, len(problem.prior))),
        )
        totals = Totals(*by_row, *by_column)
        run_filters(problem, models, cells, range(begin, min(begin + size, count)), totals)
        return totals

    if count <= size:
        return run_chunk(0)
    chunks = run_threads(run_chunk, range(0, count, size))
    return Totals(*(np.sum(parts, axis=0) for parts in zip(*chunks, strict=True)))
