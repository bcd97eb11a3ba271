"""The sensor of changes to the input files and the settings."""

import dagster as dg

from hpi_pipeline.errors import InputError
from hpi_pipeline.release.archive import list_releases
from hpi_pipeline.release.manifest import changed_files
from hpi_pipeline.work.flow import STAGES
from hpi_pipeline.work.inputs import Inputs

from .job import RELEASE_JOB
from .resources import Project
from .settling import Settled, settled_inputs
from .sources import observations


def changed_inputs(project: Project) -> dg.SensorDefinition:
    """Return the sensor of the project's input files and settings."""

    @dg.sensor(
        name="changed_inputs",
        job=RELEASE_JOB,
        minimum_interval_seconds=60,
        default_status=dg.DefaultSensorStatus.RUNNING,
    )
    def watch(context: dg.SensorEvaluationContext) -> dg.SensorResult:
        """Record changed inputs; with release.republish_on_change, publish the quarter again."""
        return _look_for_changes(context, project)

    return watch


def _look_for_changes(context: dg.SensorEvaluationContext, project: Project) -> dg.SensorResult:
    if not isinstance(settled := settled_inputs(context, project), Settled):
        return settled
    settings, seen, _ = settled
    if context.cursor == f"handled {seen}":
        return dg.SensorResult(skip_reason="No input has changed.")
    try:
        inputs = Inputs(settings, STAGES)
        last = max(list_releases(settings.releases_folder), default=None)
        outdated = last is not None and changed_files(last.manifest["inputs"], inputs.all())
    except InputError as error:
        return dg.SensorResult(skip_reason=str(error))
    again = last and outdated and settings.release.republish_on_change
    return dg.SensorResult(
        run_requests=[dg.RunRequest(seen, partition_key=str(last.quarter))]
        if again and last
        else [],
        asset_events=list(observations(settings, inputs)),
        cursor=f"handled {seen}",
    )
