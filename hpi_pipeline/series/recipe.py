"""What goes into one region's quarterly series, and the order in which it is worked."""

from dataclasses import dataclass
from typing import Literal

import pandas as pd

from hpi_pipeline.errors import InputError, listing
from hpi_pipeline.series.breaks import Kind
from hpi_pipeline.series.disaggregation import Method, covered
from hpi_pipeline.series.frequency import How
from hpi_pipeline.series.interpolation import FEWEST_PERIODS
from hpi_pipeline.series.spacing import (
    is_long_enough,
    length_in_months,
    periods_per_year,
    require_length,
)
from hpi_pipeline.series.splicing import By, splice

# How a figure came about. One made from several has the last of these that any of them has.
STATUSES = ("observed", "interpolated", "spliced", "backcast", "nowcast")
_RATES_STAY_BELOW = 50  # per cent, at their median


@dataclass(frozen=True, eq=False)
class Source:
    """A current or older series: an estimate for each of its periods, quarters or longer."""

    name: str
    estimates: pd.DataFrame
    adjusted: bool
    months: pd.Series | None = None  # where its files are finer than quarterly
    breaks: tuple[tuple[pd.Period, Kind | Literal["rebasing"]], ...] = ()  # named by the user
    find_breaks: bool = True
    region: str | None = None  # where its settings serve other regions too

    @property
    def values(self) -> pd.Series:
        return self.estimates["value"].rename(self.name)

    @property
    def model_breaks(self) -> list[tuple[pd.Period, Kind]]:
        return [(period, kind) for period, kind in self.breaks if kind != "rebasing"]

    @property
    def has_seasons(self) -> bool:
        return not self.adjusted and periods_per_year(self.values) > 1


@dataclass(frozen=True, eq=False)
class Recipe:
    """The current source, then older ones, and the choices that the settings describe."""

    sources: tuple[Source, ...]
    how: How = "average"
    log: bool = False
    adjust: Literal["before", "after"] | None = None
    start: pd.Period | None = None
    smooth: bool = False
    replace_outliers: bool = False
    method: Method = "denton"
    splice_by: By | None = None
    is_index: bool = True
    is_amount: bool = False  # whether it is divided by another series, or another by it
    is_market: bool = False  # a market's own index, which is used as it is if too short to adjust

    @property
    def may_be_rate(self) -> bool:
        """Whether the settings leave it open how the sources are linked."""
        return not (
            self.splice_by or self.is_index or self.is_amount or self.log or self.how == "sum"
        )

    @property
    def by(self) -> By:
        """How the sources are linked: by difference if they look like a rate."""
        if not self.may_be_rate:
            return self.splice_by or "ratio"
        values = [source.values for source in self.sources]
        is_small = all(each.median() < _RATES_STAY_BELOW for each in values)
        return "difference" if is_small or any(each.min() <= 0 for each in values) else "ratio"

    @property
    def spliced(self) -> pd.Series:
        """The sources joined as they are, at the current one's frequency."""
        values = (source.values for source in self.sources)
        return splice(*values, log=self.log, how=self.how, by=self.by)

    @property
    def adjusts_before_splice(self) -> bool:
        if len(self.sources) == 1 or self.adjust:
            return len(self.sources) > 1 and self.adjust == "before"
        kinds = {(length_in_months(s.estimates.index), s.has_seasons) for s in self.sources}
        has_seasons = any(source.has_seasons for source in self.sources)
        return len(kinds) > 1 and (has_seasons or is_long_enough(self.sources[0].values))

    def check(self) -> None:
        """Refuse sources that don't overlap, or that are too short for the models they need."""
        spliced, (current, *older) = self.spliced, self.sources
        if not self.is_market:
            require_length(current.values if self.adjusts_before_splice else spliced)
        for source in older if self.adjusts_before_splice else ():
            if source.has_seasons or source.values.hasnans:
                require_length(source.values)
        for source in self.sources:
            if any(kind == "rebasing" for _, kind in source.breaks):
                require_length(source.values)

    def guidance(self, indicator: pd.Series | None) -> tuple[bool, list[str]]:
        """Return whether an indicator's quarters are enough to use, and where they fall short."""
        values = self.spliced.dropna()
        if length_in_months(values.index) <= 3:
            raise InputError("An indicator guides a series that is coarser than quarterly only.")
        if indicator is None or (has := covered(values.index, indicator)).sum() < FEWEST_PERIODS:
            return False, [
                f"It is interpolated without its indicator, which covers under {FEWEST_PERIODS} of "
                "its periods in this release."
            ]
        lacking = f"Its indicator does not cover {listing(values.index[~has])}, whose quarters are "
        return True, [f"{lacking}interpolated without it."] * (not has.all())
