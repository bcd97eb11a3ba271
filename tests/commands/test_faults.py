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
from tests.projects import (
    ONE_WORKER,
    SALES,
    edit,
    read_until,
    releases,
    small_project,
    start,
    succeed,
    table,
    wait_for,
)

SETTINGS = SALES + "\n[land]\nenabled = false\n" + ONE_WORKER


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
    for moment in (".hpi/tables/*/.tract_index-*.partial", "releases/.*.partial/release.duckdb"):
        with start(town, "run") as process:
            wait_for(lambda moment=moment: list(town.glob(moment)))
            process.kill()
        assert list(town.glob(moment))
        assert "2025Q4" not in releases(town)
    assert_recovers(town, undisturbed)


def test_a_cancelled_run_tidies_up_after_itself(town, undisturbed):
    for number, stage in ((signal.SIGINT, "sales"), (signal.SIGTERM, "tract_index")):
        as_usual = partial(signal.signal, number, signal.SIG_DFL)
        with start(town, "run", preexec_fn=as_usual) as process:
            read_until(process, f"Building {stage}")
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
    with start(town, "run") as process:
        read_until(process, "Building checks")
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (limit, limit))
        output = process.stdout.read()
    assert process.returncode == 1
    assert "Error: The command stopped" in output
    assert not releases(town)
    assert_recovers(town, undisturbed)


def test_two_runs_of_one_quarter_publish_it_once(town, undisturbed):
    with start(town, "run") as first, start(town, "run") as second:
        output = first.stdout.read() + second.stdout.read()
    assert (first.returncode, second.returncode) == (0, 0), output
    assert output.count("Building tract_index") == 1
    assert_recovers(town, undisturbed)


def test_a_file_that_changes_after_it_was_read_does_not_enter_the_release(town, undisturbed):
    with start(town, "run") as process:
        read_until(process, "Building market_trend")
        sales = pd.read_csv(town / "simulated/sales.csv", dtype=str)
        sales.iloc[::2].to_csv(town / "simulated/sales.csv", index=False)
        process.stdout.read()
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
    with start(town, "backfill", "2025Q2", "2025Q4") as process:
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
