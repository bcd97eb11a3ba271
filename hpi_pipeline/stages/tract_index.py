"""The monthly indices of each market's areas, of the market, and of its coarser zones."""

from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from typing import Any

import pandas as pd

from hpi_pipeline.errors import TooLittleDataError
from hpi_pipeline.settings.project import Settings
from hpi_pipeline.staging.markets import Result, fit_markets, market_sales
from hpi_pipeline.staging.stage import Stage, StageRun
from hpi_pipeline.tables import tracts as tables
from hpi_pipeline.tables.sales import AREAS, SALES
from hpi_pipeline.tracts.fit import fit_tract_index
from hpi_pipeline.tracts.rough_index import rough_index
from hpi_pipeline.tracts.trend import MarketTrend

_LOCATIONS = "SELECT area, longitude, latitude FROM areas WHERE market = $market"


def tract_keywords(settings: Settings) -> dict[str, Any]:
    """Return the keywords of `fit_tract_index` that the settings give, but for the base year.

    That changes no prediction, and need not lie within every market's sales.
    """
    release = settings.release
    return settings.tract_index.model_dump() | {"level": release.level, "seed": release.seed}


def _load(run: StageRun, market: str) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Return a market's sales, and the keywords that are its own."""
    sales, own = market_sales(run, market), dict[str, Any]()
    rows = run.frame("FROM market_trend WHERE market = $market ORDER BY month", market=market)
    if rows.empty:
        return sales, own
    own["trend"] = MarketTrend.from_frame(rows)
    own["locations"] = run.frame(_LOCATIONS, market=market)
    base_year = run.settings.release.base_year
    if base_year in set(rows["month"].dt.year):
        own["base_year"] = base_year
    elif base_year is not None:
        run.warn(
            f"It has no sales in the base year, {base_year}: it is based on its first.", market
        )
    if run.settings.tract_index.surface and sales["longitude"].add(sales["latitude"]).isna().all():
        own["surface"] = False
        run.warn("Its sales have no coordinates, so it is fitted without the surface.", market)
    return sales, own


def _apply(
    fit: Callable[..., Result], keywords: dict[str, Any], task: tuple[pd.DataFrame, dict[str, Any]]
) -> Result:
    sales, own = task
    if "trend" not in own:
        raise TooLittleDataError("It has too few sales for a trend, and so it has no index.")
    return fit(sales, **(keywords | own))


def _build(run: StageRun) -> None:
    fit = partial(_apply, fit_tract_index, tract_keywords(run.settings))
    fitted = fit_markets(run, partial(_load, run), fit, "Fitting tract indices", leads=True)
    for market, index in fitted:
        for table, rows in (
            (tables.TRACT_INDEX, index.areas),
            (tables.MARKET_INDEX, index.market),
            (tables.ZONE_INDEX, index.zones),
            (tables.AREA_GROWTH, index.area_growth),
            (tables.MARKET_GROWTH, index.market_growth),
            (tables.MARKET_DRAWS, index.market_draws),
            (tables.ZONE_GROWTH, index.zone_growth),
            (tables.CLUSTERS, index.clusters),
            (tables.CLUSTER_INDEX, index.cluster_index),
            (tables.CO_CLUSTERING, index.co_clustering),
            (tables.AREA_DYNAMICS, index.dynamics),
            (tables.INDEX_PARAMETERS, index.parameters.reset_index()),
            (tables.CONVERGENCE, pd.DataFrame([asdict(index.convergence)])),
        ):
            run.save(table, rows.assign(market=market))
        run.save_model(market, index.predictor.to_stored())
        run.save_notes(index, market)


def _rehearse(run: StageRun) -> None:
    fit = partial(_apply, rough_index, tract_keywords(run.settings))
    for market, frames in fit_markets(run, partial(_load, run), fit, "Preparing tract indices"):
        for table, rows in zip((tables.MARKET_INDEX, tables.MARKET_GROWTH), frames, strict=True):
            columns = [column.name for column in table.columns]
            run.save(table, rows.assign(market=market).reindex(columns=columns))


STAGE = Stage(
    name="tract_index",
    description="A monthly price index for every area: the market's trend, sampled jointly with "
    "the areas' paths about it, which are shared by place, price, homes and cluster.",
    build=_build,
    rehearse=_rehearse,
    reads=(SALES, AREAS, tables.MARKET_TREND),
    writes=(
        tables.TRACT_INDEX,
        tables.MARKET_INDEX,
        tables.ZONE_INDEX,
        tables.AREA_GROWTH,
        tables.MARKET_GROWTH,
        tables.MARKET_DRAWS,
        tables.ZONE_GROWTH,
        tables.CLUSTERS,
        tables.CLUSTER_INDEX,
        tables.CO_CLUSTERING,
        tables.AREA_DYNAMICS,
        tables.INDEX_PARAMETERS,
        tables.CONVERGENCE,
    ),
    settings=lambda settings: (tract_keywords(settings), settings.release.base_year),
    other_assets=(tables.MARKET_INDEX.name,),
)
