"""Forecasts: accuracy beside the paper's rivals, and the cost of a million models."""

import time
import warnings
from collections.abc import Iterator
from itertools import product

import numpy as np
import pandas as pd
from statsmodels.regression.recursive_ls import RecursiveLS

from benchmarks.measure import DATA, Figure, cost
from hpi_pipeline import InputWarning, fit_adma
from hpi_pipeline.forecast.accuracy import compare
from hpi_pipeline.forecast.fit import MODELS
from hpi_pipeline.tasks import Workers, using

QUARTERS = 143


def uk_regions() -> Iterator[Figure]:
    """Forecasts of 13 UK regions.

    Annualised real growth a quarter ahead, from the 11 predictors of `uk/benchmark.csv`, scored
    from 1995Q1 to 2017Q4. A ratio is a model's mean squared error over a recursive AR(1)'s. The
    paper, with two more predictors, has a mean ratio of 0.856.
    """
    warnings.simplefilter("ignore", InputWarning)
    rows = []
    for region, table in pd.read_csv(DATA / "uk" / "benchmark.csv").groupby("region"):
        table = table.set_index(pd.PeriodIndex(table["quarter"], freq="Q"))
        y, X = table["y"], table.drop(columns=["region", "quarter", "y"])
        forecasts = {model: fit_adma(y, X, model=model).forecast["1995Q1":] for model in MODELS}
        for model, forecast in forecasts.items():
            ratio, p_value = compare(y["1995Q1":], forecast["value"], forecasts["ar1"]["value"])
            covered = y["1995Q1":].between(forecast["lower"], forecast["upper"]).mean()
            rows.append((model, region, ratio, p_value < 0.05, covered))
    scores = pd.DataFrame(rows, columns=["model", "region", "ratio", "significant", "covered"])
    adma = scores[scores["model"] == "adma"]
    mean, worst, covered = adma["ratio"].mean(), adma["ratio"].max(), adma["covered"].mean()
    yield Figure("ADMA's mean ratio", f"{mean:.3f}", "at most 0.85", mean <= 0.85)
    yield Figure("ADMA's ratio in its worst region", f"{worst:.3f}", "below 1", worst < 1)
    yield Figure("Coverage of its 90% intervals", f"{covered:.1%}", "at least 85%", covered >= 0.85)
    for model, own in scores[scores["model"] != "ar1"].groupby("model", sort=False):
        yield Figure(
            f"`{model}`: mean ratio; regions below 1; better by Clark and West's test at 5%",
            f"{own['ratio'].mean():.3f}; {(own['ratio'] < 1).sum()}; {own['significant'].sum()}",
        )


def _simulated(predictors: int) -> tuple[pd.Series, pd.DataFrame]:
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(QUARTERS, predictors)))
    y = X[0] - X[1] + rng.normal(size=QUARTERS)
    fit_adma(y, X[[0, 1]])  # compiles
    return y, X


def speed() -> Iterator[Figure]:
    """The time for 2^14 models.

    All of `fit_adma` on 14 simulated predictors and 143 quarters, against one likelihood pass of
    statsmodels' `RecursiveLS` (`ssm.loglike`) for each of the same subsets. The making of its
    models is not timed. Both are processor time on one thread. They take turns, so that both meet
    the same load on the machine.
    """
    y, X = _simulated(14)
    ours, theirs, values, design = [], 0.0, y.to_numpy(), np.c_[np.ones(QUARTERS), X]
    for number, held in enumerate(product([False, True], repeat=14)):
        model = RecursiveLS(values, design[:, [True, *held]])
        start = time.process_time()
        model.ssm.loglike()
        theirs += time.process_time() - start
        if number % 2**11 == 0:
            with using(Workers(1)):
                start = time.process_time()
                fit_adma(y, X)
                ours.append(time.process_time() - start)
    ratio = theirs / np.median(ours)
    yield Figure(f"`fit_adma`, median of {len(ours)}", f"{np.median(ours):.3f} s")
    yield Figure("`ssm.loglike`, 16,384 times", f"{theirs:.1f} s")
    yield Figure("Speed against it", f"{ratio:.0f} times", "at least 20 times", ratio >= 20)


def million_models() -> Iterator[Figure]:
    """The time and memory for 2^20 models.

    `fit_adma` on 20 simulated predictors and 143 quarters. Memory is the whole process's peak.
    """
    y, X = _simulated(20)
    with cost() as spent:
        fit_adma(y, X)
    yield Figure("Time", f"{spent.seconds:.0f} s", "about 60 s", spent.seconds <= 60)
    yield Figure("Memory", f"{spent.gigabytes:.2f} GB", "under 3 GB", spent.gigabytes < 3)


BENCHMARKS = [uk_regions, speed, million_models]
