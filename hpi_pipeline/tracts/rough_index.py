"""A market's index from its starting trend alone, with which to rehearse a release."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hpi_pipeline.estimates import ESTIMATE, base_periods
from hpi_pipeline.tracts.indices import complete_quarters
from hpi_pipeline.tracts.prepared import prepare_sales
from hpi_pipeline.tracts.surface import learn_surface
from hpi_pipeline.tracts.trend import MarketTrend
from hpi_pipeline.tracts.zones import find_places


def rough_index(
    sales: pd.DataFrame,
    *,
    hedonics: str | None,
    controls: str | None,
    surface: bool,
    trend: MarketTrend,
    geographies: Sequence[str],
    base_year: int | None = None,
    **_: object,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the index by month and by quarter. It refuses what `fit_tract_index` would."""
    prepared = prepare_sales(sales, hedonics, controls, whole_quarter=True)
    find_places(prepared, geographies)
    if surface:
        learn_surface(prepared.rows)
    index = np.exp(trend.log_trend[prepared.stands_for])
    index *= 100 / index[base_periods(prepared.months, base_year)].mean()
    quarters, inside = complete_quarters(prepared.months)
    means = index[inside].reshape(-1, 3).mean(axis=1)
    return (
        pd.DataFrame({"month": prepared.months, "value": index, "precision": prepared.precision}),
        pd.DataFrame({"quarter": quarters} | dict.fromkeys(ESTIMATE, means)),
    )
