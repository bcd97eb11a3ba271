"""Nowcasts of unadjusted house price indices, beside the strongest simple rivals."""

import warnings

import numpy as np
import pandas as pd
from statsmodels.tsa.exponential_smoothing.ets import ETSModel

from benchmarks.data import eurostat_countries, metros
from benchmarks.measure import Findings, Row, Target
from hpi_pipeline.series.fit import fit_quietly

HORIZONS = np.arange(1, 5)
RIVALS = ["seasonal_growth", "ets"]
SHORTEST = 20  # quarters


def latest() -> Findings:
    """Series: nowcasts of the latest quarter.

    Each of FHFA's 100 unadjusted metro indices is fitted with its last one to four quarters hidden,
    and 2016Q1 is nowcast. Errors are root mean squared, in per cent. One rival adds each season's
    mean growth to the last value. The other is statsmodels' ETS of the logs, with a damped trend
    and additive seasons.
    """
    indices = metros("index_nsa")
    rows = pd.concat(
        _errors(index, indices.index[-1] - hidden).query(f"horizon == {hidden}")
        for _, index in indices.items()
        for hidden in HORIZONS
    )
    yield from _by_horizon("Metros", rows)


def rolling() -> Findings:
    """Series: nowcasts from rolling origins.

    The errors and rivals are `latest`'s. FHFA's metros are nowcast from every quarter of 2000 to
    2014, and the countries in Eurostat's unadjusted house price index from every quarter of 2010 to
    2022 that has five years before it. The series take turns, so that each metro has an origin
    every 15 quarters and each country every 7. The method was developed with the metros in view.
    """
    for name, indices, first, last, step, turn in (
        ("Metros", metros("index_nsa"), "2000Q1", "2014Q4", 15, (2008, 2009)),
        ("Countries", eurostat_countries(), "2010Q1", "2022Q4", 7, (2020, 2021)),
    ):
        origins = pd.period_range(first, last, freq="Q")
        rows = pd.concat(
            _errors(index.dropna(), origin)
            for number, (_, index) in enumerate(indices.items())
            for origin in origins[number % step :: step]
            if index[:origin].count() >= SHORTEST and index[origin + 1 :].count() >= len(HORIZONS)
        )
        yield from _by_horizon(name, rows)
        own = rows[rows["year"].between(*turn)]
        yield from _scores(f"{name}, {turn[0]} and {turn[1]}", own)


def _errors(index: pd.Series, origin: pd.Period) -> pd.DataFrame:
    """Return each method's log errors in the year after `origin`, and whether ours covered."""
    ours = fit_quietly(index[:origin]).nowcast(len(HORIZONS))
    logs, truth = np.log(index[:origin]), index.reindex(ours.index)
    growth = logs.diff().groupby(logs.index.quarter).mean()[ours.index.quarter]
    with warnings.catch_warnings(action="ignore"):  # of its own convergence
        ets = ETSModel(logs, trend="add", damped_trend=True, seasonal="add", seasonal_periods=4)
        smoothed = ets.fit(disp=False).forecast(len(HORIZONS))
    paths = np.log(ours["value"]), logs.iloc[-1] + growth.cumsum(), smoothed
    errors = pd.DataFrame(np.column_stack(paths), ours.index, ["ours", *RIVALS])
    return errors.sub(np.log(truth), axis=0).assign(
        horizon=HORIZONS, year=ours.index.year, covered=truth.between(ours["lower"], ours["upper"])
    )


def _by_horizon(name: str, rows: pd.DataFrame) -> Findings:
    for horizon, own in rows.groupby("horizon"):
        yield from _scores(f"{name}, horizon {horizon}", own)


def _scores(name: str, rows: pd.DataFrame) -> Findings:
    errors = 100 * np.sqrt((rows[["ours", *RIVALS]] ** 2).mean())
    yield Row(name, **errors, coverage=100 * rows["covered"].mean(), count=len(rows))
    yield Target("better than both rivals", errors["ours"] < errors[RIVALS].min())


BENCHMARKS = [latest, rolling]
