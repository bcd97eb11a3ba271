"""Sales that are dated only to a quarter, a half-year or a year."""

import numpy as np
import pandas as pd

from hpi_pipeline.estimates import Integers
from hpi_pipeline.sales_frame import PRECISIONS, implied_precision, month_numbers

_FEW = 0.05  # of all sales


def common_precision(rows: pd.DataFrame) -> tuple[str, pd.DataFrame, list[str]]:
    """Return the precision at which to model these sales, those that have it, and warnings.

    It is the finest that leaves most of the sales in nearly all years.
    """
    stated = rows["date_precision"] if "date_precision" in rows else pd.Series(index=rows.index)
    months = stated.astype(object).map(PRECISIONS).fillna(1)
    if (months == 1).all():
        months[:] = PRECISIONS[
            implied_precision(*np.unique(month_numbers(rows), return_counts=True))
        ]
    name = next(
        name
        for name, length in PRECISIONS.items()
        if (months > length).groupby(rows["date"].dt.year).transform("mean").ge(0.5).sum()
        <= _FEW * len(rows)
    )
    coarser, warnings = months > PRECISIONS[name], []
    if name != "month":
        share = (months == PRECISIONS[name]).mean()
        which = "The sales" if share == 1 else f"{share:.0%} of the sales"
        warnings.append(
            f"{which} are dated only to the {name}, so the index has one figure for each {name}, "
            "which all its months repeat."
        )
    if coarser.any():
        warnings.append(
            f"{coarser.sum():,} of {len(rows):,} sales are not dated to the {name}, and are left "
            "out of the index."
        )
    return name, rows[~coarser], warnings


def middle_months(months: Integers, length: int) -> Integers:
    """Return the month that stands for each one's period. All count from a period's start."""
    return np.asarray(months - months % length + length // 2)
