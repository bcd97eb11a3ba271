"""Case and Shiller's (1987) weighted repeat-sales index, at the finest level that has one."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.optimize import nnls
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from hpi_pipeline.errors import TooLittleDataError
from hpi_pipeline.estimates import Booleans, Floats
from hpi_pipeline.evaluation.monthly_index import MonthlyIndex, interpolated
from hpi_pipeline.sales_frame import month_numbers

_LEAST_LINKED = 0.5  # the share of months that the market's pairs must link


def repeat_sales_index(sales: pd.DataFrame, geographies: Sequence[str] = ()) -> MonthlyIndex:
    """Return each area's index: its own, or that of a coarser geography, or the market's.

    A place has an index when its own pairs of sales link all the months that the market's link.
    `geographies` names columns of `sales`; an area belongs where most of its sales are.
    """
    if "parcel_id" not in sales or sales["parcel_id"].isna().all():
        raise TooLittleDataError("The sales have no parcel_id, so repeat sales can't be found.")
    months = month_numbers(sales)
    first_month, span = int(months.min()), int(np.ptp(months)) + 1
    pairs = sale_pairs(sales.assign(month=months - first_month))
    linked = _linked_months(pairs, span)
    if pairs.empty or linked.mean() < _LEAST_LINKED:
        raise TooLittleDataError(
            f"There are {len(pairs):,} pairs of sales of one parcel, too few to link even half "
            f"of the {span} months."
        )
    market = weighted_repeat_sales(pairs, linked)

    paths: dict[str, Floats] = {}
    levels: Counter[str] = Counter()
    for level in ["area", *sorted(geographies, key=lambda name: -sales[name].nunique())]:
        places = _place_of_areas(sales, level)
        for place, own in pairs.groupby(pairs["area"].map(places)):
            waiting = [area for area in places.index[places == place] if area not in paths]
            if waiting and (own_linked := _linked_months(own, span))[linked].all():
                path = weighted_repeat_sales(own, own_linked)
                paths |= dict.fromkeys(waiting, path - path.mean() + market.mean())
                levels[level] += len(waiting)
    levels["market"] = sales["area"].nunique() - len(paths)

    used = ", ".join(f"{level} {count:,}" for level, count in levels.items() if count)
    notes = [f"{len(pairs):,} pairs of sales. Areas by the level of their index: {used}."]
    if not linked.all():
        notes.append(f"Interpolated, as no pair links them: {(~linked).sum()} of the months.")
    return MonthlyIndex(first_month, market, paths, tuple(notes))


def sale_pairs(sales: pd.DataFrame) -> pd.DataFrame:
    """Return a row per two successive sales of a parcel in different months."""
    ordered = sales.dropna(subset="parcel_id").sort_values(["parcel_id", "date"], kind="stable")
    before = ordered.groupby("parcel_id")[["month", "price"]].shift()
    pairs = pd.DataFrame(
        {
            "area": ordered["area"],
            "bought": before["month"],
            "sold": ordered["month"],
            "growth": np.log(ordered["price"] / before["price"]),
        }
    )
    return pairs[pairs["sold"] > pairs["bought"]].astype({"bought": np.int64})


def weighted_repeat_sales(pairs: pd.DataFrame, linked: Booleans) -> Floats:
    """Return the log index of the three stages: least squares, its variances, weighted squares.

    A pair's variance is that of two sales' noise plus a random walk over the time between them.
    """
    pairs = pairs[linked[pairs["sold"]]]
    growth, rows = pairs["growth"].to_numpy(), np.tile(np.arange(len(pairs)), 2)
    signs, months = np.repeat([-1.0, 1.0], len(pairs)), np.r_[pairs["bought"], pairs["sold"]]
    free = np.flatnonzero(linked)[1:]
    design = csr_array((signs, (rows, months)), (len(pairs), len(linked)))[:, free]

    def solve(weights: Floats) -> Floats:
        weighted = design.multiply(weights[:, None]).T
        return np.asarray(np.linalg.solve((weighted @ design).toarray(), weighted @ growth))

    squares = (growth - design @ solve(np.ones(len(pairs)))) ** 2
    gaps = np.column_stack([np.ones(len(pairs)), pairs["sold"] - pairs["bought"]])
    # Neither variance can be negative, though quick resales often make the plain slope so.
    variances = gaps @ nnls(gaps, squares)[0]
    path = np.where(linked, 0.0, np.nan)
    path[free] = solve(1 / np.maximum(variances, 1e-12))
    return interpolated(path)


def _linked_months(pairs: pd.DataFrame, span: int) -> Booleans:
    """Mark the largest set of months that chains of pairs join."""
    graph = csr_array((np.ones(len(pairs)), (pairs["bought"], pairs["sold"])), (span, span))
    _, labels = connected_components(graph, directed=False)
    return np.asarray(labels == np.bincount(labels).argmax())


def _place_of_areas(sales: pd.DataFrame, level: str) -> pd.Series:
    counts = sales.assign(place=sales[level])[["area", "place"]].value_counts()
    return counts.reset_index().drop_duplicates("area").set_index("area")["place"]
