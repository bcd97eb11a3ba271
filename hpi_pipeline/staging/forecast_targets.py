"""Choose what to forecast, and build its predictors from the series that a release knows."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pandas as pd

from hpi_pipeline.database import Connection
from hpi_pipeline.errors import InputError, listing, suggestion
from hpi_pipeline.forecast.history import History, as_known
from hpi_pipeline.forecast.limits import MOST_PREDICTORS
from hpi_pipeline.forecast.outlook import Outlook
from hpi_pipeline.forecast.paths import RECENT_PERIODS
from hpi_pipeline.settings.forecast import ForecastSettings, PredictorSettings
from hpi_pipeline.settings.series import MARKET_SERIES
from hpi_pipeline.staging.known_series import KnownSeries

NEIGHBOURS = "neighbours"


class Notes(Protocol):
    """Where to say what was left out."""

    def warn(self, message: str, subject: str | None = None) -> None: ...
    def skip(self, reason: str, subject: str | None = None) -> None: ...
    def inform(self, message: str, subject: str | None = None) -> None: ...


@dataclass(frozen=True, eq=False)
class Target:
    """A region's series to forecast."""

    series: str
    region: str
    outlook: Outlook
    origin: float  # the level of the last known quarter
    origin_margin: float  # half the width, in logs, of its interval

    @property
    def subject(self) -> str:
        return f"{self.series}, {self.region}"


def forecast_targets(
    db: Connection, settings: ForecastSettings, quarter: pd.Period, notes: Notes
) -> list[Target]:
    """Return each market's index and each chosen region's series that can be forecast."""
    known, targets = KnownSeries(db, quarter), []
    chosen = list(dict.fromkeys(_chosen(known, settings, notes)))
    for region in settings.neighbours:
        if region not in (regions := _all_regions(known, settings)):
            notes.warn(f"neighbours names {region!r}, with no data. {suggestion(region, regions)}")
    for series, region in chosen:
        subject = f"{series}, {region}"
        try:
            history = known.history(series, region)
        except InputError as error:
            notes.skip(f"No forecast: {error}", subject)
            continue
        _note_jumps(history, subject, notes)
        predictors = _predictors(known, settings, series, region, notes)
        draws = known.draws(series, region)
        outlook = Outlook(history, quarter, settings.horizons, settings.lags, predictors, draws)
        targets.append(Target(series, region, outlook, *known.origin(series, region, history.last)))
    if not chosen and not settings.series:
        notes.skip("There is no market's index to forecast. Name others in [forecast] series.")
    return targets


def _all_regions(known: KnownSeries, settings: ForecastSettings) -> list[str]:
    names = (MARKET_SERIES, *settings.series)
    return sorted({region for name in names for region in known.regions(name)})


def _chosen(
    known: KnownSeries, settings: ForecastSettings, notes: Notes
) -> Iterator[tuple[str, str]]:
    for market in known.regions(MARKET_SERIES):
        yield known.in_real_terms(MARKET_SERIES, market), market
    for series in settings.series:
        if not known.regions(series):
            notes.skip("No forecast: the series has no data by this release.", series)
            continue
        for region in known.regions(series) if settings.regions is None else settings.regions:
            yield known.in_real_terms(series, region), region


def _note_jumps(history: History, subject: str, notes: Notes) -> None:
    jumps = history.jumps[history.jumps != 0]
    if jumps.empty:
        return
    sizes = listing(f"{quarter} ({np.expm1(size):+.0%})" for quarter, size in jumps.items())
    message = f"The forecast does not learn from the jump{'s' * (len(jumps) > 1)} in {sizes}."
    if history.jumps.iloc[-RECENT_PERIODS:].any():
        notes.warn(f"{message} Its interval allows for the latest to be undone.", subject)
    else:
        notes.inform(message, subject)


def _predictors(
    known: KnownSeries, settings: ForecastSettings, series: str, region: str, notes: Notes
) -> pd.DataFrame:
    columns, subject = {}, f"{series}, {region}"
    for predictor in settings.predictors:
        try:
            columns[predictor.label] = _predictor(known, predictor, region)
        except InputError as error:
            notes.warn(f"Predictor {predictor.label} is left out: {error}", subject)
    neighbours = []
    for neighbour in settings.neighbours.get(region, ()):
        try:
            history = known.predictor(series, neighbour, fixed=True)
            neighbours.append(as_known(history.growth, history.span, known.quarter))
        except InputError as error:
            notes.warn(f"Neighbour {neighbour} is left out: {error}", subject)
    is_default = (
        region not in settings.neighbours and settings.lags + len(columns) < MOST_PREDICTORS
    )
    if neighbours:
        columns[NEIGHBOURS] = pd.concat(neighbours, axis=1, sort=True).mean(axis=1)
    elif is_default and len(others := known.others_growth(series, region)):
        columns[NEIGHBOURS] = as_known(others, known.history(series, region).span, known.quarter)
    return pd.DataFrame(columns)


def _predictor(known: KnownSeries, predictor: PredictorSettings, region: str) -> pd.Series:
    fixed = predictor.region is not None
    history = known.predictor(
        predictor.series, predictor.region or region, fixed, predictor.ratio_to
    )
    values = history.transformed(predictor.transform)
    return as_known(values, history.span, known.quarter, predictor.lag)
