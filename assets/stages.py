"""Each stage as assets, with their checks."""

from collections.abc import Iterator

import dagster as dg

from hpi_pipeline.digests import digest
from hpi_pipeline.release.checks import Outcome
from hpi_pipeline.stages.checks import require_passed, stage_checks
from hpi_pipeline.staging.stage import Stage
from hpi_pipeline.work.flow import GROUPS, WRITERS, with_upstream
from hpi_pipeline.work.workspace import Workspace, code_version

from .metadata import column_schema, describe, main_table
from .partitions import RELEASE_QUARTERS
from .sources import FILES, SETTINGS

Results = Iterator[dg.MaterializeResult[None] | dg.AssetCheckResult]


def stage_assets(stage: Stage) -> dg.AssetsDefinition:
    """Return the assets that one stage materialises together."""
    checks = stage_checks(stage)
    sources = {WRITERS[table.name].name: WRITERS[table.name] for table in stage.reads}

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
        with workspace.connect([*sources.values(), stage]) as db:
            outcomes = [check.run(db, workspace.settings.release) for check in checks]
            sound = all(outcome.passed for outcome in outcomes if outcome.blocking)
            for asset, tables in stage.assets.items():
                metadata = describe(stage.name, asset, tables, db, sound)
                yield dg.MaterializeResult(
                    asset_key=asset,
                    data_version=dg.DataVersion(digest([built.digests[t.name] for t in tables])),
                    metadata={**metadata, "reused": built.reused},
                )
        yield from map(_check_result, outcomes)
        require_passed(outcomes)

    return assets


def _spec(stage: Stage, asset: str) -> dg.AssetSpec:
    table = main_table(asset, stage.assets[asset])
    return dg.AssetSpec(
        asset,
        deps=_parents(stage) if asset == stage.name else [stage.name],
        description=stage.description if asset == stage.name else table.description,
        metadata={"dagster/column_schema": column_schema(table)},
        code_version=code_version(stage),
        group_name=GROUPS[stage.name],
        kinds={"duckdb"},
        partitions_def=RELEASE_QUARTERS,
    )


def _parents(stage: Stage) -> list[str]:
    read = {
        name: WRITERS[source.name]
        for source in stage.reads
        for name, tables in WRITERS[source.name].assets.items()
        if source in tables
    }
    if GROUPS[stage.name] == "release":
        # These read nearly everything. The edges that others imply would only hide the graph.
        implied = {above.name for each in read.values() for above in with_upstream(each)[:-1]}
        read = {name: writer for name, writer in read.items() if writer.name not in implied}
    files = [name for name, reader in FILES.items() if reader is stage]
    # Every stage has settings, but an edge to each would hide the graph too.
    return [*files, *(sorted(read) or [SETTINGS])]


def _check_result(outcome: Outcome) -> dg.AssetCheckResult:
    return dg.AssetCheckResult(
        asset_key=outcome.asset,
        check_name=outcome.name,
        passed=outcome.passed,
        severity=dg.AssetCheckSeverity.ERROR if outcome.blocking else dg.AssetCheckSeverity.WARN,
        metadata={"failures": outcome.failures, "example": outcome.example},
    )
