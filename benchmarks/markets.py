"""The tract index on real markets: what it finds of local movement, and whether it converges."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pandas as pd

from benchmarks.data import FEATURES, cleaned_sales, project
from benchmarks.measure import Cost, Findings, Row, Target, cost, covers
from benchmarks.place_and_tier import fit_place_and_tier
from benchmarks.tracts import compile_kernels, papers_sweep
from hpi_pipeline import InputWarning, fit_tract_index
from hpi_pipeline.evaluation.local_skill import local_skill, random_half
from hpi_pipeline.settings.project import Settings, load_settings
from hpi_pipeline.tables.tracts import CONVERGENCE, MARKET_TREND
from hpi_pipeline.work.executors import working
from hpi_pipeline.work.workspace import tables_for
from tests.tracts.simulation import rms, simulate_city, yearly_growth

QUARTERS = {
    "seattle": "2016Q4",
    "milwaukee": "2022Q4",
    "staten_island": "2025Q2",
    "ireland": "2021Q4",
    "singapore": "2026Q2",
}
PAPERS = {"neighbours": False, "batches": False}
MOST_SWEEPS = 800
_LOG_INDICES = """
    SELECT ln(value) AS mean, ln(upper / lower) / 3.29 AS sd
    FROM tract_index ORDER BY market, area, month
"""


def skill() -> Findings:
    """Local skill.

    The measure of docs/evaluation.md is the mean over five random halvings of each city's
    `benchmark.csv`, with three features. The rival has `neighbours` and `batches` off, which is
    the model of version 0.1.0. Both stop at 420 sweeps. A second rival is the plain Gaussian model
    of `place_and_tier.py`.
    """
    for city, least in (("seattle", 15), ("milwaukee", 22)):
        sales, found = cleaned_sales(city), []
        for seed in range(5):
            half = random_half(sales, np.random.default_rng(seed))
            with warnings.catch_warnings(action="ignore", category=InputWarning):
                fits = [
                    fit_tract_index(sales[half], FEATURES, max_sweeps=420, **options)
                    for options in ({}, PAPERS)
                ]
            indices = [*(fit.areas for fit in fits), fit_place_and_tier(sales[half], FEATURES)]
            found.append([local_skill(each, sales[~half], FEATURES)[:2] for each in indices])
        (ours, slope), (rival, _), (plain, _) = np.mean(found, axis=0)
        gain = 100 * (ours / rival - 1)
        yield Row(city.title(), skill=ours, rival=rival, gaussian=plain, gain=gain, slope=slope)
        yield Target(f"a gain of {least}%", gain >= least)
        yield Target("a slope of 0.85 to 1.15", 0.85 <= slope <= 1.15)


def simulated_city() -> Findings:
    """Intervals on a simulated city.

    Milwaukee's dates and places of sales, with simulated prices, twice over. The tracts' true paths
    are random walks whose steps go together by distance and by price tier, and one tract in three
    has a batch of 15 to 80 like homes. A thin tract has under a sale a month.
    """
    found: dict[bool, list[pd.DataFrame]] = {True: [], False: []}
    for seed in range(2):
        sales, truth = simulate_city(cleaned_sales("milwaukee"), batches=1 / 3, seed=seed)
        thin = sales["area"].value_counts() < len(truth)
        for ours, options in ((True, {}), (False, PAPERS | {"max_sweeps": 420})):
            with warnings.catch_warnings(action="ignore", category=InputWarning):
                growth = yearly_growth(fit_tract_index(sales, **options), truth)
            found[ours].append(growth.assign(thin=growth["area"].map(thin)))
    rows, rival = pd.concat(found[True]), pd.concat(found[False])
    for name, some in (("all tracts", rows), ("thin tracts", rows[rows["thin"]]), ("rival", rival)):
        covered = 100 * some["covered"].mean()
        yield Row(name, coverage=covered, rmse=rms(some["error"]))
        if name != "rival":
            yield covers(covered)


@contextmanager
def example(name: str, seed: int = 0) -> Iterator[Settings]:
    """Give an example's settings in a new folder. Singapore's areas are its streets."""
    with project(name) as folder:
        text = (folder / "hpi.toml").read_text().replace("[release]", f"[release]\nseed = {seed}")
        text = text.replace("[tract_index]", f"[tract_index]\nmax_sweeps = {MOST_SWEEPS}")
        (folder / "hpi.toml").write_text(text.replace('a = "town"', 'a = "street_name"'))
        yield load_settings(folder)


def _fit(name: str, seed: int) -> tuple[pd.DataFrame, pd.DataFrame, Cost]:
    """Return a row for each market, and the areas' log indices with their posterior sds."""
    quarter = pd.Period(QUARTERS[name])
    with example(name, seed) as settings, working(settings.compute):
        tables_for(settings, quarter, MARKET_TREND).close()
        with cost() as spent:
            db = tables_for(settings, quarter, CONVERGENCE)
        with db:
            return db.execute("FROM convergence").df(), db.execute(_LOG_INDICES).df(), spent


def convergence() -> Findings:
    """Convergence and cost on five real markets.

    The stage `tract_index` of each project in `examples/`, from its raw files and with two seeds,
    stopped at 800 sweeps. Chains stop when their own R-hat is low, which flatters it. So each run
    is also judged by the other seed's fresh draws: the gaps between the two runs' indices are in
    posterior standard deviations, over all areas and months.

    Ireland has 26 counties with towns for areas, and Singapore's areas are here its streets. A
    sweep of the paper's sampler is taken as 1,200 passes of statsmodels' Kalman filter, with 12
    states over 84 months. The paper runs 45,000.
    """
    compile_kernels()
    for name in QUARTERS:
        title = name.replace("_", " ").title()
        tables, (first, second), costs = zip(*(_fit(name, seed) for seed in (0, 1)), strict=True)
        rows = pd.concat(tables)
        soon = rows["converged"] & (rows["sweeps"] <= MOST_SWEEPS)
        seconds, memory = max(c.seconds for c in costs), max(c.gigabytes for c in costs)
        gaps = (first["mean"] - second["mean"]).abs() / ((first["sd"] + second["sd"]) / 2)
        yield Row(
            title,
            fits=len(rows),
            converged=soon.sum(),
            sweeps=rows["sweeps"].max(),
            rhat=rows["max_rhat"].max(),
            rms_gap=rms(gaps),
            largest_gap=gaps.max(),
            seconds=seconds,
            gigabytes=memory,
        )
        yield Target(f"every fit converges within {MOST_SWEEPS} sweeps", soon.all())
        agree = rms(gaps) <= 0.1 and gaps.max() <= 0.5
        yield Target("the seeds differ by 0.1 sd, and nowhere by more than 0.5", agree)
        if name in ("ireland", "singapore"):
            yield Target("300 s and 4 GB", seconds <= 300 and memory < 4)
        if most := {"seattle": 100, "milwaukee": 150}.get(name):
            sweeps = seconds / papers_sweep()
            what = f"the time of {most} sweeps of the paper's sampler (it took {sweeps:.0f})"
            yield Target(what, sweeps <= most)


BENCHMARKS = [skill, simulated_city, convergence]
