"""Bring a sale's own price to another date by its area's index."""

from datetime import date

import numpy as np
import pandas as pd

from hpi_pipeline.errors import InputError
from hpi_pipeline.estimates import ESTIMATE
from hpi_pipeline.release.archive import Release

INDEXED_PRICE = ["indexed_price", "indexed_price_lower", "indexed_price_upper"]


def require_indexed(release: Release, day: date) -> None:
    """Refuse a day that no index of the release reaches."""
    with release.connect() as db:
        [(first, last)] = db.execute("SELECT min(month), max(month) FROM tract_index").fetchall()
    if first and not first <= day.replace(day=1) <= last:
        raise InputError(
            f"{day} is outside the indices of release {release.name}, which run from "
            f"{first:%Y-%m} to {last:%Y-%m}."
        )


def indexed_prices(release: Release, sales: pd.DataFrame, day: date) -> pd.DataFrame:
    """Return each sale's price as of `day`, or the reason that it has none."""
    with release.connect() as db:
        index = db.execute("SELECT market, area, month, value, lower, upper FROM tract_index").df()
    index["month"] = index["month"].dt.to_period("M")
    index = index.set_index(["market", "area", "month"])[ESTIMATE]

    def in_month(months: pd.Series) -> pd.DataFrame:
        places = pd.MultiIndex.from_arrays([sales["market"], sales["area"], months])
        return index.reindex(places).set_axis(sales.index)

    sold = sales["date"].dt.to_period("M")
    then, now = in_month(sold), in_month(pd.Series(pd.Period(day, "M"), sales.index))
    price = pd.to_numeric(sales["price"], errors="coerce").astype(float)
    reasons = pd.Series(None, sales.index, "str").case_when(
        [
            (~(price > 0), "It has no price."),
            (sold.isna(), "It has no date."),
            (sales.reindex(columns=["vacant"])["vacant"].isin([True]), "It is a vacant lot."),
            (now["value"].isna(), f"Its area has no index for {day:%Y-%m}."),
            (then["value"].isna(), "Its date is outside the index."),
        ]
    )
    # The two months' errors are taken as independent, which overstates that of their ratio.
    margin = np.hypot(*(np.log(at["upper"] / at["lower"]) / 2 for at in (then, now)))
    spread = np.exp(np.where((then == now).all(axis=1), 0, margin))
    value = (price * now["value"] / then["value"]).where(reasons.isna())
    figures = dict(zip(INDEXED_PRICE, (value, value / spread, value * spread), strict=True))
    return pd.DataFrame({**figures, "indexed_reason": reasons})
