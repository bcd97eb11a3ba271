"""Fit each series' structural model: remove its seasons, fill its gaps and extend its ends."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import pandas as pd

from hpi_pipeline.series.recipe import Recipe
from hpi_pipeline.staging.series_plans import (
    Key,
    known_estimates,
    known_months,
    make_plans,
    naming,
    own_markets,
    treatments,
)
from hpi_pipeline.staging.stage import Stage, StageRun
from hpi_pipeline.tables.series import (
    ADJUSTED_SERIES,
    QUARTERLY_SERIES,
    RAW_SERIES,
    SERIES_BREAKS,
    SERIES_COMPONENTS,
    SERIES_MODELS,
    SERIES_SOURCES,
)
from hpi_pipeline.tasks import run_tasks

_TABLES = (ADJUSTED_SERIES, SERIES_COMPONENTS, SERIES_MODELS, SERIES_BREAKS)


class _Task(NamedTuple):
    key: Key
    recipe: Recipe
    indicator: pd.DataFrame | None


class _Outcome(NamedTuple):
    figures: pd.DataFrame
    rows: tuple[list[pd.DataFrame], ...]  # for each of _TABLES
    warnings: list[str]
    notes: list[str]


def build(run: StageRun) -> None:
    present = set(run.db.execute("SELECT DISTINCT series, region FROM quarterly_series").fetchall())
    plans = [p for p in make_plans(run, own_markets(run, "quarterly_series")) if p.key in present]
    if not plans:
        run.skip("There is no quarterly series.")
    known, outcomes = known_estimates(run, markets_adjusted=True), dict[Key, _Outcome]()
    months = known_months(run)
    for is_guided in (False, True):  # an indicator is finished before the series that it guides
        finished: dict[Key | None, pd.DataFrame] = {key: outcomes[key].figures for key in outcomes}
        tasks = [
            _Task(plan.key, recipe, finished.get(plan.indicator))
            for plan in plans
            if bool(plan.indicator) == is_guided and (recipe := plan.recipe(known, months))
        ]
        outcomes |= _run(run, tasks)
    for key, outcome in outcomes.items():
        for warning in outcome.warnings:
            run.warn(warning, str(key))
        for note in outcome.notes:
            run.inform(note, str(key))
    for place, table in enumerate(_TABLES):
        frames = [
            rows.assign(**key._asdict()) for key in outcomes for rows in outcomes[key].rows[place]
        ]
        if frames:
            run.save(table, pd.concat(frames, ignore_index=True))


def _run(run: StageRun, tasks: Sequence[_Task]) -> dict[Key, _Outcome]:
    if not tasks:
        return {}
    work = partial(_complete, run.quarter, run.settings.release.level)
    outcomes = run_tasks(work, tasks, label="Adjusting series")
    return {task.key: outcome for outcome, task in zip(outcomes, tasks, strict=True)}


def _complete(last: pd.Period, level: float, task: _Task) -> _Outcome:
    # These bring in numba, which a run with nothing to do has no need of.
    from hpi_pipeline.series.completion import complete
    from hpi_pipeline.series.figures import to_estimates

    with naming(task.key):
        done = complete(task.recipe, last, level, task.indicator)
    components, models = [], []
    for source, fit in done.fits.items():
        index = pd.PeriodIndex(fit.observed.index)
        components.append(
            fit.components.assign(
                source=source,
                period_start=index.start_time,
                observed=fit.observed,
                outlier=index.isin(fit.outliers.index),
            ).reset_index(drop=True)
        )
        tests = pd.DataFrame([fit.diagnostics], fit.models.index[fit.models["chosen"]])
        models.append(fit.models.join(tests).assign(source=source))
    quarters = to_estimates(done.figures).rename_axis("quarter").reset_index()
    breaks = [
        rows.assign(period_start=pd.PeriodIndex(rows.index).start_time).reset_index(drop=True)
        for rows in done.breaks
        if len(rows)
    ]
    tables = [quarters], components, models, breaks
    return _Outcome(done.figures, tables, done.warnings, done.notes)


STAGE = Stage(
    name="adjusted_series",
    description="Each series' structural model, and the series adjusted, nowcast and backcast.",
    build=build,
    reads=(RAW_SERIES, SERIES_SOURCES, QUARTERLY_SERIES),
    writes=_TABLES,
    settings=lambda settings: (
        treatments(settings),
        settings.release.level,
        settings.release.days_after_quarter,
    ),
)
