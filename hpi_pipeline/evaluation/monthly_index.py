"""A baseline's index: a log price level for each month, for the market and for some areas."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from hpi_pipeline.estimates import Floats, Integers
from hpi_pipeline.sales_frame import month_numbers


def interpolated(path: Floats) -> Floats:
    """Return `path` with its gaps filled by straight lines, and held level at its ends."""
    known = np.flatnonzero(np.isfinite(path))
    return np.asarray(np.interp(np.arange(len(path)), known, path[known]))


@dataclass(frozen=True)
class MonthlyIndex:
    """Log price levels from `first_month` on. An area without a path has the market's."""

    first_month: int
    market: Floats
    areas: dict[str, Floats] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    def positions(self, rows: pd.DataFrame) -> Integers:
        """Return each row's month in the index; the nearest, for a date outside it."""
        return np.clip(month_numbers(rows) - self.first_month, 0, len(self.market) - 1)

    def at(self, rows: pd.DataFrame) -> Floats:
        """Return the log price level of each row's area and month."""
        paths = np.vstack([*self.areas.values(), self.market])
        # An unlisted area gets -1, which is the market's row.
        chosen = pd.Index(self.areas, dtype="str").get_indexer(pd.Index(rows["area"]))
        return np.asarray(paths[chosen, self.positions(rows)])
