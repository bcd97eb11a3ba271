"""The same figures from one core, from several processes, and from a cluster on loopback."""

import json
import os
import socket
import subprocess
import sys
import threading
from contextlib import ExitStack

import pandas as pd
import pytest
from distributed import Client, Event

from tests.projects import (
    LATE_SERIES,
    ONE_WORKER,
    SALES,
    hpi,
    small_project,
    start,
    succeed,
    table,
    wait_for,
)

pytestmark = pytest.mark.slow

FIGURES = ("tract_index", "published_series", "forecasts", "land_values", "submarkets")


def project(folder, compute, markets=2):
    return small_project(folder, SALES + LATE_SERIES + compute, markets=markets)


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    folder = project(tmp_path_factory.mktemp("alone"), ONE_WORKER)
    succeed(folder, "run")
    return folder


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """A client of a real scheduler, and the processes of its two workers by name."""
    folder = tmp_path_factory.mktemp("cluster")
    with ExitStack() as stack:

        def launch(part, *arguments):
            shared = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
            command = [sys.executable, "-m", f"distributed.cli.dask_{part}", *arguments, *shared]
            process = subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL)
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        launch("scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
        note = folder / "scheduler.json"
        address = json.loads(wait_for(lambda: note.exists() and note.read_text()))["address"]
        workers = [launch("worker", address, "--nthreads", "1", "--no-nanny") for _ in range(2)]
        client = stack.enter_context(Client(address, set_as_default=False))
        client.wait_for_workers(2)
        yield client, workers


def assert_same_figures(folder, other):
    for name in FIGURES:
        expected = table(other, "2025Q4", name)
        assert not expected.empty
        pd.testing.assert_frame_equal(table(folder, "2025Q4", name), expected, check_exact=True)


def on(client):
    return f'\n[compute]\nscheduler = "{client.scheduler.address}"\n'


def tasks_done(client):
    return client.run(lambda dask_worker: dask_worker.state.executed_count)


def test_local_processes_give_the_same_figures(alone, tmp_path):
    succeed(project(tmp_path, "\n[compute]\nworkers = 2\n"), "run")
    assert_same_figures(tmp_path, alone)


def test_the_chains_of_one_market_spread_over_the_cluster(cluster, tmp_path):
    client, _ = cluster
    succeed(project(tmp_path / "here", ONE_WORKER, markets=1), "run")
    succeed(project(tmp_path / "there", on(client), markets=1), "run")
    assert min(tasks_done(client).values()) > 0
    assert_same_figures(tmp_path / "there", tmp_path / "here")


def test_a_cluster_gives_the_same_figures_though_a_worker_is_killed(alone, cluster, tmp_path):
    client, workers = cluster

    def hold_fits(doomed):
        """Hold the doomed worker's fit for ever, and the other's until that has begun."""
        from hpi_pipeline.tracts import fit as module  # where a pickle looks the function up

        fit = module.fit_tract_index

        def held(*arguments, **keywords):
            if os.getpid() == doomed:
                Event("fitting").set()
                threading.Event().wait()
            Event("fitting").wait()
            return fit(*arguments, **keywords)

        module.fit_tract_index = held

    client.run(hold_fits, doomed=workers[0].pid)
    with start(project(tmp_path, on(client)), "run") as process:
        while not Event("fitting", client).wait(timeout=1):
            assert process.poll() is None, process.stdout.read()
        workers[0].kill()
        output = process.stdout.read()
    assert process.returncode == 0, output
    assert_same_figures(tmp_path, alone)


def test_an_unreachable_scheduler_is_named(tmp_path):
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        outcome = hpi(project(tmp_path, f'\n[compute]\nscheduler = "{address}"\n', 1), "run")
    assert outcome.status == 2
    assert f"{address} can't be reached" in outcome.err
