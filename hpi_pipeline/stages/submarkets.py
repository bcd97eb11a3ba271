"""Submarkets of each market, from prices deflated by their areas' indices."""

from functools import partial
from typing import Any

import pandas as pd

from hpi_pipeline.database import query_text
from hpi_pipeline.errors import TooLittleDataError
from hpi_pipeline.settings.project import Settings
from hpi_pipeline.staging.markets import fit_markets
from hpi_pipeline.staging.stage import Stage, StageRun
from hpi_pipeline.submarkets.fit import SubmarketFit, fit_submarkets, prepare_sample
from hpi_pipeline.tables.sales import SALES
from hpi_pipeline.tables.submarkets import (
    SUBMARKET_COEFFICIENTS,
    SUBMARKET_MEMBERSHIP,
    SUBMARKET_PROFILES,
    SUBMARKET_SELECTION,
    SUBMARKETS,
)
from hpi_pipeline.tables.tracts import MARKET_INDEX, TRACT_INDEX


def submarket_keywords(settings: Settings) -> dict[str, Any]:
    """Return the keywords of `fit_deflated` that the settings give."""
    own = settings.submarkets
    return own.model_dump(exclude={"enabled"}) | {
        "hedonics": settings.tract_index.hedonics if own.hedonics is None else own.hedonics,
        "level": settings.release.level,
        "seed": settings.release.seed,
    }


def fit_deflated(sales: pd.DataFrame, gate: str | None, **keywords: Any) -> SubmarketFit:
    """Fit a market's deflated sales. Unless a gate is given, it is their location."""
    return fit_submarkets(sales, gate=_gate(sales, gate), area_levels=True, **keywords)


def _gate(sales: pd.DataFrame, gate: str | None) -> str:
    if sales.empty:
        raise TooLittleDataError("Submarkets need the market's index, to deflate its prices.")
    if gate is None:
        gate = "longitude + latitude"
        if sales.reindex(columns=["longitude", "latitude"]).notna().all(axis=1).mean() < 0.5:
            raise TooLittleDataError(
                "Most sales have no coordinates, by which submarkets are told apart. "
                "Name other features for that as `gate` in [submarkets]."
            )
    return gate


def _load(run: StageRun, market: str) -> pd.DataFrame:
    sales = run.frame(query_text("tables/deflated_sales"), market=market)
    return sales.set_index(["file", "line"])


def _build(run: StageRun) -> None:
    if not run.settings.submarkets.enabled:
        run.skip("Submarkets are turned off in [submarkets].")
        return
    fit = partial(fit_deflated, **submarket_keywords(run.settings))
    for market, fitted in fit_markets(run, partial(_load, run), fit, "Finding submarkets"):
        _save(run, market, fitted)


def _prepare(keywords: dict[str, Any], sales: pd.DataFrame) -> None:
    gate = _gate(sales, keywords["gate"])
    prepare_sample(sales, keywords["hedonics"], gate, keywords["k"], keywords["max_k"])


def _rehearse(run: StageRun) -> None:
    if run.settings.submarkets.enabled:
        prepare = partial(_prepare, submarket_keywords(run.settings))
        list(fit_markets(run, partial(_load, run), prepare, "Preparing submarkets"))


def _save(run: StageRun, market: str, fit: SubmarketFit) -> None:
    membership = fit.membership.melt(value_name="probability", ignore_index=False).reset_index()
    for table, rows in (
        (SUBMARKETS, fit.areas),
        (SUBMARKET_PROFILES, fit.profiles),
        (SUBMARKET_COEFFICIENTS, fit.coefficients),
        (SUBMARKET_SELECTION, fit.selection),
        (SUBMARKET_MEMBERSHIP, membership),
    ):
        run.save(table, rows.assign(market=market))
    run.save_model(market, fit.predictor.to_stored())
    run.save_notes(fit, market)


STAGE = Stage(
    name="submarkets",
    description="Groups of sales that price features in their own way, and each area's shares of "
    "them: a mixture of hedonic regressions, beside the areas' own levels and paths.",
    build=_build,
    rehearse=_rehearse,
    reads=(SALES, TRACT_INDEX, MARKET_INDEX),
    writes=(
        SUBMARKETS,
        SUBMARKET_PROFILES,
        SUBMARKET_COEFFICIENTS,
        SUBMARKET_SELECTION,
        SUBMARKET_MEMBERSHIP,
    ),
    settings=lambda settings: (settings.submarkets.enabled, submarket_keywords(settings)),
)
