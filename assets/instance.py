"""A project's Dagster instance: the history that the commands and the UI share."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.resources import files
from pathlib import Path

import dagster as dg
import yaml

from hpi_pipeline.settings.project import Settings
from hpi_pipeline.work.locks import Locks

_UNFINISHED = [dg.DagsterRunStatus.STARTED, dg.DagsterRunStatus.CANCELING]


def dagster_home(settings: Settings) -> Path:
    """Return the folder of the project's instance."""
    return settings.work_folder / "dagster"


def open_instance(settings: Settings) -> dg.DagsterInstance:
    """Return the project's instance, set up as the settings say."""
    home = dagster_home(settings)
    config = yaml.safe_load(files(__package__).joinpath("dagster.yaml").read_bytes())
    config["concurrency"]["runs"]["max_concurrent_runs"] = settings.compute.concurrent_quarters
    os.environ["DAGSTER_DISABLE_TELEMETRY"] = "1"
    # Two processes must not make the instance's databases at once.
    with Locks(settings.work_folder).holding("dagster"):
        home.mkdir(exist_ok=True)
        (draft := home / "dagster.yaml.partial").write_text(
            yaml.safe_dump(config), encoding="utf-8"
        )
        draft.replace(home / "dagster.yaml")
        # Dagster looks for the file with glob, and so misses it in a folder such as `a [b]`.
        return dg.DagsterInstance.local_temp(str(home), overrides=config)


@contextmanager
def alive(settings: Settings, run_id: str) -> Iterator[None]:
    """Show for the length of the block that a run's process still lives."""
    with Locks(settings.work_folder).holding(f"run-{run_id}"):
        yield


def fail_dead_runs(settings: Settings, instance: dg.DagsterInstance) -> None:
    """Mark as failed the runs whose process was killed, or they would fill the queue for ever."""
    locks = Locks(settings.work_folder)
    for run in instance.get_runs(dg.RunsFilter(statuses=_UNFINISHED)):
        for name in locks.names(f"run-{run.run_id}"):
            with locks.trying(name) as dead:
                if dead and (now := instance.get_run_by_id(run.run_id)) and not now.is_finished:
                    instance.report_run_failed(now, "The run's process was killed.")
