"""Every stage, in an order in which each comes after those that it reads."""

from hpi_pipeline.stages import (
    adjusted_series,
    checks,
    forecasts,
    land_values,
    market_trend,
    official_index,
    price_levels,
    published_series,
    quarterly_series,
    raw_sales,
    raw_series,
    revisions,
    sales,
    submarkets,
    tract_index,
)
from hpi_pipeline.staging.stage import Stage
from hpi_pipeline.tables.records import MODELS, NOTES

_ESTIMATING = (
    raw_sales.STAGE,
    raw_series.STAGE,
    sales.STAGE,
    market_trend.STAGE,
    tract_index.STAGE,
    price_levels.STAGE,
    land_values.STAGE,
    submarkets.STAGE,
    quarterly_series.STAGE,
    adjusted_series.STAGE,
    published_series.STAGE,
    official_index.STAGE,
    forecasts.STAGE,
)
_CHECKED = (*_ESTIMATING, revisions.stage_for(_ESTIMATING))
STAGES = (*_CHECKED, checks.stage_for(_CHECKED))
WRITERS = {table.name: stage for stage in STAGES for table in stage.writes}
RELEASE_TABLES = (
    *(table for stage in STAGES for table in stage.writes if table.kept != "work"),
    NOTES,
    MODELS,
)


def with_upstream(*stages: Stage) -> list[Stage]:
    """Return these stages and all that they depend on, in order."""
    needed = {stage.name for stage in stages}
    for stage in reversed(STAGES):
        if stage.name in needed:
            needed |= {WRITERS[table.name].name for table in stage.reads}
    return [stage for stage in STAGES if stage.name in needed]
