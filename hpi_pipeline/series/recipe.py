"""What goes into one region's quarterly series, and the order in which it is worked."""

from dataclasses import dataclass
from typing import Literal

import pandas as pd

from hpi_pipeline.series.disaggregation import Method
from hpi_pipeline.series.frequency import How
from hpi_pipeline.series.spacing import (
    is_long_enough,
    length_in_months,
    periods_per_year,
    require_length,
)
from hpi_pipeline.series.splicing import splice

# How a figure came about. One made from several has the last of these that any of them has.
STATUSES = ("observed", "interpolated", "spliced", "backcast", "nowcast")


@dataclass(frozen=True, eq=False)
class Source:
    """A current or older series: an estimate for each of its periods, quarters or longer."""

    name: str
    estimates: pd.DataFrame
    adjusted: bool

    @property
    def values(self) -> pd.Series:
        return self.estimates["value"].rename(self.name)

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
    may_be_short: bool = False  # whether a current source too short to adjust is used as it is

    @property
    def spliced(self) -> pd.Series:
        """The sources joined as they are, at the current one's frequency."""
        return splice(*(source.values for source in self.sources), log=self.log, how=self.how)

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
        if not self.may_be_short:
            require_length(current.values if self.adjusts_before_splice else spliced)
        for source in older if self.adjusts_before_splice else ():
            if source.has_seasons or source.values.hasnans:
                require_length(source.values)
