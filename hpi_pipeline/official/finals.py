"""Figures that earlier releases made final, and how later ones link on to them."""

import numpy as np
import pandas as pd

from hpi_pipeline.estimates import Floats
from hpi_pipeline.official.panel import Panel

SERIES = ["market", "stratum"]


class Finals:
    """Final rows of the index, laid on a panel's grid."""

    def __init__(self, rows: pd.DataFrame, panel: Panel) -> None:
        self._panel = panel
        self._levels, self._weights = np.full((2, len(panel.series), len(panel.grid)), np.nan)
        self.base_years = np.zeros(len(panel.series), np.int64)  # 0 where nothing is final
        if rows.empty:
            return
        row = pd.MultiIndex.from_frame(panel.series).get_indexer(
            pd.MultiIndex.from_frame(rows[SERIES])
        )
        column = panel.quarters.get_indexer(pd.PeriodIndex(rows["quarter"]))
        found = (row >= 0) & (column >= 0)
        place = row[found], column[found]
        self._levels[place] = np.log(rows["value"].to_numpy(float)[found] / 100)
        self._weights[place] = rows["weight"].to_numpy(float)[found]
        self.base_years[row[found]] = rows["base_year"].to_numpy(np.int64)[found]

    def linked(self, levels: Floats, first: int = 0) -> Floats:
        """Return the log levels of series from the `first`: the final ones, then these changes."""
        rows = slice(first, first + len(levels))
        gaps = self._levels[rows] - levels
        # A longer period's figure is in its last quarter.
        lengths = self._panel.length[rows, None]
        ends = np.arange(gaps.shape[1]) // lengths * lengths + lengths - 1
        gaps = np.take_along_axis(gaps, ends, axis=1)
        return np.asarray(levels + pd.DataFrame(gaps).ffill(axis=1).bfill(axis=1).fillna(0))

    def weights(self, fresh: Floats) -> Floats:
        """Return the strata's weights. A year keeps those of its final figures."""
        by_year = self._weights[: len(fresh)].reshape(len(fresh), -1, 4)
        kept = np.fmax.reduce(by_year, axis=2)
        fixed = ~np.isnan(kept)
        # A stratum that is new comes in with the share that it has today.
        theirs, todays = np.sum(kept, axis=0, where=fixed), np.sum(fresh, axis=0, where=fixed)
        scale = np.divide(theirs, todays, out=np.ones(len(theirs)), where=theirs * todays > 0)
        return np.asarray(np.where(fixed, kept, fresh * scale))
