import os
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import settings as hypothesis_settings

from hpi_pipeline.database import connect, with_dates, with_periods
from hpi_pipeline.processes import collect_garbage_seldom
from hpi_pipeline.settings.project import load_settings
from hpi_pipeline.staging.stage import build_stage

hypothesis_settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=25
)
hypothesis_settings.load_profile("seeded")
collect_garbage_seldom()

# Workers take whole files in this order. While the first compiles the tract sampler's kernels,
# the second has tests that need none of them, so that none is compiled twice. Then come the long
# files, so that the workers end together on short ones.
FIRST = (
    "tracts/test_neighbours_and_batches",
    "series/",
    "forecast/",
    "land/",
    "intake/",
    "official/",
    "drafting/",
    "commands/test_faults",
    "tracts/",
    "test_docs",
    "commands/",
    "work/",
    "assets/",
)


def pytest_collection_modifyitems(items):
    def place(item):
        name = item.nodeid.removeprefix("tests/")
        return next((i for i, start in enumerate(FIRST) if name.startswith(start)), len(FIRST))

    items.sort(key=place)


@pytest.fixture(scope="session")
def public_data():
    folder = Path(os.environ.get("HPI_DATA", Path(__file__).parents[2] / "shared/data")).resolve()
    if not folder.is_dir():
        pytest.skip(f"The public data sets are not in {folder}. HPI_DATA names their folder.")
    return folder


@pytest.fixture
def run_stages(tmp_path_factory):
    """Run stages in turn on `folder/hpi.toml`, and return every table as a frame.

    Keyword arguments stand in for the tables of stages that are not run.
    """

    def run(folder, quarter, *stages, **given):
        work, db, paths, records = tmp_path_factory.mktemp("work"), connect(), {}, []
        for name, frame in given.items():
            paths[name] = work / f"{name}.parquet"
            db.from_df(with_dates(frame)).write_parquet(str(paths[name]))
        settings = load_settings(folder)
        for stage in stages:
            inputs = {table.name: paths[table.name] for table in stage.reads}
            paths |= build_stage(stage, settings, pd.Period(quarter), inputs, work / stage.name)
            records.append({name: db.read_parquet(str(paths[name])).df() for name in RECORDS})
        tables = {
            name: with_periods(db.read_parquet(str(path)).df()) for name, path in paths.items()
        }
        return tables | {name: pd.concat([found[name] for found in records]) for name in RECORDS}

    return run


RECORDS = ("notes", "models")
