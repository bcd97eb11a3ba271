"""Whole releases, from the command line."""

import os
import shutil
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import DATA, Cost, Figure, cost
from hpi_pipeline.demo.city import write_city
from hpi_pipeline.release.archive import find_release

HPI = [sys.executable, "-m", "hpi_pipeline"]
SAMPLE = """
[[sales]]
files = '{files}'
market = "{market}"

[tract_index]
hedonics = "{hedonics}"
"""
MARKETS = """
[[sales]]
files = "simulated/sales.csv"
columns = { market = "city", area = "tract", date = "sale_date", price = "sale_price" }

[tract_index]
hedonics = "log(floor_area) + log(lot_area) + baths"
"""
WITHOUT_DAGSTER = """
from pathlib import Path
from hpi_pipeline.settings.project import load_settings
from hpi_pipeline.work.executors import working
from hpi_pipeline.work.flow import STAGES
from hpi_pipeline.work.publication import publish
from hpi_pipeline.work.workspace import Workspace

space = Workspace(load_settings(Path("hpi.toml")), None)
with working(space.settings.compute):
    for stage in STAGES:
        space.build(stage)
publish(space)
"""


@contextmanager
def project() -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder)


def timed(folder: Path, *command: str, cores: int | None = None) -> Cost:
    """Run a command, counting the memory of its processes and not of this one."""
    allowed = sorted(os.sched_getaffinity(0))[:cores]
    with cost(own_memory=False) as spent:
        subprocess.run(
            command,
            cwd=folder,
            check=True,
            capture_output=True,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
            preexec_fn=lambda: os.sched_setaffinity(0, allowed),
        )
    return spent


def forget(folder: Path) -> None:
    for name in (".hpi", "releases"):
        shutil.rmtree(folder / name)


def read(folder: Path, query: str) -> pd.DataFrame:
    with find_release(folder / "releases").connect() as db:
        return db.execute(query).df()


def demo() -> Iterator[Figure]:
    """The demo, and the cost of orchestration.

    Orchestration is what `hpi run` takes beyond a script that builds the same stages and publishes
    them with no Dagster, each from an empty work folder. Compiling is timed with an empty cache.
    """
    with project() as folder:
        cache = ["env", f"NUMBA_CACHE_DIR={folder / 'compiled'}"]
        first = timed(folder, *cache, *HPI, "demo", ".")
        yield Figure("the first `hpi demo`, which compiles", f"{first.seconds:.0f} s")
        forget(folder)
        spent = timed(folder, *cache, *HPI, "demo", ".")
        measured = f"{spent.seconds:.0f} s, {spent.gigabytes:.2f} GB"
        yield Figure("`hpi demo`", measured, "about 60 s", spent.seconds <= 66)
        again = timed(folder, *HPI, "run").seconds
        yield Figure("a run with nothing changed", f"{again:.1f} s", "10 s", again <= 10)
        forget(folder)
        whole = timed(folder, *cache, *HPI, "run").seconds
        forget(folder)
        bare = timed(folder, *cache, sys.executable, "-c", WITHOUT_DAGSTER).seconds
        measured = f"{whole - bare:.1f} s; {whole / bare:.2f} times the script's {bare:.0f} s"
        yield Figure("orchestration", measured, "15 s", whole - bare <= 15)
        helped = statistics.median(timed(folder, *HPI, "--help").seconds for _ in range(5))
        yield Figure("`hpi --help`, median of five", f"{helped:.2f} s", "0.5 s", helped <= 0.5)


def _publish(folder: Path, market: str, hedonics: str, quarter: str) -> Cost:
    files = DATA / market / "benchmark.csv"
    (folder / "hpi.toml").write_text(SAMPLE.format(files=files, market=market, hedonics=hedonics))
    return timed(folder, *HPI, "run", quarter)


def cities() -> Iterator[Figure]:
    """Releases of real cities.

    `hpi run` on each `benchmark.csv`, with no settings but the file and the hedonics. Growth is the
    change in the log index over twelve months.
    """
    with project() as folder:
        spent = _publish(folder, "seattle", "log(floor_area) + log(lot_area) + baths", "2016Q4")
        measured = f"{spent.seconds:.0f} s, {spent.gigabytes:.2f} GB"
        met = spent.seconds <= 120 and spent.gigabytes < 2
        yield Figure("Seattle 2016Q4", measured, "120 s, 2 GB", met)
        areas, months = read(folder, "SELECT area, month FROM tract_index").nunique()
        met = (areas, months) == (120, 84)
        yield Figure("its tracts and months", f"{areas} by {months}", "120 by 84", met)
        ours = read(folder, "SELECT month, value FROM market_index").set_index("month")["value"]
        theirs = pd.read_csv(DATA / "us/case_shiller_seattle.csv", index_col=0, parse_dates=True)
        growth = [np.log(index.sort_index()).diff(12) for index in (ours, theirs.iloc[:, 0])]
        match = growth[0].corr(growth[1])
        what = "its yearly growth, correlation with Case-Shiller's"
        yield Figure(what, f"{match:.3f}", "0.85", match >= 0.85)
    with project() as folder:
        spent = _publish(folder, "staten_island", "log(floor_area) + log(lot_area)", "2024Q4")
        valued = len(read(folder, "FROM land_values"))
        measured = f"{spent.seconds:.0f} s, {spent.gigabytes:.2f} GB; land values of {valued} areas"
        yield Figure("Staten Island 2024Q4", measured, "land values", valued > 0)


def _markets(count: int, cores: int | None = None, **size: int) -> tuple[Cost, float]:
    with project() as folder:
        write_city(folder, markets=count, **size).write_text(MARKETS)
        spent = timed(folder, *HPI, "run", cores=cores)
        return spent, sum(path.stat().st_size for path in (folder / "releases").rglob("*")) / 1e9


def scaling() -> Iterator[Figure]:
    """Many markets.

    Whole runs on simulated markets of 12 areas, 6 years and 2,500 sales each, with default
    settings. One core is enforced by processor affinity.
    """
    size = {"areas": 12, "years": 6, "sales": 2_500}
    few, many, alone = (_markets(*given, **size)[0] for given in ((2, 2), (20, 2), (20, 1)))
    gain, growth = alone.seconds / many.seconds, many.seconds / few.seconds
    measured = f"{gain:.2f} ({alone.seconds:.0f} s against {many.seconds:.0f} s)"
    yield Figure("two cores' speed over one's, 20 markets", measured, "1.7", gain >= 1.7)
    measured = f"{growth:.1f} ({many.seconds:.0f} s against {few.seconds:.0f} s)"
    yield Figure("20 markets' time over 2 markets'", measured, "11", growth <= 11)
    measured = f"{many.gigabytes:.2f} GB against {few.gigabytes:.2f} GB"
    yield Figure("their memory", measured, "bounded", many.gigabytes <= 1.5 * few.gigabytes)


def country() -> Iterator[Figure]:
    """Sizing for a country of 400 markets and 85,000 tracts.

    Its average market is simulated: 212 tracts, ten years and 75,000 sales. Two such markets are
    published on two cores, and the other rows multiply that out: they are estimates, not runs. A
    real country's largest market sets the least time, as its four chains use at most four cores.
    """
    spent, disk = _markets(2, cores=2, areas=212, years=10, sales=75_000)
    measured = f"{spent.seconds:.0f} s, {spent.gigabytes:.2f} GB, {1000 * disk:.0f} MB on disk"
    yield Figure("two average markets, measured", measured)
    hours = 400 * spent.seconds / 3600
    yield Figure("400 markets, estimated", f"{hours:.0f} core-hours, {200 * disk:.0f} GB a release")
    yield Figure("memory for each core, estimated", f"{spent.gigabytes / 2:.1f} GB")


BENCHMARKS = [demo, cities, scaling, country]
