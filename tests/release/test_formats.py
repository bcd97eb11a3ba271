"""A release of each format that was ever published must open, whole."""

import tarfile
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

from hpi_pipeline.release.manifest import FORMAT_VERSION
from hpi_pipeline.settings.project import load_settings
from hpi_pipeline.stages import revisions, tract_index
from hpi_pipeline.staging.stage import build_stage
from hpi_pipeline.tables.tracts import MARKET_INDEX
from tests.projects import query, succeed, table


@pytest.fixture(params=range(1, FORMAT_VERSION + 1))
def stored(request, tmp_path):
    with tarfile.open(Path(__file__).parent / "formats" / f"{request.param}.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path


def test_it_verifies_and_its_tables_are_those_that_it_exported(stored):
    succeed(stored, "verify")
    for name in ("tract_index", "published_series", "forecasts", "land_values"):
        exported = pd.read_parquet(stored / f"releases/2025Q3/{name}.parquet")["value"]
        assert len(exported)
        found = query(stored, f"SELECT value FROM {name}")["value"]
        assert sorted(found) == pytest.approx(sorted(exported))


def test_its_models_give_the_prices_that_they_gave(stored):
    succeed(stored, "value", stored / "simulated/sales.csv", "--output", stored / "again.csv")
    before, now = (pd.read_csv(stored / name) for name in ("prices.csv", "again.csv"))
    figures = ["value", "lower", "upper", "land_value", "submarket"]
    pd.testing.assert_frame_equal(now[figures], before[figures])


@pytest.mark.slow
@pytest.mark.parametrize("stored", range(1, FORMAT_VERSION), indirect=True)  # others test the last
def test_the_next_release_is_compared_with_it(stored):
    succeed(stored, "run", "2025Q4")
    revised = table(stored, "2025Q4", "revisions").query("figure == 'tract_index'")
    assert len(revised) == len(table(stored, "2025Q3", "tract_index"))
    assert "new sales" in succeed(stored, "diff", "2025Q3", "2025Q4").out


def test_a_tracked_table_that_it_lacks_is_passed_over(stored):
    newer = replace(MARKET_INDEX, name="newer_index")
    stage = revisions.stage_for([replace(tract_index.STAGE, writes=(MARKET_INDEX, newer))])
    same = stored / "releases/2025Q3/market_index.parquet"
    inputs = {"market_index": same, "newer_index": same}
    paths = build_stage(stage, load_settings(stored), pd.Period("2025Q3"), inputs, stored / "work")
    compared = pd.read_parquet(paths["revisions"]).value_counts(["figure", "reason"])
    assert compared.to_dict() == {("market_index", "unchanged"): len(pd.read_parquet(same))}
