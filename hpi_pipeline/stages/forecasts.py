"""Forecast each market's index and each chosen series, and carry markets down to their areas."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from hpi_pipeline.database import query_text
from hpi_pipeline.estimates import ESTIMATE, tails
from hpi_pipeline.forecast.areas import carry_down
from hpi_pipeline.forecast.outlook import StepFit, fit_outlooks
from hpi_pipeline.forecast.paths import Paths
from hpi_pipeline.settings.series import MARKET_SERIES
from hpi_pipeline.staging.forecast_targets import NEIGHBOURS, Target, forecast_targets
from hpi_pipeline.staging.stage import Stage, StageRun
from hpi_pipeline.tables.forecasts import (
    AREA_FORECASTS,
    FORECAST_INCLUSION,
    FORECAST_PATHS,
    FORECASTS,
)
from hpi_pipeline.tables.series import AGGREGATE_WEIGHTS, PUBLISHED_SERIES, SERIES_CATALOGUE
from hpi_pipeline.tables.table import Table
from hpi_pipeline.tables.tracts import (
    AREA_DYNAMICS,
    AREA_GROWTH,
    MARKET_DRAWS,
    MARKET_GROWTH,
    MARKET_INDEX,
)

_AS_GROWTH = {"value": "growth", "lower": "growth_lower", "upper": "growth_upper"}
_WIDE = 3  # the ratio of an interval's ends at which a forecast is of little use


def build(run: StageRun) -> None:
    settings, level = run.settings.forecast, run.settings.release.level
    if not settings.enabled:
        run.skip("Forecasts are turned off in [forecast].")
        return
    targets = forecast_targets(run.db, settings, run.quarter, run)
    if not targets:
        return
    models = list(dict.fromkeys(("adma", *settings.rivals)))
    fitted = fit_outlooks([one.outlook for one in targets], models, settings.weight_floor)
    parts: dict[Table, list[pd.DataFrame]] = {}
    for target, fits in zip(targets, fitted, strict=True):
        with np.errstate(over="ignore", invalid="ignore"):
            tables = _tables(target, fits, level)
        if _review(run, target, tables[FORECASTS], fits["adma"][0]):
            for table, rows in tables.items():
                labelled = rows.assign(series=target.series, region=target.region)
                parts.setdefault(table, []).append(labelled)
    for table, frames in parts.items():
        run.save(table, pd.concat(frames, ignore_index=True))
    if parts:
        areas = run.frame(query_text("tables/area_outlooks"), series=MARKET_SERIES)
        run.save(AREA_FORECASTS, carry_down(areas, level))


def _review(run: StageRun, target: Target, forecasts: pd.DataFrame, fit: StepFit) -> bool:
    """Note what the reader should know of a region's forecasts, and say if they can be used."""
    if not np.isfinite(forecasts[ESTIMATE]).all(axis=None) or (forecasts["lower"] <= 0).any():
        run.skip("No forecast: its growth is too erratic to give a finite one.", target.subject)
        return False
    named = {predictor.label for predictor in run.settings.forecast.predictors}
    if target.region in run.settings.forecast.neighbours:
        named.add(NEIGHBOURS)
    for predictor, note in fit.notes.items():
        if predictor in named:
            run.warn(note, target.subject)
    wide = forecasts[
        (forecasts["model"] == "adma") & (forecasts["upper"] > _WIDE * forecasts["lower"])
    ]
    if len(wide):
        first = wide.iloc[0]
        run.warn(
            f"The forecast says little from {first['quarter']} on, when its interval runs from "
            f"{first['lower']:,.4g} to {first['upper']:,.4g}: its growth has been hard to foresee.",
            target.subject,
        )
    return True


def _tables(
    target: Target, fits: Mapping[str, Sequence[StepFit]], level: float
) -> dict[Table, pd.DataFrame]:
    outlook, ahead, past, inclusion = target.outlook, [], [], []
    for model, steps in fits.items():
        paths = Paths(outlook, steps, level)
        for horizon in range(1, outlook.horizons + 1):
            path = paths.growth(horizon).reset_index().assign(horizon=horizon)
            path = path.rename(columns=_AS_GROWTH | {"actual": "actual_growth"})
            levels = paths.level(horizon, target.origin, target.origin_margin)
            ahead.append({**path.iloc[-1], **levels, "model": model})
            if model == "adma":
                fit = steps[outlook.step(horizon) - 1]
                past.append(path.assign(forgetting=fit.forgetting[-len(path) :]))
                inclusion.append(_inclusion(fit, outlook.names, path, level))
    return {
        FORECASTS: pd.DataFrame(ahead).sort_values("horizon", kind="stable"),
        FORECAST_PATHS: pd.concat(past),
        FORECAST_INCLUSION: pd.concat(inclusion),
    }


def _inclusion(fit: StepFit, names: list[str], path: pd.DataFrame, level: float) -> pd.DataFrame:
    rows = slice(-len(path), None)
    coefficients = fit.coefficients[rows]
    margin = fit.coefficient_sd[rows] * stdtrit(fit.freedom[rows, None], tails(level)[1])
    columns = {
        "horizon": path["horizon"].iloc[0],
        "inclusion": fit.inclusion[rows].ravel(),
        "coefficient": coefficients.ravel(),
        "coefficient_lower": (coefficients - margin).ravel(),
        "coefficient_upper": (coefficients + margin).ravel(),
    }
    index = pd.MultiIndex.from_product([path["quarter"], names])
    return pd.DataFrame(columns, index).reset_index(names=["quarter", "predictor"])


STAGE = Stage(
    name="forecasts",
    description="Forecasts of growth and levels, by adaptive dynamic model averaging.",
    build=build,
    writes=(FORECASTS, AREA_FORECASTS, FORECAST_PATHS, FORECAST_INCLUSION),
    reads=(
        PUBLISHED_SERIES,
        SERIES_CATALOGUE,
        AGGREGATE_WEIGHTS,
        MARKET_INDEX,
        MARKET_GROWTH,
        MARKET_DRAWS,
        AREA_GROWTH,
        AREA_DYNAMICS,
    ),
    settings=lambda settings: (settings.forecast, settings.release.level),
)
