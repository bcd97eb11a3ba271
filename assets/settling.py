"""How the sensors start a tick: they act only on inputs that have stopped changing."""

from datetime import UTC, datetime
from typing import NamedTuple

import dagster as dg

from hpi_pipeline.errors import InputError
from hpi_pipeline.settings.project import Settings
from hpi_pipeline.work.flow import STAGES
from hpi_pipeline.work.inputs import stamp_of_all

from .instance import fail_dead_runs
from .resources import Project


class Settled(NamedTuple):
    """Settings and input files that are as they were at the last tick."""

    settings: Settings
    stamp: str
    since: datetime


def settled_inputs(
    context: dg.SensorEvaluationContext, project: Project
) -> Settled | dg.SensorResult:
    """Clear away dead runs, and return the inputs, or else the tick's reason to wait.

    The cursor holds a word that the sensor may change, the stamp, and when that was first seen.
    """
    now = datetime.now(UTC).isoformat()
    try:
        settings = project.settings()
        fail_dead_runs(settings, context.instance)
        stamp = stamp_of_all(settings, STAGES)
    except InputError as error:
        return dg.SensorResult(skip_reason=str(error))
    match (context.cursor or "").split():
        case [_, seen, *since] if seen == stamp:
            return Settled(settings, stamp, datetime.fromisoformat(since[0] if since else now))
    reason = "An input is new. Waiting one tick, in case it is still being copied."
    return dg.SensorResult(skip_reason=reason, cursor=f"seen {stamp} {now}")
