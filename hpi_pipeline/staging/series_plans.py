"""Say, for each series and region, which other series it draws on and how it is treated."""

from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from hpi_pipeline.errors import InputError, TooLittleDataError, listing
from hpi_pipeline.estimates import ESTIMATE
from hpi_pipeline.series.frequency import by_month, quarterly_or_coarser
from hpi_pipeline.series.recipe import Recipe, Source
from hpi_pipeline.series.spacing import MONTHS, first_months, on_periods
from hpi_pipeline.settings.project import Settings
from hpi_pipeline.settings.series import MARKET_SERIES, SeriesSource
from hpi_pipeline.settings.series_files import NO_REGION
from hpi_pipeline.staging.stage import StageRun


class Key(NamedTuple):
    series: str
    region: str

    def __str__(self) -> str:
        return self.series if self.region == NO_REGION else f"{self.series} ({self.region})"


Estimates = Mapping[Key, pd.DataFrame]  # each on regular periods


@dataclass(frozen=True)
class Plan:
    """One series in one region. `sources` has the series itself, then the older ones."""

    key: Key
    sources: dict[Key, SeriesSource]
    indicator: Key | None
    deflator: Key | None
    population: Key | None
    is_divisor: bool  # whether it is another series' deflator or population
    shared_blocks: frozenset[str]  # the sources whose settings serve other regions too

    @property
    def settings(self) -> SeriesSource:
        return self.sources[self.key]

    def recipe(
        self, known: Estimates, months: Mapping[Key, pd.Series] | None = None
    ) -> Recipe | None:
        """Return the recipe for what is known, or None if the series itself has nothing yet."""
        settings = self.settings
        start = pd.Period(settings.start, freq="Q") if settings.start else None
        sources = {}
        for key in self.sources:
            if key in known and len(estimates := _since(known[key], start)):
                sources[key] = self._source(key, estimates, (months or {}).get(key))
        if self.key not in sources:
            return None
        choices = {"how", "log", "adjust", "smooth", "replace_outliers", "method", "splice_by"}
        return Recipe(
            tuple(sources.values()),
            start=start,
            is_index=settings.rebase,
            is_amount=self.is_divisor or bool(self.deflator or self.population),
            is_market=self.key.series == MARKET_SERIES,
            **settings.model_dump(include=choices),
        )

    def _source(self, key: Key, estimates: pd.DataFrame, months: pd.Series | None) -> Source:
        block, periods = self.sources[key], pd.PeriodIndex(estimates.index)
        if months is not None:
            months = months[pd.PeriodIndex(months.index).start_time >= periods[0].start_time]
        end = (periods if months is None else pd.PeriodIndex(months.index))[-1].end_time
        own = [each for each in block.breaks if not each.regions or key.region in each.regions]
        breaks = [(pd.Period(each.period), each.kind) for each in own]
        # To an earlier release, a later break has not happened.
        happened = tuple(dict.fromkeys(each for each in breaks if each[0].start_time <= end))
        # A market's index comes from a model, which has dealt with the outliers among its sales.
        finds = block.replace_outliers if key.series == MARKET_SERIES else block.find_breaks
        region = key.region if key.series in self.shared_blocks else None
        return Source(key.series, estimates, block.adjusted, months, happened, finds, region)


def treatments(settings: Settings) -> object:
    """Return the settings that plans depend on."""
    return settings.series, settings.market_series, settings.release.days_after_quarter


def make_plans(run: StageRun, markets: list[str]) -> list[Plan]:
    """Return a plan for each market, and each region of `raw_series` that is to be published."""
    read = run.db.execute("SELECT DISTINCT series, region, block FROM raw_series").fetchall()
    blocks = {Key(series, region): run.settings.series[block] for series, region, block in read}
    treatment = dict(run.settings.market_series)
    own = SeriesSource.model_construct(name=MARKET_SERIES, adjusted=True, **treatment)
    blocks |= {Key(MARKET_SERIES, market): own for market in markets}
    regions: dict[str, set[str]] = {}
    for key in blocks:
        regions.setdefault(key.series, set()).add(key.region)
    older = {name for block in (own, *run.settings.series) for name in block.splice}
    divisors = {name for block in blocks.values() for name in (block.deflator, block.population)}
    uses = Counter(map(id, blocks.values()))
    plans = []
    for key in sorted(key for key in blocks if key.series not in older):
        block = blocks[key]
        spliced = [_counterpart(key, name, regions, shared=False) for name in block.splice]
        sources = {each: blocks[each] for each in (key, *spliced) if each}
        plans.append(
            Plan(
                key,
                sources,
                indicator=_required(key, block.indicator, regions, shared=True),
                deflator=_required(key, block.deflator, regions, shared=True),
                population=_required(key, block.population, regions, shared=False),
                is_divisor=key.series in divisors,
                shared_blocks=frozenset(k.series for k in sources if uses[id(blocks[k])] > 1),
            )
        )
    return plans


def own_markets(run: StageRun, table: str) -> list[str]:
    """Return the markets whose own index is in one of the tables of series."""
    query = "SELECT DISTINCT region FROM query_table($table) WHERE series = $series"
    return run.frame(query, table=table, series=MARKET_SERIES)["region"].tolist()


def known_estimates(run: StageRun, markets_adjusted: bool = False) -> Estimates:
    """Return the table `series_sources`, with the markets' month effects or without them."""
    sources = run.frame("FROM series_sources ORDER BY period_start")
    if markets_adjusted:
        factor = (sources["adjusted"] / sources["value"]).fillna(1.0)
        sources[ESTIMATE] = sources[ESTIMATE].mul(factor, axis=0)
    return {
        key: pd.DataFrame({name: _regular(rows, name) for name in ESTIMATE})
        for key, rows in by_key(sources)
    }


def published_rows(run: StageRun) -> pd.DataFrame:
    """Return the rows of `raw_series` that the release may see."""
    return run.frame(
        "FROM raw_series WHERE period_end <= $last_day AND published_on <= $release_date "
        "ORDER BY period_start",
        last_day=run.last_day,
        release_date=run.release_date,
    )


def known_months(run: StageRun) -> dict[Key, pd.Series]:
    """Return the complete months of each series that is finer than quarterly."""
    months = {}
    for key, rows in by_key(published_rows(run)):
        if MONTHS.get(rows["frequency"].iloc[0], 1) == 1:
            with suppress(TooLittleDataError):
                how = run.settings.series[rows["block"].iloc[0]].how
                months[key] = by_month(_regular(rows, "value"), how)
    return months


def raw_estimates(run: StageRun, rows: pd.DataFrame) -> pd.DataFrame:
    """Return one series' rows of `raw_series` as exact estimates, of quarters or longer periods."""
    block = run.settings.series[rows["block"].iloc[0]]
    values = quarterly_or_coarser(_regular(rows, "value"), block.how)
    return pd.DataFrame({"value": values, "lower": values, "upper": values})


def by_key(rows: pd.DataFrame) -> Iterator[tuple[Key, pd.DataFrame]]:
    for (series, region), group in rows.groupby(["series", "region"]):
        yield Key(str(series), str(region)), group


@contextmanager
def naming(key: Key) -> Iterator[None]:
    """Make any InputError in the block say which series and region it is about."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"Series {key}: {error}") from None


def _regular(rows: pd.DataFrame, column: str) -> pd.Series:
    """Return a column of one series' rows, which are in order, on their periods."""
    values = rows[column].rename(rows["series"].iloc[0])
    months = MONTHS.get(rows["frequency"].iloc[0])
    if months is None:  # days or weeks
        return values.set_axis(pd.PeriodIndex(rows["period_end"], freq="D"))
    starts = pd.DatetimeIndex(rows["period_start"])
    return on_periods(values.set_axis(starts), first_months(starts), months)


def _since(estimates: pd.DataFrame, start: pd.Period | None) -> pd.DataFrame:
    if start is None:
        return estimates
    ends = pd.PeriodIndex(estimates.index).end_time
    return estimates[(estimates["value"].notna() & (ends >= start.start_time)).cummax()]


def _counterpart(key: Key, name: str, regions: dict[str, set[str]], shared: bool) -> Key | None:
    """Return the same region of another series, or its only one where that can be meant."""
    if key.region in regions[name]:
        return Key(name, key.region)
    only, *others = regions[name]
    if not others and (shared or only == NO_REGION or regions[key.series] == {NO_REGION}):
        return Key(name, only)
    if regions[name].isdisjoint(regions[key.series]):
        raise _no_such_region(key, name, regions)
    return None


def _required(key: Key, name: str | None, regions: dict[str, set[str]], shared: bool) -> Key | None:
    if name is None:
        return None
    if found := _counterpart(key, name, regions, shared):
        return found
    raise _no_such_region(key, name, regions)


def _no_such_region(key: Key, name: str, regions: dict[str, set[str]]) -> InputError:
    return InputError(
        f"Series {key} draws on {name!r}, whose regions are {listing(sorted(regions[name]))}. "
        f"Call one of them {key.region!r}, with `regions` or `region`."
    )
