"""Choose what to forecast, and build its predictors from the series that a release knows."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pandas as pd

from hpi_pipeline.database import Connection, query_text, with_periods
from hpi_pipeline.errors import suggestion
from hpi_pipeline.forecast.outlook import LEAST_QUARTERS, Outlook
from hpi_pipeline.forecast.transforms import as_known, transformed
from hpi_pipeline.settings.forecast import ForecastSettings, PredictorSettings
from hpi_pipeline.settings.series import MARKET_SERIES

# As for nowcasts, a series that is more than two years behind the release is stale.
_MOST_BEHIND = 8


class Notes(Protocol):
    """Where to say what was left out."""

    def warn(self, message: str, subject: str | None = None) -> None: ...
    def skip(self, reason: str, subject: str | None = None) -> None: ...


@dataclass(frozen=True, eq=False)
class Target:
    """A region's series to forecast."""

    series: str
    region: str
    outlook: Outlook
    origin_margin: float  # half the width, in logs, of the last known level's interval

    @property
    def subject(self) -> str:
        return f"{self.series}, {self.region}"


class _UnavailableError(Exception):
    """A series that this release can't use. The message says why."""


class _Known:
    """The published series without their nowcasts and backcasts."""

    def __init__(self, db: Connection, quarter: pd.Period) -> None:
        rows = with_periods(db.execute(query_text("tables/known_series")).df()).set_index("quarter")
        self.quarter = quarter
        self._rows = {
            str(series): {str(region): part for region, part in whole.groupby("region")}
            for series, whole in rows.groupby("series")
        }
        real = "SELECT series, region FROM series_catalogue WHERE deflator IS NOT NULL"
        self._real = set(db.execute(real).fetchall())

    def regions(self, series: str) -> list[str]:
        return list(self._rows.get(series, ()))

    def in_real_terms(self, series: str, region: str) -> str:
        return f"real_{series}" if (f"real_{series}", region) in self._real else series

    def levels(self, series: str, region: str, or_national: bool = False) -> pd.Series:
        regions = self.regions(series)
        if not regions:
            raise _UnavailableError(f"{series} has no data by this release.")
        if or_national and len(regions) == 1:
            region = regions[0]
        if region not in regions:
            raise _UnavailableError(f"{series} has no {region!r}. {suggestion(region, regions)}")
        levels = self._rows[series][region]["unsmoothed"].rename(f"{series} in {region}")
        if levels.index[-1] < self.quarter - _MOST_BEHIND:
            raise _UnavailableError(f"{levels.name} is stale: it ends in {levels.index[-1]}.")
        return levels

    def origin_margin(self, series: str, region: str) -> float:
        last = self._rows[series][region].iloc[-1]
        return float(np.log(last["upper"] / last["value"]))


def forecast_targets(
    db: Connection, settings: ForecastSettings, quarter: pd.Period, notes: Notes
) -> list[Target]:
    """Return each market's index and each chosen region's series that can be forecast."""
    known, targets = _Known(db, quarter), []
    chosen = list(dict.fromkeys(_chosen(known, settings, notes)))
    for region in settings.neighbours:
        if region not in (regions := _all_regions(known, settings)):
            notes.warn(f"neighbours names {region!r}, with no data. {suggestion(region, regions)}")
    for series, region in chosen:
        subject = f"{series}, {region}"
        try:
            index = known.levels(series, region)
        except _UnavailableError as error:
            notes.skip(f"No forecast: {error}", subject)
            continue
        if len(index) < LEAST_QUARTERS:
            notes.skip(
                f"{len(index)} quarters are too short a history to forecast from. "
                f"It takes {LEAST_QUARTERS}.",
                subject,
            )
            continue
        growth = transformed(index, "growth")
        columns = {f"own_lag_{k + 1}": as_known(growth, quarter, k) for k in range(settings.lags)}
        columns |= _other_predictors(known, settings, series, region, notes)
        quarters = pd.period_range(index.index[0] - _MOST_BEHIND - settings.horizons, quarter)
        outlook = Outlook(index, pd.DataFrame(columns, quarters), quarter, settings.horizons)
        targets.append(Target(series, region, outlook, known.origin_margin(series, region)))
    if not chosen and not settings.series:
        notes.skip("There is no market's index to forecast. Name others in [forecast] series.")
    return targets


def _all_regions(known: _Known, settings: ForecastSettings) -> list[str]:
    names = (MARKET_SERIES, *settings.series)
    return sorted({region for name in names for region in known.regions(name)})


def _chosen(known: _Known, settings: ForecastSettings, notes: Notes) -> Iterator[tuple[str, str]]:
    for market in known.regions(MARKET_SERIES):
        yield known.in_real_terms(MARKET_SERIES, market), market
    for series in settings.series:
        if not known.regions(series):
            notes.skip("No forecast: the series has no data by this release.", series)
            continue
        for region in known.regions(series) if settings.regions is None else settings.regions:
            yield known.in_real_terms(series, region), region


def _other_predictors(
    known: _Known, settings: ForecastSettings, series: str, region: str, notes: Notes
) -> dict[str, pd.Series]:
    columns, neighbours, subject = {}, [], f"{series}, {region}"
    for predictor in settings.predictors:
        try:
            columns[predictor.label] = _predictor(known, predictor, region)
        except _UnavailableError as error:
            notes.warn(f"Predictor {predictor.label} is left out: {error}", subject)
    for neighbour in settings.neighbours.get(region, ()):
        try:
            growth = transformed(known.levels(series, neighbour), "growth")
            neighbours.append(as_known(growth, known.quarter))
        except _UnavailableError as error:
            notes.warn(f"Neighbour {neighbour} is left out: {error}", subject)
    if neighbours:
        columns["neighbours"] = pd.concat(neighbours, axis=1, sort=True).mean(axis=1)
    return columns


def _predictor(known: _Known, predictor: PredictorSettings, region: str) -> pd.Series:
    region = predictor.region or region
    values = known.levels(predictor.series, region, or_national=predictor.region is None)
    if predictor.ratio_to:
        divisor = known.levels(predictor.ratio_to, region, or_national=True)
        ratio = (values / divisor.where(divisor != 0)).dropna()
        if ratio.empty:
            raise _UnavailableError(f"{values.name} and {divisor.name} share no quarter.")
        values = ratio.rename(f"{values.name} over {divisor.name}")
    return as_known(transformed(values, predictor.transform), known.quarter, predictor.lag)
