"""Forecasts: accuracy beside the paper's rivals, and the cost of a million models."""

import time
import warnings
from itertools import product

import numpy as np
import pandas as pd
from statsmodels.regression.recursive_ls import RecursiveLS

from benchmarks.data import DATA
from benchmarks.measure import Findings, Row, Target, cost
from hpi_pipeline import InputWarning, fit_adma
from hpi_pipeline.forecast.accuracy import compare
from hpi_pipeline.forecast.fit import MODELS
from hpi_pipeline.tasks import Workers, using

QUARTERS = 143


def uk_regions() -> Findings:
    """Forecasts of 13 UK regions.

    Annualised real growth a quarter ahead, from the 11 predictors of `uk/benchmark.csv`, scored
    from 1995Q1 to 2017Q4. A ratio is a model's mean squared error over a recursive AR(1)'s. The
    paper, with two more predictors, has a mean ratio of 0.856. `significant` counts the regions
    where Clark and West's test finds a model better than the AR(1), at 5%.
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
    for model, own in scores[scores["model"] != "ar1"].groupby("model", sort=False):
        mean, worst, covered = own["ratio"].mean(), own["ratio"].max(), 100 * own["covered"].mean()
        counts = {"below_one": (own["ratio"] < 1).sum(), "significant": own["significant"].sum()}
        yield Row(model, ratio=mean, worst=worst, coverage=covered, **counts)
        if model == "adma":
            yield Target("a mean of at most 0.85, and all below 1", mean <= 0.85 and worst < 1)
            yield Target("coverage of at least 85%", covered >= 85)


def _simulated(predictors: int) -> tuple[pd.Series, pd.DataFrame]:
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(QUARTERS, predictors)))
    y = X[0] - X[1] + rng.normal(size=QUARTERS)
    fit_adma(y, X[[0, 1]])  # compiles
    return y, X


def speed() -> Findings:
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
    yield Row("2^14 models", seconds=np.median(ours), statsmodels=theirs, ratio=ratio)
    yield Target("at least 20 times as fast", ratio >= 20)


def million_models() -> Findings:
    """The time and memory for 2^20 models.

    `fit_adma` on 20 simulated predictors and 143 quarters. Memory is the whole process's peak.
    """
    y, X = _simulated(20)
    with cost() as spent:
        fit_adma(y, X)
    yield Row("2^20 models", **vars(spent))
    yield Target("60 s and 3 GB", spent.seconds <= 60 and spent.gigabytes < 3)


BENCHMARKS = [uk_regions, speed, million_models]
