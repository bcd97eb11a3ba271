"""Take what a release could know of each series, splice it, and convert it to quarters."""

from contextlib import suppress

import pandas as pd

from hpi_pipeline.database import query_text
from hpi_pipeline.errors import TooLittleDataError, listing
from hpi_pipeline.series.figures import INTERPOLATED, by_quarter, exact
from hpi_pipeline.series.frequency import to_quarterly
from hpi_pipeline.series.spacing import FREQUENCIES, length_in_months
from hpi_pipeline.settings.series import MARKET_SERIES
from hpi_pipeline.staging.series_plans import (
    Estimates,
    Key,
    Plan,
    by_key,
    known_estimates,
    make_plans,
    naming,
    published_rows,
    raw_estimates,
    treatments,
)
from hpi_pipeline.staging.stage import Stage, StageRun
from hpi_pipeline.tables.series import QUARTERLY_SERIES, RAW_SERIES, SERIES_SOURCES
from hpi_pipeline.tables.tracts import MARKET_GROWTH, MARKET_INDEX


def build(run: StageRun) -> None:
    run.save_query(SERIES_SOURCES, query_text("tables/series_sources"), series=MARKET_SERIES)
    _save_outside_sources(run)
    markets = run.frame("SELECT DISTINCT market FROM market_index")["market"].tolist()
    plans, known = make_plans(run, markets), known_estimates(run)
    if not plans:
        run.skip("There is no series and no market index.")
    done: dict[Key, pd.Series] = {}
    for plan in sorted(plans, key=lambda plan: plan.indicator is not None):
        with naming(plan.key):
            try:
                done[plan.key] = _quarters(run, plan, known, done)
            except TooLittleDataError as error:
                run.warn(f"It is left out of this release. {error}", str(plan.key))
    if done:
        rows = pd.concat(done, names=["series", "region", "quarter"]).dropna()
        run.save(QUARTERLY_SERIES, rows.rename("value").reset_index())


def _save_outside_sources(run: StageRun) -> None:
    frames = []
    for key, rows in by_key(published_rows(run)):
        # Without a complete quarter there is nothing to save, which its plan then reports.
        with suppress(TooLittleDataError):
            estimates = raw_estimates(run, rows)
            frames.append(
                estimates.assign(
                    **key._asdict(),
                    period_start=pd.PeriodIndex(estimates.index).start_time,
                    frequency=FREQUENCIES[length_in_months(estimates.index)],
                )
                .dropna()
                .assign(adjusted=None)
                .reset_index(drop=True)
            )
    if frames:
        run.save(SERIES_SOURCES, pd.concat(frames, ignore_index=True))


def _quarters(run: StageRun, plan: Plan, known: Estimates, done: dict[Key, pd.Series]) -> pd.Series:
    if (recipe := plan.recipe(known)) is None:
        raise TooLittleDataError(f"No whole period of it was published by {run.release_date}.")
    if unused := set(plan.settings.splice) - {source.name for source in recipe.sources}:
        run.inform(f"There is nothing to splice from {listing(sorted(unused))}.", str(plan.key))
    recipe.check()
    if plan.indicator:
        is_usable, warnings = recipe.guidance(done.get(plan.indicator))
        for warning in warnings:
            run.warn(warning, str(plan.key))
        if is_usable:
            figures, guide = (exact(values) for values in (recipe.spliced, done[plan.indicator]))
            quarters = by_quarter(figures, guide, recipe, level=0.9)  # its intervals are not kept
            return quarters["value"][quarters["status"] == INTERPOLATED]
    return to_quarterly(recipe.spliced, recipe.how, recipe.log)


STAGE = Stage(
    name="quarterly_series",
    description="Each series and market index as known on the release date, spliced, by quarter.",
    build=build,
    reads=(RAW_SERIES, MARKET_INDEX, MARKET_GROWTH),
    writes=(QUARTERLY_SERIES, SERIES_SOURCES),
    settings=treatments,
)
