"""Published series: conversion, aggregation, seasonal adjustment and speed."""

import tempfile
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from statsmodels.tsa.statespace.structural import UnobservedComponents

from benchmarks.measure import DATA, Figure
from hpi_pipeline import fit_bsts, to_quarterly
from hpi_pipeline.settings.project import load_settings
from hpi_pipeline.tables.series import PUBLISHED_SERIES
from hpi_pipeline.tasks import run_tasks
from hpi_pipeline.work.workspace import tables_for

EXAMPLE = Path(__file__).resolve().parents[1] / "examples" / "international" / "hpi.toml"


def dallas_fed() -> Iterator[Figure]:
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
    yield Figure("Quadratic match, largest difference", f"{miss:.0e}", "1e-9", miss <= 1e-9)

    with tempfile.TemporaryDirectory() as folder:
        settings = EXAMPLE.read_text("utf-8").replace('"data/', f'"{DATA}/international/')
        Path(folder, "hpi.toml").write_text(settings, "utf-8")
        with tables_for(load_settings(Path(folder)), pd.Period("2019Q4"), PUBLISHED_SERIES) as db:
            rows = db.execute("FROM published_series").df()
    table = rows.pivot(index=["series", "quarter"], columns="region", values="value")
    miss = np.abs((table["23 countries"] - table["Aggregate"]).to_numpy()).max()
    what = f"Aggregates, largest difference in {len(table)} figures"
    yield Figure(what, f"{miss:.0e}", "rounding (1e-6)", miss <= 1e-6)


def adjustment() -> Iterator[Figure]:
    """Series: seasonal adjustment beside FHFA's.

    The root mean squared difference, in percentage points, between our adjusted quarterly growth
    and FHFA's own. The method was developed with the 100 metros in view. The nine census divisions
    and the nation, averaged from months to quarters, were not used for that.
    """
    metros = _metros()
    differences = np.array(list(run_tasks(_difference, metros)))
    median, failed = np.median(differences), int(np.sum(~np.isfinite(differences)))
    yield Figure("Metros, median", f"{median:.3f}", "at most 0.30", median <= 0.30)
    yield Figure("Metros, mean", f"{differences.mean():.3f}")
    yield Figure("Metros, median without adjustment", f"{_unadjusted(metros):.3f}")
    yield Figure("Failed fits", f"{failed} of {len(metros)}", "none", failed == 0)
    divisions = _divisions()
    yield Figure("Divisions, median", f"{np.median(list(run_tasks(_difference, divisions))):.3f}")
    yield Figure("Divisions, median without adjustment", f"{_unadjusted(divisions):.3f}")


def search_time() -> Iterator[Figure]:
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
    yield Figure("Our search, per series", f"{ours:.2f} s")
    yield Figure("One statsmodels fit", f"{theirs:.2f} s")
    yield Figure("Ratio", f"{ours / theirs:.1f}", "at most 5", ours <= 5 * theirs)


def _metros() -> list[pd.DataFrame]:
    table = pd.read_csv(DATA / "us" / "fhfa_metro.txt", sep="\t")
    table.index = pd.PeriodIndex.from_fields(year=table["yr"], quarter=table["qtr"], freq="Q")
    table = table.rename(columns={"index_nsa": "unadjusted", "index_sa": "adjusted"})
    return [metro for _, metro in table.groupby("cbsa")]


def _divisions() -> list[pd.DataFrame]:
    path = DATA / "us" / "fhfa_monthly.xls"
    table = pd.read_excel(path, header=3, index_col=0, engine="calamine").dropna()
    quarters = table.set_axis(pd.DatetimeIndex(table.index)).apply(to_quarterly)
    pairs = [quarters.iloc[:, i : i + 2] for i in range(0, quarters.shape[1], 2)]
    return [pair.set_axis(["unadjusted", "adjusted"], axis=1) for pair in pairs]


def _root_mean_square(logs: pd.Series) -> float:
    return float(100 * np.sqrt(np.mean(logs.to_numpy() ** 2)))


def _growth_difference(ours: pd.Series, theirs: pd.Series) -> float:
    return _root_mean_square((ours.pct_change() - theirs.pct_change())[1:])


def _difference(index: pd.DataFrame) -> float:
    return _growth_difference(fit_bsts(index["unadjusted"]).adjusted, index["adjusted"])


def _unadjusted(indices: list[pd.DataFrame]) -> float:
    return float(np.median([_growth_difference(x["unadjusted"], x["adjusted"]) for x in indices]))


def _statsmodels(series: pd.Series) -> object:
    with warnings.catch_warnings(action="ignore"):  # of its own convergence
        model = UnobservedComponents(np.log(series), "lltrend", seasonal=4, autoregressive=2)
        return model.fit(disp=False)


BENCHMARKS = [dallas_fed, adjustment, search_time]
