"""The project, and the workspace that one run builds in."""

from collections.abc import Iterator
from pathlib import Path

import dagster as dg

from hpi_pipeline.progress import heartbeat, listening
from hpi_pipeline.release_calendar import parse_quarter
from hpi_pipeline.settings.project import Settings, load_settings
from hpi_pipeline.work.executors import working
from hpi_pipeline.work.housekeeping import running
from hpi_pipeline.work.workspace import Workspace

from .instance import alive, fail_dead_runs
from .sources import observations


class Project(dg.ConfigurableResource["Project"]):
    """An `hpi.toml`, which is read anew for each run and each tick."""

    path: str

    def settings(self) -> Settings:
        return load_settings(Path(self.path))


@dg.resource(required_resource_keys={"project"})
def workspace(context: dg.InitResourceContext) -> Iterator[Workspace]:
    """One view of the settings and input files for the whole run, with its lock and workers."""
    run, instance, log = context.run, context.instance, context.log
    if run is None or instance is None or log is None:
        raise TypeError("The workspace exists only within a run.")
    settings = context.resources.project.settings()
    quarter = parse_quarter(
        run.tags.get("dagster/partition") or run.tags["dagster/asset_partition_range_start"]
    )

    def log_progress(label: str, done: int, total: int | None) -> None:
        if done == 0 or (total and 10 * done // total > 10 * (done - 1) // total):
            log.info(f"{label}: {done:,} of {total:,}" if total else label)

    with alive(settings, run.run_id), listening(log_progress), running(settings, quarter):
        fail_dead_runs(settings, instance)
        with working(settings.compute), heartbeat(log.info):
            space = Workspace(settings, quarter)
            for observation in observations(settings, space.inputs):
                instance.report_runless_asset_event(observation)
            yield space
