"""Divide a market's sales into strata, and estimate each one's changes of price."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hpi_pipeline.errors import InputError, suggestion
from hpi_pipeline.estimates import Floats, Integers
from hpi_pipeline.formulas import MAX_TERMS, formula_columns, learn_design
from hpi_pipeline.official.links import Links, rolling_links
from hpi_pipeline.sales_frame import as_text, month_numbers

TOTAL = "total"
UNKNOWN = "unknown"
MAX_STRATA = 200

_DESIGN_ROWS = 100_000


@dataclass(frozen=True)
class Method:
    """How strata are estimated. Quarters are counted from the first of 1970."""

    strata: Sequence[str] = ()
    formulas: Sequence[str] = ()
    window: int = 5  # in quarters
    min_sales: int = 10
    # The quarters in which some stratum, of any market, has `min_sales`. In the others there is no
    # change to borrow, and a thin stratum has its own.
    well_sold: Sequence[int] = ()


@dataclass(frozen=True)
class Stratum:
    """One stratum of one market. Its periods are `length` quarters long, and count from 1970."""

    market: str
    name: str
    length: int
    first_month: int
    periods: Integers  # those with sales
    sales: Integers
    value: Floats
    links: Links


def fit_strata(sales: pd.DataFrame, market: str, months: int, method: Method) -> list[Stratum]:
    """Return the strata of a market whose sales are dated to within so many `months`."""
    month, length = month_numbers(sales) // months * months, max(months // 3, 1)
    period, area = month // (3 * length), pd.factorize(sales["area"])[0]
    price = sales["price"].to_numpy(float)
    code, names = _classify(sales, method.strata)
    formula = " + ".join(f"({formula})" for formula in method.formulas if formula.strip())
    described = sales[formula_columns(formula)]
    window = max(-(-method.window // length), 2)
    strata = []
    for number, name in enumerate(names):
        rows = np.flatnonzero(code == number)
        rows = rows[np.argsort(period[rows], kind="stable")]
        periods, starts, counts = np.unique(period[rows], return_index=True, return_counts=True)
        unaided = ~np.isin(periods, np.asarray(method.well_sold) // length)
        wanted = periods[(counts >= method.min_sales) | unaided]
        features = _features(formula if len(wanted) > 1 else "", described, rows)
        links = rolling_links(
            period[rows], area[rows], np.log(price[rows]), features, wanted, window
        )
        value = np.add.reduceat(price[rows], starts)
        first = int(month[rows].min())
        strata.append(Stratum(market, name, length, first, periods, counts, value, links))
    return strata


def require_columns(strata: Sequence[str], columns: Sequence[str]) -> None:
    for name in strata:
        if name not in columns:
            raise InputError(
                f"official_index.strata names a column {name!r}, which the sales lack. "
                + suggestion(name, columns)
            )


def _classify(sales: pd.DataFrame, columns: Sequence[str]) -> tuple[Integers, list[str]]:
    """Return the number of each sale's stratum, and the strata's names."""
    if not columns:
        return np.zeros(len(sales), np.int64), [TOTAL]
    first, *rest = (as_text(sales[name]).fillna(UNKNOWN) for name in columns)
    for other in rest:
        first = first + " / " + other
    code, names = pd.factorize(first, sort=True)
    if len(names) > MAX_STRATA:
        raise InputError(
            f"official_index.strata gives {len(names):,} strata, and the limit is {MAX_STRATA}. "
            "Group the values with `derive`."
        )
    if TOTAL in names:
        raise InputError(f"A stratum is named {TOTAL!r}, as their sum is. Rename it with `derive`.")
    return code, list(names)


def _features(formula: str, sales: pd.DataFrame, rows: Integers) -> Callable[[slice], Floats]:
    """Return a function that gives the feature columns of a part of `rows`."""
    if not formula:
        return lambda part: np.zeros((len(rows[part]), 0))
    if len(rows) <= _DESIGN_ROWS:
        _, columns = learn_design(formula, sales.iloc[rows])
        return lambda part: columns[part]
    # All the columns of millions of sales would not fit in memory at once.
    design, _ = learn_design(formula, sales.iloc[_representatives(sales, rows)])
    return lambda part: design.matrix(sales.iloc[rows[part]])


def _representatives(sales: pd.DataFrame, rows: Integers) -> Integers:
    """Return a sample of the rows that has each column's categories, extremes and gaps."""
    chosen = [rows[:: -(-len(rows) // _DESIGN_ROWS)]]
    for name in sales:
        column = sales[name].iloc[rows].reset_index(drop=True)
        distinct = column.drop_duplicates()
        if len(distinct) > MAX_TERMS and pd.api.types.is_numeric_dtype(column):
            distinct = distinct[distinct.isna() | distinct.isin([column.min(), column.max()])]
        chosen.append(rows[distinct.index])
    return np.unique(np.concatenate(chosen))
