"""Each stage as assets, with their checks; and the release that they lead to."""

from collections.abc import Iterator

import dagster as dg

from hpi_pipeline.code_versions import product_digest
from hpi_pipeline.digests import digest
from hpi_pipeline.release.checks import Outcome
from hpi_pipeline.stages.checks import require_passed, stage_checks
from hpi_pipeline.staging.stage import Stage
from hpi_pipeline.work.flow import STAGES, WRITERS, with_upstream
from hpi_pipeline.work.publication import publish
from hpi_pipeline.work.workspace import Workspace, code_version

from .metadata import column_schema, describe, main_table
from .partitions import RELEASE_QUARTERS
from .sources import READERS, SETTINGS

Results = Iterator[dg.MaterializeResult[None] | dg.AssetCheckResult]

_GROUP = "pipeline"


def stage_assets(stage: Stage) -> dg.AssetsDefinition:
    """Return the assets that one stage materialises together."""
    checks = stage_checks(stage)

    @dg.multi_asset(
        name=stage.name,
        # It waits for earlier quarters, so all that need not wait goes first.
        op_tags={"dagster/priority": -1} if stage.looks_back else None,
        specs=[_spec(stage, asset) for asset in stage.assets],
        check_specs=[
            dg.AssetCheckSpec(
                check.name,
                asset=check.asset,
                description=check.description,
                blocking=check.blocking,
            )
            for check in checks
        ],
    )
    def assets(workspace: dg.ResourceParam[Workspace]) -> Results:
        built = workspace.build(stage)
        with workspace.connect(with_upstream(stage)) as db:
            outcomes = [check.run(db, workspace.settings.release) for check in checks]
        sound = all(outcome.passed for outcome in outcomes if outcome.blocking)
        with workspace.connect([stage]) as db:
            for asset, tables in stage.assets.items():
                yield dg.MaterializeResult(
                    asset_key=asset,
                    data_version=dg.DataVersion(digest([built.digests[t.name] for t in tables])),
                    metadata={**describe(asset, tables, db, sound), "reused": built.reused},
                )
        yield from map(_check_result, outcomes)
        require_passed(outcomes)

    return assets


def _spec(stage: Stage, asset: str) -> dg.AssetSpec:
    table = main_table(asset, stage.assets[asset])
    read = {
        name
        for source in stage.reads
        for name, tables in WRITERS[source.name].assets.items()
        if source in tables
    }
    files = [name for name, reader in READERS.items() if reader is stage]
    return dg.AssetSpec(
        asset,
        deps=[*sorted(read), *files, SETTINGS],
        description=stage.description if asset == stage.name else table.description,
        metadata={"dagster/column_schema": column_schema(table)},
        code_version=code_version(stage),
        group_name=_GROUP,
        kinds={"duckdb"},
        partitions_def=RELEASE_QUARTERS,
    )


def _check_result(outcome: Outcome) -> dg.AssetCheckResult:
    return dg.AssetCheckResult(
        asset_key=outcome.asset,
        check_name=outcome.name,
        passed=outcome.passed,
        severity=dg.AssetCheckSeverity.ERROR if outcome.blocking else dg.AssetCheckSeverity.WARN,
        metadata={"failures": outcome.failures, "example": outcome.example},
    )


@dg.asset(
    deps=["checks", "revisions"],
    code_version=product_digest(),
    group_name=_GROUP,
    partitions_def=RELEASE_QUARTERS,
)
def release(workspace: dg.ResourceParam[Workspace]) -> dg.MaterializeResult[None]:
    """The published folder: database, exports, workbook, report and manifest. It never changes."""
    published = publish(workspace)
    outputs = published.manifest["outputs"]
    return dg.MaterializeResult(
        data_version=dg.DataVersion(digest(outputs)),
        metadata={
            "release": published.name,
            "folder": dg.MetadataValue.path(published.folder),
            "files": len(outputs),
        },
    )


ASSETS = [*map(stage_assets, STAGES), release]
RELEASE_JOB = dg.define_asset_job(
    "quarterly_release",
    selection=dg.AssetSelection.groups(_GROUP),
    description="Build and publish one quarter's release.",
)
