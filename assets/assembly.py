"""All of a project's Dagster definitions, put together."""

from pathlib import Path

import dagster as dg

from hpi_pipeline.settings.project import load_settings
from hpi_pipeline.settings.release import ReleaseSettings

from .automation import changed_inputs, release_calendar
from .resources import Project, workspace
from .sources import input_files
from .stages import ASSETS, RELEASE_JOB


def definitions_for(path: Path) -> dg.Definitions:
    """Return the definitions for an `hpi.toml`. Without one they load, and a run says so."""
    timing = load_settings(path).release if path.exists() else ReleaseSettings()
    project = Project(path=str(path.resolve()))
    return dg.Definitions(
        assets=[input_files, *ASSETS],
        jobs=[RELEASE_JOB],
        schedules=[release_calendar(project, timing)],
        sensors=[changed_inputs(project)],
        resources={"project": project, "workspace": workspace},
        # The steps of a run share one workspace, and each step spreads its own work over the cores.
        executor=dg.in_process_executor,
    )
