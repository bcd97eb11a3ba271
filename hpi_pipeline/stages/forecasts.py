"""Forecast each market's index and each chosen series, and carry markets down to their areas."""

from collections.abc import Iterator, Mapping, Sequence

import pandas as pd
from scipy.special import stdtrit

from hpi_pipeline.database import query_text
from hpi_pipeline.estimates import tails
from hpi_pipeline.forecast.areas import carry_down
from hpi_pipeline.forecast.fit import ForecastFit
from hpi_pipeline.forecast.outlook import Outlook, fit_outlooks
from hpi_pipeline.settings.series import MARKET_SERIES
from hpi_pipeline.staging.forecast_targets import Target, forecast_targets
from hpi_pipeline.staging.stage import Stage, StageRun
from hpi_pipeline.tables.forecasts import (
    AREA_FORECASTS,
    FORECAST_INCLUSION,
    FORECAST_PATHS,
    FORECASTS,
)
from hpi_pipeline.tables.series import PUBLISHED_SERIES, SERIES_CATALOGUE
from hpi_pipeline.tables.table import Table
from hpi_pipeline.tables.tracts import AREA_DYNAMICS, AREA_GROWTH, MARKET_GROWTH, MARKET_INDEX

_AS_GROWTH = {"value": "growth", "lower": "growth_lower", "upper": "growth_upper"}


def build(run: StageRun) -> None:
    settings, level = run.settings.forecast, run.settings.release.level
    if not settings.enabled:
        run.skip("Forecasts are turned off in [forecast].")
        return
    targets = forecast_targets(run.db, settings, run.quarter, run)
    if not targets:
        return
    models = list(dict.fromkeys(("adma", *settings.rivals)))
    fitted = fit_outlooks([one.outlook for one in targets], models, level, settings.weight_floor)
    parts: dict[Table, list[pd.DataFrame]] = {}
    for target, fits in zip(targets, fitted, strict=True):
        run.save_notes(fits["adma"][0], target.subject)
        for table, rows in _rows(target, fits, level):
            parts.setdefault(table, []).append(
                rows.assign(series=target.series, region=target.region)
            )
    for table, frames in parts.items():
        run.save(table, pd.concat(frames, ignore_index=True))
    areas = run.frame(query_text("tables/area_outlooks"), series=MARKET_SERIES)
    run.save(AREA_FORECASTS, carry_down(areas, level))


def _rows(
    target: Target, fits: Mapping[str, Sequence[ForecastFit]], level: float
) -> Iterator[tuple[Table, pd.DataFrame]]:
    outlook, ahead = target.outlook, []
    for horizon in range(1, outlook.horizons + 1):
        for model, steps in fits.items():
            path = outlook.path(steps, horizon, level).reset_index().assign(horizon=horizon)
            levels = outlook.level_ahead(path.iloc[-1], horizon, target.origin_margin)
            path = path.rename(columns=_AS_GROWTH | {"actual": "actual_growth"})
            ahead.append({**path.iloc[-1], **levels, "model": model})
            if model == "adma":
                yield from _workings(outlook, steps[outlook.behind + horizon - 1], path, level)
    yield FORECASTS, pd.DataFrame(ahead)


def _workings(
    outlook: Outlook, fit: ForecastFit, path: pd.DataFrame, level: float
) -> Iterator[tuple[Table, pd.DataFrame]]:
    rows = slice(-len(path), None)
    yield FORECAST_PATHS, path.assign(forgetting=fit.forgetting.to_numpy()[rows])
    coefficients = fit.coefficients.to_numpy()[rows]
    quantile = stdtrit(fit.law.freedom[rows, None], tails(level)[1])
    margin = fit.coefficient_sd.to_numpy()[rows] * quantile
    index = pd.MultiIndex.from_product([path["quarter"], outlook.predictors.columns])
    columns = {
        "horizon": path["horizon"].iloc[0],
        "inclusion": fit.inclusion.to_numpy()[rows].ravel(),
        "coefficient": coefficients.ravel(),
        "coefficient_lower": (coefficients - margin).ravel(),
        "coefficient_upper": (coefficients + margin).ravel(),
    }
    yield (
        FORECAST_INCLUSION,
        pd.DataFrame(columns, index).reset_index(names=["quarter", "predictor"]),
    )


STAGE = Stage(
    name="forecasts",
    description="Forecasts of growth and levels, by adaptive dynamic model averaging.",
    build=build,
    writes=(FORECASTS, AREA_FORECASTS, FORECAST_PATHS, FORECAST_INCLUSION),
    reads=(
        PUBLISHED_SERIES,
        SERIES_CATALOGUE,
        MARKET_INDEX,
        MARKET_GROWTH,
        AREA_GROWTH,
        AREA_DYNAMICS,
    ),
    settings=lambda settings: (settings.forecast, settings.release.level),
)
