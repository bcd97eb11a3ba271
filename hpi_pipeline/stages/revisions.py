"""Compare a quarter's figures with those of the releases before it."""

from hpi_pipeline.database import literal, query_text, quoted
from hpi_pipeline.digests import product_digest
from hpi_pipeline.release.archive import Release, latest_editions, releases_until, stack
from hpi_pipeline.release.revisions import FIGURES, STACKED, compare
from hpi_pipeline.staging.stage import Stage, StageRun
from hpi_pipeline.tables.forecasts import FORECAST_RECORD, FORECASTS
from hpi_pipeline.tables.land import LAND_VALUES
from hpi_pipeline.tables.release import REVISIONS
from hpi_pipeline.tables.series import PUBLISHED_SERIES
from hpi_pipeline.tables.tracts import MARKET_INDEX, TRACT_INDEX

_THIS_RELEASE = "this release"


def build(run: StageRun) -> None:
    history = releases_until(run.settings.releases_folder, run.quarter)
    if not history:
        run.skip("There is no earlier release to compare with.")
        return
    _save_revisions(run, history[-1])
    if earlier := [release for release in history if release.quarter < run.quarter]:
        stack(run.db, latest_editions(earlier), prefix="earlier_")
        run.save_query(FORECAST_RECORD, query_text("tables/forecast_record"))


def _save_revisions(run: StageRun, previous: Release) -> None:
    stack(run.db, [previous], prefix="previous_")
    for table in FIGURES:
        run.db.execute(
            f"CREATE VIEW {quoted(STACKED + table)} AS FROM {quoted('previous_' + table)} "
            f"UNION ALL BY NAME SELECT {literal(_THIS_RELEASE)} AS release, "
            f"DATE '{run.quarter.start_time.date()}' AS release_quarter, * FROM {quoted(table)}"
        )
    current = {
        "release": _THIS_RELEASE,
        "code": product_digest(),
        "settings": run.settings.as_json(),
    }
    query = compare(run.db, [(previous.manifest, current)])
    run.save_query(REVISIONS, f"{query} ORDER BY {', '.join(REVISIONS.key)}")


STAGE = Stage(
    name="revisions",
    description="What moved since the previous release and why, and how earlier forecasts fared.",
    build=build,
    writes=(REVISIONS, FORECAST_RECORD),
    reads=(MARKET_INDEX, TRACT_INDEX, PUBLISHED_SERIES, FORECASTS, LAND_VALUES),
    settings=lambda settings: (settings.as_json(), product_digest()),
    looks_back=True,
)
