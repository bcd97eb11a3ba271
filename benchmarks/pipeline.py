"""Whole releases, from the command line."""

import os
import shutil
import statistics
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.data import DATA, FEATURES, project
from benchmarks.measure import Cost, Findings, Row, Target, cost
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


def demo() -> Findings:
    """The demo, and the cost of orchestration.

    Orchestration is what `hpi run` takes beyond a script that builds the same stages and publishes
    them with no Dagster, each from an empty work folder. Compiling is timed with an empty cache.
    """
    with project() as folder:
        cache = ["env", f"NUMBA_CACHE_DIR={folder / 'compiled'}"]
        yield Row("first run", **vars(timed(folder, *cache, *HPI, "demo", ".")))
        forget(folder)
        spent = timed(folder, *cache, *HPI, "demo", ".")
        yield Row("demo", **vars(spent))
        yield Target("about 60 s", spent.seconds <= 66)
        again = timed(folder, *HPI, "run").seconds
        yield Row("nothing changed", seconds=again)
        yield Target("10 s", again <= 10)
        forget(folder)
        whole = timed(folder, *cache, *HPI, "run").seconds
        forget(folder)
        bare = timed(folder, *cache, sys.executable, "-c", WITHOUT_DAGSTER).seconds
        yield Row("orchestration", seconds=whole - bare, script=bare)
        yield Target("15 s", whole - bare <= 15)
        helped = statistics.median(timed(folder, *HPI, "--help").seconds for _ in range(5))
        yield Row("help", seconds=helped)
        yield Target("0.5 s", helped <= 0.5)


def _publish(folder: Path, market: str, hedonics: str, quarter: str) -> Cost:
    files = DATA / market / "benchmark.csv"
    (folder / "hpi.toml").write_text(SAMPLE.format(files=files, market=market, hedonics=hedonics))
    return timed(folder, *HPI, "run", quarter)


def cities() -> Findings:
    """Releases of real cities.

    `hpi run` on each `benchmark.csv`, with no settings but the file and the hedonics. The
    correlation is with Case-Shiller's Seattle index, in twelve months' change of the log index.
    """
    with project() as folder:
        spent = _publish(folder, "seattle", FEATURES, "2016Q4")
        areas, months = read(folder, "SELECT area, month FROM tract_index").nunique()
        ours = read(folder, "SELECT month, value FROM market_index").set_index("month")["value"]
        theirs = pd.read_csv(DATA / "us/case_shiller_seattle.csv", index_col=0, parse_dates=True)
        growth = [np.log(index.sort_index()).diff(12) for index in (ours, theirs.iloc[:, 0])]
        match = growth[0].corr(growth[1])
        yield Row("Seattle", **vars(spent), areas=areas, months=months, correlation=match)
        yield Target("120 s and 2 GB", spent.seconds <= 120 and spent.gigabytes < 2)
        yield Target("120 tracts by 84 months", (areas, months) == (120, 84))
        yield Target("a correlation of 0.85", match >= 0.85)
    with project() as folder:
        spent = _publish(folder, "staten_island", "log(floor_area) + log(lot_area)", "2024Q4")
        valued = len(read(folder, "FROM land_values"))
        yield Row("Staten Island", **vars(spent), land_values=valued)
        yield Target("some land values", valued > 0)


def _markets(count: int, cores: int | None = None, **size: int) -> tuple[Cost, float]:
    with project() as folder:
        write_city(folder, markets=count, **size).write_text(MARKETS)
        spent = timed(folder, *HPI, "run", cores=cores)
        return spent, sum(path.stat().st_size for path in (folder / "releases").rglob("*")) / 1e9


def scaling() -> Findings:
    """Many markets.

    Whole runs on simulated markets of 12 areas, 6 years and 2,500 sales each, with default
    settings. One core is enforced by processor affinity.
    """
    size = {"areas": 12, "years": 6, "sales": 2_500}
    few, many, serial = (_markets(*given, **size)[0] for given in ((2, 2), (20, 2), (20, 1)))
    yield Row("2 markets", **vars(few))
    yield Row("20 markets", **vars(many))
    yield Target("at most 11 times the time of two", many.seconds <= 11 * few.seconds)
    yield Target("at most 1.5 times their memory", many.gigabytes <= 1.5 * few.gigabytes)
    yield Row("20 markets on one core", **vars(serial))
    yield Target("two cores are 1.7 times as fast", serial.seconds >= 1.7 * many.seconds)


def country() -> Findings:
    """Sizing for a country of 400 markets and 85,000 tracts.

    Its average market is simulated: 212 tracts, ten years and 75,000 sales. Two such markets are
    published on two cores, and the second row multiplies that out: it is an estimate, not a run. A
    real country's largest market sets the least time, as its four chains use at most four cores.
    """
    spent, disk = _markets(2, cores=2, areas=212, years=10, sales=75_000)
    yield Row("two markets", **vars(spent), megabytes_on_disk=1000 * disk)
    yield Row(
        "400 markets, estimated",
        core_hours=400 * spent.seconds / 3600,
        gigabytes_on_disk=200 * disk,
        gigabytes_a_core=spent.gigabytes / 2,
    )


BENCHMARKS = [demo, cities, scaling, country]
