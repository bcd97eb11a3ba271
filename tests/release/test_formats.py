"""A release of each format that was ever published must open, whole."""

import tarfile
from pathlib import Path

import pandas as pd
import pytest

from hpi_pipeline.release.manifest import FORMAT_VERSION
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


def test_the_next_release_is_compared_with_it(stored):
    succeed(stored, "run", "2025Q4")
    revised = table(stored, "2025Q4", "revisions").query("figure == 'tract_index'")
    assert len(revised) == len(table(stored, "2025Q3", "tract_index"))
    assert "new sales" in succeed(stored, "diff", "2025Q3", "2025Q4").out
