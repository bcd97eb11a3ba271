"""Columns that must not be held constant: they would take the price's change out of the index."""

import re
from itertools import combinations

import numpy as np
import pandas as pd
from scipy import sparse

from hpi_pipeline.sales_frame import month_numbers

SIZES = ("floor_area", "lot_area")

_MONEY = re.compile(
    r"(?i)pric|pris|preis|prix|precio|pre[cç]o|prezz|prijs|cena|hinta|fiyat|harga|цен|стоим|τιμ"
    r"|价|價|価|額|额|가격|금액|单价|ราคา|سعر|מחיר"
    r"|valu|valeur|valor|wert|waarde|v[aæä]rdi|worth|assess|apprais|estimat|amount|importe|montant"
    r"|(^|[^a-z])(val|av|avm|amt|woz|fees?|duty|rent|ratio|loan|cost|psf|ppsf|psm|ppm2?)([^a-z]|$)"
    r"|tax|mortgage|commission|asking|offer|discount|[$€£¥]"
)
# Squared canonical correlations with time. One kind of home may well give way to another.
_CONFOUNDED_MEASURE, _CONFOUNDED_KINDS = 0.7, 0.9


def is_numeric(column: pd.Series) -> bool:
    return pd.api.types.is_float_dtype(column) or pd.api.types.is_integer_dtype(column)


def is_size_like(column: pd.Series) -> bool:
    """Whether the values could be those of homes' floor areas, in square metres or feet."""
    low, middle, high = column[column > 0].quantile([0.1, 0.5, 0.9])
    return bool((25 <= middle <= 300 or 500 <= middle <= 3500) and 1.2 < high / low < 8)


def is_year_like(column: pd.Series) -> bool:
    known = column[column > 0]
    return len(known) > 0 and bool(((known % 1 == 0) & known.between(1600, 2100)).mean() > 0.97)


def tells_the_date(column: pd.Series, sales: pd.DataFrame) -> bool:
    """Whether a column's value shows when a sale was made.

    A rate of interest does, and so does a column that one file lacks or spells in its own way.
    """
    is_measure = is_numeric(column) and column.nunique() > 12
    if is_measure:
        if abs(column.rank().corr(sales["date"].rank())) > 0.9:
            return True
        column = 12 * column.rank(pct=True).clip(upper=0.999) // 1
    level = pd.factorize(column, use_na_sentinel=False)[0]
    least = max(20, len(level) // 200)
    level = np.where(np.bincount(level)[level] >= 10, level + 1, 0)
    month = np.unique(month_numbers(sales), return_inverse=True)[1]
    counts = np.bincount(month)
    spell = ((np.cumsum(counts) - counts // 2) // least)[month]  # thin months are joined
    table = sparse.coo_array((np.ones(len(level)), (level, spell))).toarray()
    table = table[table.any(axis=1)][:, table.any(axis=0)]
    if min(table.shape) < 2:
        return False
    scaled = table / np.sqrt(np.outer(table.sum(axis=1), table.sum(axis=0)))
    by_chance = np.sqrt(np.array(table.shape) / len(level)).sum() ** 2
    squared = np.linalg.svd(scaled, compute_uv=False)[1] ** 2
    return bool(
        squared > max(_CONFOUNDED_MEASURE if is_measure else _CONFOUNDED_KINDS, 1.5 * by_chance)
    )


def derived_from_price(sales: pd.DataFrame, names: list[str]) -> set[str]:
    """Return those of the columns that are worked out from the price, or revised along with it."""
    numeric = [name for name in names if is_numeric(sales[name]) and sales[name].nunique() > 12]
    found = {name for name in names if _is_band(sales[name], sales["price"])}
    found |= {n for n in numeric if _MONEY.search(re.sub("(?<=[a-z])(?=[A-Z])", " ", n))}
    found |= {name for name in numeric if _follows_price(sales[name], sales)}
    for pair in factors_of(sales["price"], sales[numeric]):
        if not found & set(pair):
            # Of a size and a price per unit, the size is the one that looks it, or is the rounder.
            keys = {n: (n in SIZES, is_size_like(sales[n]), -sales[n].nunique()) for n in pair}
            found.add(min(pair, key=keys.__getitem__))
    return found - set(SIZES)


def factors_of(total: pd.Series, columns: pd.DataFrame) -> list[tuple[str, str]]:
    """Return the pairs of columns whose product or ratio is the total, in some unit."""
    step = max(1, len(total) // 2000)
    positive = columns[::step].astype(float).where(columns[::step] > 0)
    target = np.log(total[::step].where(total[::step] > 0).to_numpy(float))
    values = {str(name): np.log(column.to_numpy()) for name, column in positive.items()}
    bound = min(0.01, 0.05 * _spread(target))
    free = [name for name in values if _spread(target - values[name]) > bound]
    return [
        (a, b)
        for a, b in combinations(free, 2)
        if any(
            _spread(target - x * values[a] - y * values[b]) < bound
            for x, y in ((1, 1), (1, -1), (-1, 1))
        )
    ]


def _spread(values: np.ndarray) -> float:
    known = values[np.isfinite(values)]
    return float(np.median(np.abs(known - np.median(known)))) if len(known) >= 10 else np.inf


def _is_band(column: pd.Series, price: pd.Series) -> bool:
    """Whether each value has its own range of prices, and the ranges meet."""
    if not 2 <= column.nunique() <= min(40, len(price) / 20):
        return False
    ranges = price.groupby(column).agg(["min", "max"]).sort_values("min").to_numpy()
    gaps = ranges[1:, 0] / ranges[:-1, 1]
    return bool((gaps >= 1).all() and np.median(gaps) < 1.02)


def _follows_price(column: pd.Series, sales: pd.DataFrame) -> bool:
    known = sales[column > 0]
    if len(known) < 20 or column[known.index].nunique() < 2:
        return False
    given, price = column[known.index], known["price"]
    zeros = np.log10((price / given).median())  # a whole number if only the unit differs
    is_size = is_size_like(given) and abs(zeros - round(zeros)) > 0.01
    if abs(given.rank().corr(price.rank())) > 0.995 and not is_size:
        return True
    logs = pd.DataFrame({"own": np.log(given), "price": np.log(price)})
    within = logs - logs.groupby(known["area"]).transform("mean")
    if not within.std().all():
        return False
    likeness, ratio = within["own"].corr(within["price"]), given.median() / price.median()
    if likeness > 0.5 and (given.median() > 20_000 and ratio > 0.02):  # a sum of money
        return True
    if likeness > 0.8 and 0.7 < ratio < 1.4:
        return True
    if likeness > 0.2 and _is_revised(given, known):
        return True
    return likeness > 0.2 and not 15 <= given.median() <= 300 and _rises_alike(within, known)


def _is_revised(column: pd.Series, sales: pd.DataFrame) -> bool:
    """Whether most parcels have another value when they sell again, and not just a later age."""
    if "parcel_id" not in sales:
        return False
    rows = sales[["parcel_id", "date"]].assign(value=column).sort_values("date")
    steps = rows.groupby("parcel_id")[["date", "value"]].diff().dropna()
    years = steps["date"].dt.days / 365.25
    change, years = steps["value"][years > 1], years[years > 1]
    return len(change) >= 20 and bool(
        ((change != 0) & ((change.abs() - years).abs() > 1)).mean() > 0.5
    )


def _rises_alike(within: pd.DataFrame, sales: pd.DataFrame) -> bool:
    """Whether a column has the price's path through time, as a price per square metre has."""
    quarters = within.groupby(month_numbers(sales) // 3)
    means = quarters.mean()[quarters.size() >= 5]
    if len(means) < 6 or not means.std().all():
        return False
    noise = (within["price"].var() / quarters.size()[means.index]).mean()
    slope = means["own"].cov(means["price"]) / means["price"].var()
    is_alike = means["own"].corr(means["price"]) > 0.9 and 0.6 < slope < 1.4
    return bool(is_alike and means["price"].var() > 4 * noise)
