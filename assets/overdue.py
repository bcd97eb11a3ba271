"""The sensor that keeps trying a quarter that the schedule did not publish."""

from datetime import UTC, datetime, timedelta

import dagster as dg
import pandas as pd

from hpi_pipeline.errors import InputError
from hpi_pipeline.settings.project import Settings
from hpi_pipeline.settings.release import ReleaseSettings
from hpi_pipeline.work.arrivals import Arrivals, read_arrivals
from hpi_pipeline.work.coverage import Coverage
from hpi_pipeline.work.workspace import Workspace

from .job import RELEASE_JOB
from .partitions import PARTITION, offer_quarters
from .resources import Project
from .schedule import due_at, owed
from .settling import Settled, settled_inputs

# After the schedule's own start and after a first failure. It doubles with each further failure.
_FIRST_PAUSE = timedelta(minutes=10)
_LONGEST_PAUSE = timedelta(days=1)

Reading = tuple[Coverage, Arrivals] | InputError


def due_quarters(project: Project, timing: ReleaseSettings) -> dg.SensorDefinition:
    """Return the sensor of the quarters that have fallen due."""
    readings: dict[str, Reading] = {}  # the latest, as large files take long even to digest

    @dg.sensor(
        name="due_quarters",
        job=RELEASE_JOB,
        minimum_interval_seconds=60,
        default_status=dg.DefaultSensorStatus.RUNNING,
    )
    def watch(context: dg.SensorEvaluationContext) -> dg.SensorResult:
        """Offer each quarter as it falls due, and keep trying until it is published."""
        if not isinstance(settled := settled_inputs(context, project), Settled):
            return settled
        settings, stamp, changed_at = settled
        now, instance = datetime.now(UTC), context.instance
        if stamp not in readings:
            readings.clear()
            readings[stamp] = _read(settings)
        if not isinstance(reading := readings[stamp], InputError):
            offer_quarters(settings, instance, reading[0])
        waits = {
            quarter: _wait(
                _runs(instance, quarter, due_at(quarter, timing)),
                _refusal(reading, quarter, settings),
                changed_at,
            )
            for quarter in owed(settings, timing, instance, now - _FIRST_PAUSE)
        }
        if ready := [str(quarter) for quarter, wait in waits.items() if not wait]:
            return dg.SensorResult([dg.RunRequest(partition_key=quarter) for quarter in ready])
        reasons = " ".join(f"{quarter}: {wait}" for quarter, wait in waits.items())
        return dg.SensorResult(skip_reason=reasons or "No quarter is overdue.")

    return watch


def _read(settings: Settings) -> Reading:
    try:
        workspace = Workspace(settings, None)
        return workspace.coverage, read_arrivals(workspace)
    except InputError as error:
        return error.with_traceback(None)


def _refusal(reading: Reading, quarter: pd.Period, settings: Settings) -> str | None:
    if isinstance(reading, InputError):
        return str(reading)
    coverage, arrivals = reading
    try:
        arrivals.require(quarter, settings.release.days_after_quarter)
        coverage.checked(quarter)
    except InputError as error:
        return str(error)
    return None


def _runs(instance: dg.DagsterInstance, quarter: pd.Period, due: datetime) -> list[dg.RunRecord]:
    """Return a quarter's runs that had not ended when it fell due, the latest first."""
    records = instance.get_run_records(dg.RunsFilter(tags={PARTITION: str(quarter)}))
    return [
        record
        for record in records
        if record.dagster_run.status != dg.DagsterRunStatus.NOT_STARTED
        and (record.update_timestamp >= due or not record.dagster_run.is_finished)
    ]


def _wait(runs: list[dg.RunRecord], refusal: str | None, changed_at: datetime) -> str | None:
    """Return why a quarter is not tried now."""
    if not runs:
        return None  # even if it must fail, since that is what raises the alarm
    if not all(record.dagster_run.is_finished for record in runs):
        return "It is running."
    if refusal or runs[0].create_timestamp < changed_at:
        return refusal
    pause = min(_FIRST_PAUSE * 2 ** min(len(runs) - 1, 10), _LONGEST_PAUSE)
    again = runs[0].update_timestamp + pause
    return f"The next try is at {again:%Y-%m-%d %H:%M} UTC." if again > datetime.now(UTC) else None
