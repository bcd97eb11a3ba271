"""What starts runs unattended: the release calendar, and changes to the input files."""

from datetime import UTC, datetime, timedelta

import dagster as dg

from hpi_pipeline.digests import digest
from hpi_pipeline.errors import InputError
from hpi_pipeline.release.archive import list_releases
from hpi_pipeline.release.manifest import changed_files
from hpi_pipeline.release_calendar import due_between, latest_due
from hpi_pipeline.settings.release import ReleaseSettings
from hpi_pipeline.work.flow import STAGES
from hpi_pipeline.work.inputs import Inputs, stamps

from .instance import fail_dead_runs
from .resources import Project
from .sources import observations
from .stages import RELEASE_JOB

_SCHEDULE = "release_calendar"


def release_calendar(project: Project, timing: ReleaseSettings) -> dg.ScheduleDefinition:
    """Return the schedule: a tick on each day that may be a release date."""
    days = timing.days_after_quarter
    # Cron can say "the first Monday", but can't count days from the end of a quarter.
    dates = "* 1,4,7,10 1#1" if days is None else "* * *"

    @dg.schedule(
        name=_SCHEDULE,
        job=RELEASE_JOB,
        cron_schedule=f"{timing.start_time.minute} {timing.start_time.hour} {dates}",
        execution_timezone=timing.time_zone,
        default_status=dg.DefaultScheduleStatus.RUNNING,
    )
    def due(context: dg.ScheduleEvaluationContext) -> list[dg.RunRequest]:
        """Publish the quarter that is due today, and any that were missed."""
        tick = context.scheduled_execution_time
        if days is None:
            quarters = {latest_due(tick.date())}
        else:
            quarters = set(due_between(tick.date() - timedelta(1), tick.date(), days))
        # Dagster itself makes up only the last of several missed ticks.
        if since := _switched_on(context):
            published = {
                found.quarter for found in list_releases(project.settings().releases_folder)
            }
            passed = due_between(since.astimezone(tick.tzinfo).date(), tick.date(), days)
            quarters |= set(passed) - published
        return [
            dg.RunRequest(run_key=str(quarter), partition_key=str(quarter))
            for quarter in sorted(quarters)
        ]

    return due


def _switched_on(context: dg.ScheduleEvaluationContext) -> datetime | None:
    for state in context.instance.all_instigator_state() if context.instance_ref else ():
        started = getattr(state.instigator_data, "start_timestamp", None)
        if state.instigator_name == _SCHEDULE and started:
            return datetime.fromtimestamp(started, UTC)
    return None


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
    try:
        settings = project.settings()
        fail_dead_runs(settings, context.instance)
        seen = digest(settings.as_json(), [stamps(stage, settings) for stage in STAGES])
        if context.cursor == f"handled {seen}":
            return dg.SensorResult(skip_reason="No input has changed.")
        if context.cursor != f"seen {seen}":
            reason = "An input is new. Waiting one tick, in case it is still being copied."
            return dg.SensorResult(skip_reason=reason, cursor=f"seen {seen}")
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
