"""Real processes are killed, cancelled, starved of disk and run twice at once."""

import resource
import shutil
import signal
from functools import partial

import pandas as pd
import psutil
import pytest
from hpi_pipeline.assets.instance import open_instance

from hpi_pipeline.settings.project import load_settings
from hpi_pipeline.work.housekeeping import running
from tests.projects import (
    ONE_WORKER,
    SALES,
    edit,
    let_go,
    read_until,
    releases,
    small_project,
    start,
    succeed,
    table,
    wait_for,
)

pytestmark = pytest.mark.slow

SETTINGS = SALES + "\n[land]\nenabled = false\n" + ONE_WORKER
SCREENING = "hpi_pipeline.stages.sales.screen"
FITTING = "hpi_pipeline.stages.tract_index.fit_tract_index"
PUBLISHING = "hpi_pipeline.work.publication.write_exports"


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = small_project(tmp_path_factory.mktemp("undisturbed"), SETTINGS)
    succeed(folder, "run")
    return folder


@pytest.fixture
def town(tmp_path):
    return small_project(tmp_path, SETTINGS)


def assert_recovers(folder, undisturbed):
    succeed(folder, "run", "2025Q4")
    succeed(folder, "verify")
    assert releases(folder) == ["2025Q4"]
    assert not list(folder.rglob("*.partial"))
    with open_instance(load_settings(folder)) as instance:
        assert all(run.is_finished for run in instance.get_runs())
    pd.testing.assert_frame_equal(
        table(folder, "2025Q4", "tract_index"), table(undisturbed, "2025Q4", "tract_index")
    )


def test_kills_while_fitting_and_while_publishing_leave_no_release(town, undisturbed):
    for moment, half_built in (
        (FITTING, ".hpi/tables/*/.tract_index-*.partial"),
        (PUBLISHING, "releases/.*.partial/release.duckdb"),
    ):
        with start(town, "run", hold_at=moment) as process:
            process.kill()
        assert list(town.glob(half_built))
        assert "2025Q4" not in releases(town)
    assert_recovers(town, undisturbed)


def test_a_cancelled_run_tidies_up_after_itself(town, undisturbed):
    for number, moment in ((signal.SIGINT, SCREENING), (signal.SIGTERM, FITTING)):
        as_usual = partial(signal.signal, number, signal.SIG_DFL)
        with start(town, "run", hold_at=moment, preexec_fn=as_usual) as process:
            process.send_signal(number)
            output = process.stdout.read()
        assert process.returncode == 1
        assert "Cancelled" in output
        assert "Traceback" not in output
        assert not releases(town)
        assert not list(town.rglob("*.partial"))
    assert_recovers(town, undisturbed)


def test_a_disk_that_fills_while_publishing_leaves_no_release(town, undisturbed):
    # Only the release's database is this large, and a write past the limit fails as on a full disk.
    limit = (undisturbed / "releases/2025Q4/release.duckdb").stat().st_size // 2
    with start(town, "run", hold_at="hpi_pipeline.work.publication.write_database") as process:
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (limit, limit))
        output = let_go(process)
    assert process.returncode == 1
    assert "Error: The command stopped" in output
    assert not releases(town)
    assert_recovers(town, undisturbed)


def test_two_runs_of_one_quarter_publish_it_once(town, undisturbed):
    with start(town, "run", hold_at=FITTING) as first, start(town, "run") as second:
        read_until(second, "Waiting for another run of 2025Q4")
        output = let_go(first) + second.stdout.read()
    assert (first.returncode, second.returncode) == (0, 0), output
    assert "Building tract_index" not in output
    assert_recovers(town, undisturbed)


def test_a_file_that_changes_after_it_was_read_does_not_enter_the_release(town, undisturbed):
    with start(town, "run", hold_at=SCREENING) as process:
        sales = pd.read_csv(town / "simulated/sales.csv", dtype=str)
        sales.iloc[::2].to_csv(town / "simulated/sales.csv", index=False)
        let_go(process)
    assert process.returncode == 0
    for name in ("sales", "tract_index", "submarkets"):
        pd.testing.assert_frame_equal(
            table(town, "2025Q4", name), table(undisturbed, "2025Q4", name)
        )
    succeed(town, "run")
    assert len(table(town, "2025Q4-r2", "sales")) < 0.6 * len(table(town, "2025Q4", "sales"))


def test_a_killed_backfill_leaves_no_process_and_resumes(undisturbed, tmp_path):
    town = shutil.copytree(undisturbed, tmp_path / "town")
    edit(town / "hpi.toml", "workers = 1", "workers = 1\nconcurrent_quarters = 1")
    # While another run seems to have 2025Q3, the backfill can't get past it.
    with (
        running(load_settings(town), pd.Period("2025Q3")),
        start(town, "backfill", "2025Q2", "2025Q4") as process,
    ):
        read_until(process, "2025Q2 is published")
        children = psutil.Process(process.pid).children(recursive=True)
        process.kill()
        assert children
        wait_for(lambda: not any(map(is_alive, children)))
    assert "2025Q3" not in releases(town)
    assert "2025Q2 already has" in succeed(town, "backfill", "2025Q2", "2025Q4").out
    assert releases(town) == ["2025Q2", "2025Q3", "2025Q4"]


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
