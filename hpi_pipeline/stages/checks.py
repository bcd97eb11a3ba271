"""Check every table, and keep the outcomes for the release."""

from collections.abc import Sequence

import pandas as pd

from hpi_pipeline.errors import RunError
from hpi_pipeline.release.checks import Check, Outcome, checks_of
from hpi_pipeline.staging.stage import Stage, StageRun
from hpi_pipeline.tables.release import CHECKS


def stage_checks(stage: Stage) -> list[Check]:
    """Return the checks of all of a stage's assets."""
    return [check for asset, tables in stage.assets.items() for check in checks_of(asset, tables)]


def require_passed(outcomes: Sequence[Outcome]) -> None:
    """Stop the release if a blocking check failed."""
    if failed := [outcome for outcome in outcomes if outcome.blocking and not outcome.passed]:
        details = "".join(
            f"\n{outcome.asset}, {outcome.name}: {outcome.description} "
            f"{outcome.failures:,} rows fail, such as {outcome.example}"
            for outcome in failed
        )
        raise RunError(f"Nothing was published, as a check failed.{details}")


def stage_for(stages: Sequence[Stage]) -> Stage:
    """Return the stage that checks these."""

    def build(run: StageRun) -> None:
        checks = [check for stage in stages for check in stage_checks(stage)]
        outcomes = [check.run(run.db, run.settings.release) for check in checks]
        require_passed(outcomes)
        run.save(CHECKS, pd.DataFrame(outcomes))

    return Stage(
        name="checks",
        description="The outcome of every check. No release is made unless the blocking ones pass.",
        build=build,
        writes=(CHECKS,),
        reads=tuple(table for stage in stages for table in stage.writes),
        settings=lambda s: (s.release.large_revision, s.release.high_nowcast_share),
    )
