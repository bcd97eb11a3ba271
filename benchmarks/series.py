"""Published series: conversion, aggregation, seasonal adjustment and speed."""

import time
import warnings

import numpy as np
import pandas as pd
from statsmodels.tsa.statespace.structural import UnobservedComponents

from benchmarks.data import DATA, metros, project
from benchmarks.measure import Findings, Row, Target
from hpi_pipeline import fit_bsts, to_quarterly
from hpi_pipeline.settings.project import load_settings
from hpi_pipeline.tables.series import PUBLISHED_SERIES
from hpi_pipeline.tasks import run_tasks
from hpi_pipeline.work.workspace import tables_for


def dallas_fed() -> Findings:
    """Series: the Dallas Fed's own figures.

    The quadratic match of Germany's annual means, and `examples/international` run from its files
    to its aggregates, against the International House Price Database of 2019Q4. The weights were
    recovered from the published aggregates by regression, so the second figure tests the
    arithmetic and not the weights.
    """
    germany = pd.read_csv(DATA / "international" / "quadratic_match_germany.csv")
    years = germany["annual_average_input"].to_numpy()[::4]
    quarters = to_quarterly(pd.Series(years, pd.period_range("1975", periods=len(years), freq="Y")))
    miss = np.abs(quarters.to_numpy() - germany["published_quarterly"].to_numpy()).max()
    yield Row("quadratic match", gap=miss)
    yield Target("at most 1e-9", miss <= 1e-9)

    with (
        project("international") as folder,
        tables_for(load_settings(folder), pd.Period("2019Q4"), PUBLISHED_SERIES) as db,
    ):
        rows = db.execute("FROM published_series").df()
    table = rows.pivot(index=["series", "quarter"], columns="region", values="value")
    miss = np.abs((table["23 countries"] - table["Aggregate"]).to_numpy()).max()
    yield Row("aggregates", gap=miss, count=len(table))
    yield Target("at most 1e-6", miss <= 1e-6)


def adjustment() -> Findings:
    """Series: seasonal adjustment beside FHFA's.

    The root mean squared difference, in percentage points, between our adjusted quarterly growth
    and FHFA's own. The method was developed with the 100 metros in view. The nine census divisions
    and the nation, averaged from months to quarters, were not used for that.
    """
    for name, indices in (("metros", _metros()), ("divisions", _divisions())):
        gaps = np.array(list(run_tasks(_difference, indices)))
        median, failed = np.median(gaps), np.sum(~np.isfinite(gaps))
        unadjusted = _unadjusted(indices)
        yield Row(name, median=median, mean=gaps.mean(), unadjusted=unadjusted, failed=failed)
        if name == "metros":
            yield Target("a median of at most 0.30, and no failure", median <= 0.30 and not failed)


def search_time() -> Findings:
    """Series: the cost of the model search.

    Processor time for all of `fit_bsts` (outliers, 36 models from several starts, smoothing and
    tests) on every fifth FHFA metro, against one fit of statsmodels' `UnobservedComponents` with a
    local linear trend, a seasonal and an AR(2) to the same logs. Both are warmed up first.
    """
    sample = [metro["unadjusted"] for metro in _metros()[::5]]
    seconds = []
    for fit in (fit_bsts, _statsmodels):
        fit(sample[0])
        start = time.process_time()
        for series in sample:
            fit(series)
        seconds.append((time.process_time() - start) / len(sample))
    ours, theirs = seconds
    yield Row("a series", seconds=ours, statsmodels=theirs)
    yield Target("at most 5 times statsmodels' time", ours <= 5 * theirs)


def _metros() -> list[pd.DataFrame]:
    both = pd.concat({"unadjusted": metros("index_nsa"), "adjusted": metros()}, axis=1)
    return [both.xs(name, axis=1, level=1) for name in both["adjusted"]]


def _divisions() -> list[pd.DataFrame]:
    path = DATA / "us" / "fhfa_monthly.xls"
    table = pd.read_excel(path, header=3, index_col=0, engine="calamine").dropna()
    quarters = table.set_axis(pd.DatetimeIndex(table.index)).apply(to_quarterly)
    pairs = [quarters.iloc[:, i : i + 2] for i in range(0, quarters.shape[1], 2)]
    return [pair.set_axis(["unadjusted", "adjusted"], axis=1) for pair in pairs]


def _growth_difference(ours: pd.Series, theirs: pd.Series) -> float:
    gaps = (ours.pct_change() - theirs.pct_change()).to_numpy()[1:]
    return float(100 * np.sqrt(np.mean(gaps**2)))


def _difference(index: pd.DataFrame) -> float:
    return _growth_difference(fit_bsts(index["unadjusted"]).adjusted, index["adjusted"])


def _unadjusted(indices: list[pd.DataFrame]) -> float:
    return float(np.median([_growth_difference(x["unadjusted"], x["adjusted"]) for x in indices]))


def _statsmodels(series: pd.Series) -> object:
    with warnings.catch_warnings(action="ignore"):  # of its own convergence
        model = UnobservedComponents(np.log(series), "lltrend", seasonal=4, autoregressive=2)
        return model.fit(disp=False)


BENCHMARKS = [dallas_fed, adjustment, search_time]
