"""The time-dummy hedonic index: least squares of log price on months, areas and features."""

import numpy as np
import pandas as pd
from scipy.sparse import csc_array, hstack

from hpi_pipeline.evaluation.monthly_index import MonthlyIndex, interpolated
from hpi_pipeline.evaluation.terms import Terms, summing
from hpi_pipeline.sales_frame import month_numbers


def time_dummy_index(sales: pd.DataFrame, terms: Terms) -> MonthlyIndex:
    """Return the market's index, zero in its first month. Empty months are interpolated."""
    months, codes = month_numbers(sales), terms.area_codes(sales)
    first_month, log_price = int(months.min()), np.log(sales["price"].to_numpy(float))
    counts = np.bincount(months - first_month)
    dummies = summing(months - first_month, len(counts)).T
    columns = hstack([dummies, csc_array(terms.columns(sales)[1][:, 1:])], format="csc")

    # Taking out each area's means stands in for a dummy per area.
    by_area = summing(codes, len(terms.areas))
    totals = (by_area @ columns).toarray()
    means = totals / np.bincount(codes)[:, None]
    gram = (columns.T @ columns).toarray() - totals.T @ means
    moments = columns.T @ log_price - means.T @ (by_area @ log_price)
    effects = np.linalg.lstsq(gram[1:, 1:], moments[1:], rcond=1e-10)[0]

    path = np.where(counts > 0, np.r_[0, effects][: len(counts)], np.nan)
    empty = (counts == 0).sum()
    notes = [f"Interpolated, having no training sale: {empty} of the months."] if empty else []
    return MonthlyIndex(first_month, interpolated(path), notes=tuple(notes))
