"""Compare a quarter's figures with those of the releases before it."""

from collections.abc import Sequence

from hpi_pipeline.code_versions import product_digest
from hpi_pipeline.database import literal, query_text, quoted
from hpi_pipeline.release.archive import Release, latest_editions, releases_until, stack
from hpi_pipeline.release.revisions import STACKED, compare
from hpi_pipeline.staging.stage import Stage, StageRun
from hpi_pipeline.tables.forecasts import FORECAST_RECORD
from hpi_pipeline.tables.release import REVISIONS
from hpi_pipeline.tables.table import Table

_THIS_RELEASE = "this release"


def stage_for(stages: Sequence[Stage]) -> Stage:
    """Return the stage that compares the tracked tables of these."""
    tracked = tuple(table for stage in stages for table in stage.writes if table.revised_by)

    def build(run: StageRun) -> None:
        history = releases_until(run.settings.releases_folder, run.quarter)
        if not history:
            run.skip("There is no earlier release to compare with.")
            return
        _save_revisions(run, tracked, history[-1])
        if earlier := [release for release in history if release.quarter < run.quarter]:
            stack(run.db, latest_editions(earlier), prefix="earlier_")
            run.save_query(FORECAST_RECORD, query_text("tables/forecast_record"))

    return Stage(
        name="revisions",
        description="What moved since the previous release and why, and how earlier forecasts "
        "fared.",
        build=build,
        writes=(REVISIONS, FORECAST_RECORD),
        reads=tracked,
        settings=lambda settings: (settings.as_json(), product_digest()),
        looks_back=True,
    )


def _save_revisions(run: StageRun, tracked: Sequence[Table], previous: Release) -> None:
    stack(run.db, [previous], prefix="previous_")
    published = previous.attach(run.db)
    for name in (table.name for table in tracked if table.name in published):
        run.db.execute(
            f"CREATE VIEW {quoted(STACKED + name)} AS FROM {quoted('previous_' + name)} "
            f"UNION ALL BY NAME SELECT {literal(_THIS_RELEASE)} AS release, "
            f"DATE '{run.quarter.start_time.date()}' AS release_quarter, * FROM {quoted(name)}"
        )
    current = {
        "release": _THIS_RELEASE,
        "code": product_digest(),
        "settings": run.settings.as_json(),
    }
    query = compare(run.db, tracked, [(previous.manifest, current)])
    run.save_query(REVISIONS, f"{query} ORDER BY {', '.join(REVISIONS.key)}")
