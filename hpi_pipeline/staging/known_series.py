"""The published series as a forecast may use them: observed, and at their own frequency."""

from functools import cache

import numpy as np
import pandas as pd

from hpi_pipeline.database import Connection, query_text, with_periods
from hpi_pipeline.errors import InputError, suggestion
from hpi_pipeline.estimates import Floats
from hpi_pipeline.forecast.history import History
from hpi_pipeline.forecast.outlook import LEAST_PERIODS, LEAST_QUARTERS
from hpi_pipeline.series.spacing import FREQUENCIES, MONTHS
from hpi_pipeline.settings.series import MARKET_SERIES

# As for nowcasts, a series that is more than two years behind the release is stale.
_MOST_BEHIND = 8
# The tract model smooths away some of a market's real moves. On simulated towns its index erred by
# this many of its posterior standard deviations.
_UNDERSTATED = 1.3
_TRIMMED = 0.1  # the share of regions, at each end, whose growth is pulled in before a mean


class KnownSeries:
    """The series of a release. One that can't be used raises an InputError that says why."""

    def __init__(self, db: Connection, quarter: pd.Period) -> None:
        rows = with_periods(db.execute(query_text("tables/known_series")).df()).set_index("quarter")
        rows["span"] = rows["frequency"].map(MONTHS) // 3
        self.quarter, self._db = quarter, db
        self._rows = {
            str(series): {str(region): part for region, part in whole.groupby("region")}
            for series, whole in rows.groupby("series")
        }
        catalogue = db.execute("FROM series_catalogue").df().set_index(["series", "region"])
        self._real = set(catalogue.index[catalogue["deflator"].notna()])
        self._aggregates = set(catalogue.index[catalogue["is_aggregate"]])
        # Every region of a series asks for all the others.
        self.history = cache(self._history)
        self._growth_by_region = cache(self._growth_of_all)

    def regions(self, series: str) -> list[str]:
        return list(self._rows.get(series, ()))

    def in_real_terms(self, series: str, region: str) -> str:
        return f"real_{series}" if (f"real_{series}", region) in self._real else series

    def origin(self, series: str, region: str, quarter: pd.Period) -> tuple[float, float]:
        """Return a quarter's level, and half the width of its interval in logs."""
        row = self._rows[series][region].loc[[quarter]].iloc[0]
        margin = float(np.log(row["upper"] / row["value"]))
        return float(row["unsmoothed"]), margin * (_UNDERSTATED if _is_market(series) else 1)

    def predictor(self, series: str, region: str, fixed: bool, over: str | None = None) -> History:
        """Return a series, or its ratio to another. An only region serves all, unless `fixed`."""
        rows = self._quarters(series, region, or_national=not fixed)
        levels, spans = rows["unsmoothed"].rename(_name(rows)), rows["span"]
        if over:
            below = self._quarters(over, region, or_national=True)
            ratio = levels / below["unsmoothed"].where(below["unsmoothed"] != 0)
            levels = ratio.dropna().rename(f"{_name(rows)} over {_name(below)}")
            spans = pd.concat([spans, below["span"]], axis=1).max(axis=1)[levels.index]
            if levels.empty:
                raise InputError(f"{_name(rows)} and {_name(below)} share no quarter.")
        span = int(spans.iloc[-1])
        history = History.from_quarters(levels[spans <= span], span)
        if history.values.empty:
            raise InputError(f"{levels.name} has no whole period.")
        return history

    def others_growth(self, series: str, region: str) -> pd.Series:
        """Return the mean growth of the other regions with the same periods. It may be empty."""
        own = self.history(series, region)
        growth = self._growth_by_region(series, own.span, own.last.ordinal % own.span)
        others = growth.drop(columns=region, errors="ignore")
        # The last periods of a few prompt regions are no mean of all.
        whole = others.index[2 * others.count(axis=1) >= max(others.shape[1], 1)]
        return others.loc[: whole[-1]].mean(axis=1) if len(whole) else pd.Series(dtype=float)

    def draws(self, series: str, region: str) -> Floats | None:
        """Return the draws of a market, or an aggregate of markets, in the periods of its history.

        Other series have none.
        """
        if not _is_market(series):
            return None
        chosen = {"series": MARKET_SERIES, "region": region}
        rows = self._db.execute(query_text("tables/region_draws"), chosen).df()
        if rows.empty:
            return None
        history = self.history(series, region)
        quarters = pd.period_range(end=history.last, periods=history.span * len(history.values))
        table = with_periods(rows).pivot(index="draw", columns="quarter", values="deviation")
        # What is spliced on has the error of the quarter at which it is linked.
        logs = table.reindex(columns=quarters).bfill(axis=1).fillna(0.0).to_numpy()
        return np.asarray(_UNDERSTATED * logs.reshape(len(logs), -1, history.span).mean(axis=2))

    def _history(self, series: str, region: str) -> History:
        """Return a positive index, at the finest frequency of which it has enough to forecast."""
        rows, lacking = self._quarters(series, region), []
        levels, spans = rows["unsmoothed"].rename(_name(rows)), rows["span"]
        for span in sorted(set(spans[spans >= spans.iloc[-1]])):
            history = History.from_quarters(levels[spans <= span], span)
            count = history.growth.count() + 1
            least = LEAST_QUARTERS if span == 1 else LEAST_PERIODS
            if count >= least:
                return history
            periods = "quarters" if span == 1 else f"{FREQUENCIES[3 * span]} values"
            lacking.append(
                f"{count} {periods} are too short a history to forecast from. It takes {least}."
            )
        raise InputError(lacking[0])

    def _growth_of_all(self, series: str, span: int, phase: int) -> pd.DataFrame:
        columns = {}
        for region in self.regions(series):
            try:
                history = self.history(series, region)
            except InputError:
                continue  # the region's own forecast says why
            alike = (history.span, history.last.ordinal % span) == (span, phase)
            if alike and (series, region) not in self._aggregates:
                columns[region] = history.growth
        growth = pd.DataFrame(columns).sort_index()
        low, high = (growth.quantile(share, axis=1) for share in (_TRIMMED, 1 - _TRIMMED))
        return growth.clip(low, high, axis=0) if len(columns) * _TRIMMED >= 1 else growth

    def _quarters(self, series: str, region: str, or_national: bool = False) -> pd.DataFrame:
        regions = self.regions(series)
        if not regions:
            raise InputError(f"{series} has no data by this release.")
        if or_national and len(regions) == 1:
            region = regions[0]
        if region not in regions:
            raise InputError(f"{series} has no {region!r}. {suggestion(region, regions)}")
        rows = self._rows[series][region]
        if rows.index[-1] < self.quarter - _MOST_BEHIND:
            raise InputError(f"{_name(rows)} is stale: it ends in {rows.index[-1]}.")
        return rows


def _is_market(series: str) -> bool:
    return series.removeprefix("real_") == MARKET_SERIES


def _name(rows: pd.DataFrame) -> str:
    return f"{rows['series'].iloc[0]} in {rows['region'].iloc[0]}"
