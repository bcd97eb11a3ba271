import os
import subprocess
import sys
from pathlib import Path

import dagster as dg
import pytest
from dagster._core.definitions.data_version import CachingStaleStatusResolver
from dagster._core.loader import LoadingContextForTest
from hpi_pipeline.assets.assembly import definitions_for
from hpi_pipeline.assets.instance import open_instance
from hpi_pipeline.assets.sources import observations

from hpi_pipeline.settings.project import load_settings
from hpi_pipeline.staging.stage import StageRun
from hpi_pipeline.work.flow import STAGES
from hpi_pipeline.work.inputs import Inputs
from tests.projects import hpi, releases, small_project, succeed, table

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]
PROMISED = """raw_sales sales excluded_sales market_trend tract_index market_index submarkets
land_values raw_series quarterly_series adjusted_series published_series forecasts checks
revisions release""".split()  # noqa: SIM905


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    folder = small_project(tmp_path_factory.mktemp("town"))
    succeed(folder, "run")
    return folder


def test_every_step_is_a_described_and_versioned_asset_by_quarter(town):
    specs = definitions_for(town / "hpi.toml").resolve_all_asset_specs()
    by_name = {spec.key.to_user_string(): spec for spec in specs}
    for name in PROMISED:
        assert by_name[name].description
        assert by_name[name].code_version
        assert "2016Q4" in by_name[name].partitions_def.get_partition_keys()


def test_dagsters_own_command_loads_the_workspace_file(tmp_path):
    command = [sys.executable, "-m", "dagster", "definitions", "validate"]
    environment = os.environ | {"DAGSTER_HOME": str(tmp_path)}
    (tmp_path / "dagster.yaml").write_text((ROOT / "dagster.yaml").read_text())
    done = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_a_table_shows_its_columns_rows_preview_and_chart(town):
    with open_instance(load_settings(town)) as instance:
        event = instance.get_latest_materialization_event(dg.AssetKey("tract_index"))
    shown, rows = event.asset_materialization.metadata, table(town, "2025Q4", "tract_index")
    assert shown["dagster/row_count"].value == len(rows)
    assert [column.name for column in shown["dagster/column_schema"].value.columns] == list(rows)
    assert "Simulated City" in shown["preview"].value
    assert "data:image" in shown["chart"].value


def test_a_changed_file_makes_its_reader_stale(town):
    settings = load_settings(town)
    graph = definitions_for(settings.path).resolve_asset_graph()

    def stale():
        resolver = CachingStaleStatusResolver(instance, graph, LoadingContextForTest(instance))
        statuses = {name: resolver.get_status(dg.AssetKey(name), "2025Q4") for name in PROMISED}
        return [name for name, status in statuses.items() if status.name != "FRESH"]

    with open_instance(settings) as instance:
        assert stale() == []
        with (town / "simulated/sales.csv").open("a") as file:
            file.write("\n")
        for observation in observations(settings, Inputs(settings, STAGES)):
            instance.report_runless_asset_event(observation)
        assert stale() == ["raw_sales"]


def test_a_warning_is_kept_in_the_release(town):
    checks = table(town, "2025Q4", "checks").set_index("name")
    assert not checks.loc["converged", "passed"]
    assert checks.loc[checks["blocking"], "passed"].all()


def test_a_failed_check_blocks_publication(tmp_path, monkeypatch):
    save = StageRun.save

    def save_with_a_fault(run, described, rows):
        save(run, described, rows.assign(lower=1e9) if described.name == "market_index" else rows)

    monkeypatch.setattr(StageRun, "save", save_with_a_fault)
    outcome = hpi(small_project(tmp_path), "run")
    assert outcome.status == 1
    assert "market_index, intervals_ordered" in outcome.err
    assert not releases(tmp_path)
