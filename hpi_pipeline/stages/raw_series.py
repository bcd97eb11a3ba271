"""Read every series file and weight, and refuse what no release could use."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from hpi_pipeline.errors import InputError, TooLittleDataError, suggestion
from hpi_pipeline.intake.notes import Note
from hpi_pipeline.intake.series.read import read_series, read_weights
from hpi_pipeline.settings.project import Settings
from hpi_pipeline.settings.series import MARKET_SERIES
from hpi_pipeline.staging.series_plans import (
    Key,
    by_key,
    make_plans,
    naming,
    raw_estimates,
    treatments,
)
from hpi_pipeline.staging.stage import Stage, StageRun
from hpi_pipeline.tables.series import AGGREGATE_WEIGHTS, AGGREGATE_YEARLY_WEIGHTS, RAW_SERIES

_MOST_NOTES = 5


def build(run: StageRun) -> None:
    if not run.settings.series:
        run.skip("The project has no [[series]] block.")
    noticed = list[Note]()
    for block, source in enumerate(run.settings.series):
        rows, notes = read_series(run.settings, source)
        noticed += notes
        run.save(RAW_SERIES, rows.assign(block=block))
        _pass_on(run, notes)
        first, last = rows["period_start"].min(), rows["period_end"].max()
        count = rows["region"].nunique()
        run.inform(
            f"{len(rows):,} {' and '.join(rows['frequency'].unique())} values in {count:,} "
            f"region{'s' * (count > 1)}, from {first:%Y-%m-%d} to {last:%Y-%m-%d}.",
            source.name,
        )
    try:
        if run.settings.series:
            _check_series(run)
    except InputError as error:
        # A stage that stops leaves no notes, and how a file was read may be the cause.
        warnings_first = sorted(dict.fromkeys(noticed), key=lambda note: note.kind != "warning")
        lines = [f"{note.subject}: {note.message}" for note in warnings_first[:_MOST_NOTES]]
        raise type(error)("\n".join([str(error), *lines])) from None
    _save_weights(run)


def _check_series(run: StageRun) -> None:
    """Refuse what is wrong. A short region is not, unless its series has no other kind."""
    _check_breaks(run)
    known, short = {}, dict[Key, InputError]()
    for key, rows in by_key(run.frame("FROM raw_series ORDER BY period_start")):
        with _noting_shortness(key, short):
            if rows["block"].nunique() > 1:
                raise InputError("two [[series]] blocks give it. Rename one, and splice them.")
            known[key] = raw_estimates(run, rows)
    plans = make_plans(run, markets=[])
    for plan in plans:
        with _noting_shortness(plan.key, short):
            if (recipe := plan.recipe(known)) is None:
                start = plan.settings.start
                raise TooLittleDataError(f"it has no values from its `start`, {start}, on.")
            recipe.check()
    usable = {plan.key.series for plan in plans if plan.key not in short}
    for plan in plans:
        if plan.key.series not in usable:
            raise short[plan.key]


@contextmanager
def _noting_shortness(key: Key, short: dict[Key, InputError]) -> Iterator[None]:
    try:
        with naming(key):
            yield
    except TooLittleDataError as error:
        short.setdefault(key, error)


def _check_breaks(run: StageRun) -> None:
    """Refuse a break in a region that its block doesn't have."""
    for block, source in enumerate(run.settings.series):
        query = "SELECT DISTINCT region FROM raw_series WHERE block = $block ORDER BY region"
        named = [region for each in source.breaks for region in each.regions]
        regions = run.frame(query, block=block)["region"].tolist() if named else []
        for region in named:
            if region not in regions:
                raise InputError(
                    f"Series {source.name!r} has a break in {region!r}, which is none of its "
                    f"regions. {suggestion(region, regions)}"
                )


def _save_weights(run: StageRun) -> None:
    for aggregate in run.settings.aggregates:
        weights, notes = read_weights(run.settings, aggregate)
        _pass_on(run, notes)
        yearly = weights.reset_index() if (chained := weights.index.nlevels > 1) else pd.DataFrame()
        if chained:
            weights = weights.unstack(fill_value=0).iloc[-1]
        for series in aggregate.series:
            if series != MARKET_SERIES:
                _check_members(run, aggregate.name, series, list(weights.index))
            rows = weights.rename("weight").rename_axis("region").reset_index()
            names = {"aggregate": aggregate.name, "series": series}
            run.save(AGGREGATE_WEIGHTS, rows.assign(**names, chained=chained))
            run.save(AGGREGATE_YEARLY_WEIGHTS, yearly.assign(**names))


def _check_members(run: StageRun, aggregate: str, series: str, members: list[str]) -> None:
    query = "SELECT DISTINCT region FROM raw_series WHERE series = $series ORDER BY region"
    regions = run.frame(query, series=series)["region"].tolist()
    for member in members:
        if member not in regions:
            raise InputError(
                f"Aggregate {aggregate!r} weights {member!r}, which is no region of series "
                f"{series!r}. {suggestion(member, regions)}"
            )


def _pass_on(run: StageRun, notes: list[Note]) -> None:
    for kind, subject, message in notes:
        (run.warn if kind == "warning" else run.inform)(message, subject)


def _files(settings: Settings) -> list[Path]:
    patterns = [pattern for source in settings.series for pattern in source.files]
    patterns += [each.weights_file for each in settings.aggregates if each.weights_file]
    return settings.find_files(patterns)


STAGE = Stage(
    name="raw_series",
    description="The published series as their files give them, each value with its period.",
    build=build,
    writes=(RAW_SERIES, AGGREGATE_WEIGHTS, AGGREGATE_YEARLY_WEIGHTS),
    settings=lambda settings: (treatments(settings), settings.aggregates),
    files=_files,
    by_quarter=False,
)
