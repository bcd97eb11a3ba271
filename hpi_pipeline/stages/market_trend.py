"""The shape of each market's trend, where the tract index starts, and what would bias it."""

from functools import partial

import pandas as pd

from hpi_pipeline.staging.markets import fit_markets, market_sales
from hpi_pipeline.staging.mix import mix_by_market
from hpi_pipeline.staging.stage import Stage, StageRun
from hpi_pipeline.tables.sales import SALES
from hpi_pipeline.tables.tracts import MARKET_TREND
from hpi_pipeline.tracts.prepared import prepare_sales
from hpi_pipeline.tracts.trend import MarketTrend, TrendKind, choose_trend


def _fit(
    hedonics: str | None, controls: str | None, kind: TrendKind, sales: pd.DataFrame
) -> MarketTrend:
    return choose_trend(prepare_sales(sales, hedonics, controls, whole_quarter=True), kind)


def _build(run: StageRun) -> None:
    own = run.settings.tract_index
    fit = partial(_fit, own.hedonics, own.controls, own.trend)
    for market, trend in fit_markets(run, partial(market_sales, run), fit, "Choosing trends"):
        run.save(MARKET_TREND, trend.to_frame().assign(market=market))
        if trend.knots:
            turn = f", and a turn after {trend.months[trend.turn]}" if trend.turn else ""
            run.inform(f"BIC chose a spline with {len(trend.knots) - 2} inner knots{turn}.", market)
        if (last := trend.months[-1].asfreq("Q")) < run.quarter:
            run.warn(f"Its sales end in {last}, and so does its index.", market)
    for market, message in mix_by_market(run.db, own):
        run.warn(message, market)


STAGE = Stage(
    name="market_trend",
    description="Each market's starting trend: a natural cubic spline with knots chosen by BIC, "
    "and month effects.",
    build=_build,
    reads=(SALES,),
    writes=(MARKET_TREND,),
    settings=lambda settings: settings.tract_index.model_dump(
        include={"hedonics", "controls", "trend"}
    ),
)
