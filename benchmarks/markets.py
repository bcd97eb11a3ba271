"""The tract index on real markets: what it finds of local movement, and whether it converges."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from benchmarks.intake import EXAMPLES
from benchmarks.measure import DATA, Cost, Figure, cost
from benchmarks.tracts import FEATURES, compile_kernels, papers_sweep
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


def _city(name: str) -> pd.DataFrame:
    return pd.read_csv(DATA / name / "benchmark.csv", dtype={"area": str}, parse_dates=["date"])


def skill() -> Iterator[Figure]:
    """Local skill.

    The [measure](evaluation.md#local-skill) is the mean over five random halvings of each city's
    `benchmark.csv`, with three features. The rival has `neighbours` and `batches` off. Both stop
    at 420 sweeps.
    The rival also has the default's prior on clusters, which weakens it in Milwaukee.
    With the authors' prior it scores 11.12 there, and against that the target is missed.
    """
    for city, least in (("seattle", 15), ("milwaukee", 22)):
        sales, found = _city(city), []
        for seed in range(5):
            half = random_half(sales, np.random.default_rng(seed))
            with warnings.catch_warnings(action="ignore", category=InputWarning):
                fits = [
                    fit_tract_index(sales[half], FEATURES, max_sweeps=420, **options)
                    for options in ({}, PAPERS)
                ]
            found.append([local_skill(fit.areas, sales[~half], FEATURES)[:2] for fit in fits])
        (ours, slope), (rival, _) = np.mean(found, axis=0)
        gain, name = 100 * (ours / rival - 1), city.title()
        measured = f"{ours:.2f} against {rival:.2f}: {gain:.0f}% more"
        yield Figure(f"{name}: skill", measured, f"{least}% more", gain >= least)
        yield Figure(f"{name}: slope", f"{slope:.2f}", "0.85 to 1.15", 0.85 <= slope <= 1.15)


def simulated_city() -> Iterator[Figure]:
    """Intervals on a simulated city.

    Milwaukee's dates and places of sales, with simulated prices, twice over. The tracts' true paths
    are random walks whose steps go together by distance and by price tier, and one tract in three
    has a batch of 15 to 80 like homes. A thin tract has under a sale a month.
    """
    found: dict[bool, list[pd.DataFrame]] = {True: [], False: []}
    for seed in range(2):
        sales, truth = simulate_city(_city("milwaukee"), batches=1 / 3, seed=seed)
        thin = sales["area"].value_counts() < len(truth)
        for ours, options in ((True, {}), (False, PAPERS | {"max_sweeps": 420})):
            with warnings.catch_warnings(action="ignore", category=InputWarning):
                growth = yearly_growth(fit_tract_index(sales, **options), truth)
            found[ours].append(growth.assign(thin=growth["area"].map(thin)))
    rows, rival = pd.concat(found[True]), pd.concat(found[False])
    for name, some in (("all tracts", rows), ("thin tracts", rows[rows["thin"]])):
        covered = 100 * some["covered"].mean()
        what = f"yearly growth of {name}: coverage of 90% intervals"
        yield Figure(what, f"{covered:.1f}%", "85 to 95%", 85 <= covered <= 95)
    yield Figure("its RMSE", f"{rms(rows['error']):.1f} points")
    measured = f"{100 * rival['covered'].mean():.1f}%; {rms(rival['error']):.1f} points"
    yield Figure("coverage and RMSE with `neighbours` and `batches` off", measured)


@contextmanager
def example(name: str, seed: int = 0) -> Iterator[Settings]:
    """Give an example's settings in a new folder. Singapore's areas are its streets."""
    text = (EXAMPLES / name / "hpi.toml").read_text().replace('"data/', f'"{DATA}/{name}/')
    text = text.replace("[release]", f"[release]\nseed = {seed}")
    text = re.sub(r"(?m)^max_sweeps.*", "", text)
    text = text.replace("[tract_index]", f"[tract_index]\nmax_sweeps = {MOST_SWEEPS}")
    with TemporaryDirectory() as folder:
        (Path(folder) / "hpi.toml").write_text(text.replace('a = "town"', 'a = "street_name"'))
        yield load_settings(Path(folder))


def _fit(name: str, seed: int) -> tuple[pd.DataFrame, Cost]:
    quarter = pd.Period(QUARTERS[name])
    with example(name, seed) as settings, working(settings.compute):
        tables_for(settings, quarter, MARKET_TREND).close()
        with cost() as spent, tables_for(settings, quarter, CONVERGENCE) as db:
            return db.execute("FROM convergence").df(), spent


def convergence() -> Iterator[Figure]:
    """Convergence and cost on five real markets.

    The stage `tract_index` of each project in `examples/`, from its raw files and with two seeds,
    stopped at 800 sweeps.
    Ireland has 26 counties with towns for areas, and Singapore's areas are here its streets. A
    sweep of the paper's sampler is taken as 1,200 passes of statsmodels' Kalman filter, with 12
    states over 84 months. The paper runs 45,000.
    """
    compile_kernels()
    for name in QUARTERS:
        title = name.replace("_", " ").title()
        tables, costs = zip(*(_fit(name, seed) for seed in (0, 1)), strict=True)
        rows = pd.concat(tables)
        soon = rows["converged"] & (rows["sweeps"] <= MOST_SWEEPS)
        measured = " and ".join(f"{table['sweeps'].max():,}" for table in tables)
        measured += f"; R-hat at most {rows['max_rhat'].max():.3f}"
        if len(rows) > len(tables):
            measured += f"; {soon.sum()} of {len(rows)} fits within {MOST_SWEEPS}"
        yield Figure(f"{title}: sweeps", measured, f"at most {MOST_SWEEPS}", bool(soon.all()))
        seconds, memory = max(c.seconds for c in costs), max(c.gigabytes for c in costs)
        measured = f"{' and '.join(f'{c.seconds:.0f}' for c in costs)} s, {memory:.1f} GB"
        large = ("300 s, 4 GB", seconds <= 300 and memory < 4)
        yield Figure(f"{title}: cost", measured, *large * (name in ("ireland", "singapore")))
        if most := {"seattle": 100, "milwaukee": 150}.get(name):
            sweeps = seconds / papers_sweep()
            what = f"{title}: the slower fit, in sweeps of the paper's sampler"
            yield Figure(what, f"{sweeps:.0f}", f"at most {most}", sweeps <= most)


BENCHMARKS = [skill, simulated_city, convergence]
