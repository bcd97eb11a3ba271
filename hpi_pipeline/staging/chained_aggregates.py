"""Add to the published series the aggregates that have yearly weights."""

import pandas as pd

from hpi_pipeline.database import query_text, with_dates
from hpi_pipeline.errors import InputError, listing
from hpi_pipeline.series.chaining import chain_factors
from hpi_pipeline.staging.series_plans import Key
from hpi_pipeline.staging.stage import StageRun
from hpi_pipeline.tables.series import PUBLISHED_SERIES


def save_chained(run: StageRun) -> None:
    """Chain each form of each such aggregate from its members, which are already published."""
    members = run.frame(query_text("tables/chained_members"))
    yearly = run.frame("FROM aggregate_yearly_weights")
    parts = []
    for (series, nominal, name), rows in members.groupby(["series", "nominal_series", "aggregate"]):
        own = yearly[(yearly["aggregate"] == name) & (yearly["series"] == nominal)]
        weights = own.pivot(index="year", columns="region", values="weight")
        factors = _factors(run, Key(str(series), str(name)), rows, weights)
        if len(factors):
            parts.append(factors.assign(series=str(series), aggregate=str(name)))
    if parts:
        run.db.register("chain_factors", with_dates(pd.concat(parts, ignore_index=True)))
        run.save_query(PUBLISHED_SERIES, query_text("tables/chained_aggregates"))


def _factors(run: StageRun, key: Key, rows: pd.DataFrame, weights: pd.DataFrame) -> pd.DataFrame:
    if (rows["value"] <= 0).any():
        raise InputError(f"{key} is chained from its members' growth, so they must be above zero.")
    levels = rows.pivot(index="quarter", columns="region", values="value")
    factors = chain_factors(levels, weights).merge(rows[["quarter", "region", "value"]])
    total = (factors["factor"] * factors["value"]).groupby(factors["quarter"]).sum()
    years, asked = pd.PeriodIndex(total.index, freq="Q").year, run.settings.release.base_year
    base_year = asked if (rows["base_year"] == asked).any() else rows["base_year"].max()
    is_index = rows["is_index"].all()
    if total.empty or (is_index and base_year not in years):
        when = f" of the base year, {base_year:.0f}," if len(total) else ""
        run.warn(f"It is left out: no quarter{when} has every member with a weight.", str(key))
        return factors[:0]
    if (total.index[0], total.index[-1]) != (levels.index[0], levels.index[-1]):
        run.warn(
            f"It runs only from {total.index[0]} to {total.index[-1]}. A member must have every "
            "quarter of a year in which it has a weight, and the quarter before.",
            str(key),
        )
    if len(absent := years.unique().difference(weights.index)):
        run.warn(
            f"Its weights lack {listing(absent)}. Such a year has those of the last year before "
            "it, or else of the first.",
            str(key),
        )
    scale = 100 / total[years == base_year].mean() if is_index else 1
    return factors.assign(factor=scale * factors["factor"]).drop(columns="value")
