"""Where a market's areas are: those with sales, and those that have only a boundary."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from hpi_pipeline.errors import InputError, listing
from hpi_pipeline.estimates import Floats
from hpi_pipeline.geography import central_origin, planar_km
from hpi_pipeline.sales_frame import as_text
from hpi_pipeline.tracts.prepared import PreparedSales

_DEGREES = ["longitude", "latitude"]


class Locations(NamedTuple):
    """Points in km, a row per area."""

    sold: Floats  # NaN where it is not known
    unsold: Floats
    unsold_names: list[str]
    warnings: list[str]


def locate_areas(sales: PreparedSales, given: pd.DataFrame | None) -> Locations:
    """Place each area at the median of its sales, or else at its `given` point."""
    parts = [sales.rows.reindex(columns=["area", *_DEGREES])]
    if given is not None:
        if lacking := [name for name in ("area", *_DEGREES) if name not in given]:
            raise InputError(f"locations lacks the columns {listing(lacking)}.")
        parts.append(given[_DEGREES].assign(area=as_text(given["area"])))
    rows = pd.concat(parts, keys=range(len(parts)), names=["source", None]).dropna()
    nowhere = Locations(np.full((len(sales.areas), 2), np.nan), np.zeros((0, 2)), [], [])
    if rows.empty:
        return nowhere
    try:
        pair = rows["longitude"], rows["latitude"]
        km = pd.DataFrame(planar_km(*pair, central_origin(*pair)), rows.index)
    except InputError as error:
        return nowhere._replace(warnings=[f"Areas can't learn from those near them: {error}"])
    points = km.groupby(["source", rows["area"]]).median().groupby("area").first()
    unsold, warnings = points.drop(sales.areas, errors="ignore"), []
    if lost := [area for area in sales.areas if area not in points.index]:
        warnings.append(
            f"{len(lost):,} of {len(sales.areas):,} areas have no coordinates ({listing(lost)}), "
            "so they don't learn from those near them."
        )
    if len(unsold) and len(sales.areas) - len(lost) < 2:
        warnings.append(
            f"{len(unsold):,} areas without sales have no index ({listing(unsold.index)}): "
            "that takes two areas with sales and coordinates."
        )
        unsold = unsold[:0]
    sold = points.reindex(sales.areas).to_numpy()
    return Locations(sold, unsold.to_numpy(), unsold.index.tolist(), warnings)
