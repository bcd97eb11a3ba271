"""Simulated strata whose prices follow different trends."""

import numpy as np
import pandas as pd

from hpi_pipeline.official.index import compile_index
from hpi_pipeline.official.strata import Method, fit_strata

FORMULA = "log(floor_area)"
GROWTH = {"flat": 0.02, "house": 0.005, "villa": -0.01}  # of log price, a quarter


def simulated_strata(per_quarter=40, quarters=13, markets=("east", "west"), noise=0.15, seed=0):
    """Return sales from 2015, with each one's true log index in `trend`. Their mix shifts."""
    rng = np.random.default_rng(seed)
    size = per_quarter * quarters * len(markets) * len(GROWTH)
    month, area = rng.integers(3 * quarters, size=size), rng.integers(6, size=size)
    market, kind = rng.integers(len(markets), size=size), rng.integers(len(GROWTH), size=size)
    quarter = month // 3
    log_size = rng.normal(4.5 + 0.3 * kind + 0.02 * quarter, 0.3)
    trend = (np.array(list(GROWTH.values()))[kind] + 0.01 * market) * quarter
    trend += 0.02 * np.sin(quarter + kind)
    log_price = 9 + trend + 0.1 * area + (0.6 + 0.1 * kind) * log_size
    # Heavy tails, and more noise in some areas than in others.
    errors = noise * rng.standard_t(6, size) * (0.55 + 0.1 * area)
    return pd.DataFrame(
        {
            "market": np.array(markets)[market],
            "kind": np.array(list(GROWTH))[kind],
            "area": area.astype(str),
            "date": pd.date_range("2015-01-01", periods=3 * quarters, freq="MS")[month],
            "price": np.exp(log_price + errors),
            "floor_area": np.exp(log_size),
            "trend": trend,
        }
    )


def official(sales, strata=("kind",), formula=FORMULA, months=None, window=5, **options):
    """Return the index of these sales, whose last quarter is provisional."""
    quarter = sales["date"].dt.to_period("Q")
    counts = sales.groupby([quarter, "market", *strata]).size()
    well_sold = [key[0].ordinal for key in counts.index[counts >= 10]]
    method = Method(strata, [formula], window, 10, well_sold)
    fitted = [
        stratum
        for market, rows in sales.groupby("market")
        for stratum in fit_strata(rows, market, (months or {}).get(market, 1), method)
    ]
    return compile_index(fitted, quarter.max() - 1, **options)


def wide(figures, column="value"):
    return figures.pivot(index="quarter", columns=["market", "stratum"], values=column)


def true_index(sales):
    """Return the true index of every stratum and total, by the handbook's formulas."""
    rows = sales.assign(quarter=sales["date"].dt.to_period("Q"))
    cells = np.exp(rows.pivot_table("trend", "quarter", ["market", "kind"]))
    return with_totals(100 * cells / cells.loc["2015"].mean(), sales)


def with_totals(cells, sales):
    value = sales.pivot_table("price", sales["date"].dt.year, ["market", "kind"], "sum")
    weights = {}
    for year in value.index:
        earlier = max(year - 1, value.index[0])
        link = cells.loc[f"{earlier}Q4" if earlier < year else f"{year}Q1"]
        weights[year] = value.loc[earlier] * link / cells.loc[str(earlier)].mean()
    table = {name: cells[name] for name in cells}
    markets, kinds = ([*cells.columns.unique(level), "total"] for level in (0, 1))
    for market in markets:
        for kind in kinds:
            members = [c for c in cells if market in (c[0], "total") and kind in (c[1], "total")]
            table.setdefault((market, kind), plain_chain(cells[members], weights))
    return pd.DataFrame(table)


def plain_chain(cells, weights):
    """Chain a quarter at a time, with 2015 at 100."""
    index = {cells.index[0]: 1.0}
    for quarter in cells.index[1:]:
        link = max(pd.Period(f"{quarter.year - 1}Q4"), cells.index[0])
        weight = weights[quarter.year][cells.columns]
        relatives = cells.loc[quarter] / cells.loc[link]
        index[quarter] = index[link] * (weight * relatives).sum() / weight.sum()
    index = pd.Series(index)
    return 100 * index / index["2015"].mean()
