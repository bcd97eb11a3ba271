"""The places that get an index: the areas, the market, and the zones of coarser geographies."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hpi_pipeline.errors import InputError, suggestion
from hpi_pipeline.estimates import Floats, Integers
from hpi_pipeline.sales_frame import as_text
from hpi_pipeline.tracts.prepared import MAX_FIGURES, PreparedSales


@dataclass(frozen=True)
class Places:
    """The places in that order. Each after the areas is a mean of them, weighted by their sales."""

    areas: pd.DataFrame  # area
    zones: pd.DataFrame  # geography, zone
    weights: Floats  # the market and the zones × areas
    sales: Integers  # places × months
    notes: list[str]


def find_places(sales: PreparedSales, geographies: Sequence[str]) -> Places:
    """Return the places. An area that straddles zones counts in each by its sales there."""
    areas, rows = len(sales.areas), sales.rows
    by_area = sales.counts(sales.area, areas)
    counts, shares = [by_area, by_area.sum(axis=0, keepdims=True)], [by_area.sum(axis=1)[None]]
    names: list[tuple[str, str]] = []
    notes = []
    for geography in dict.fromkeys(geographies):
        if geography not in rows:
            raise InputError(
                f"geographies names a column {geography!r}, which the sales lack. "
                + suggestion(geography, map(str, rows.columns))
            )
        zone, zones = pd.factorize(as_text(rows[geography]), sort=True)
        if len(zones) * max(areas, len(sales.months)) > MAX_FIGURES:
            raise InputError(f"{geography} has {len(zones):,} values: too many for a geography.")
        if not (known := zone >= 0).all():
            notes.append(
                f"{geography} is missing in {(~known).sum():,} of {len(rows):,} sales, which count "
                "in none of its zones."
            )
        if len(zones):
            names += [(geography, name) for name in zones]
            counts.append(sales.counts(zone, len(zones), known))
            pairs = np.bincount((zone * areas + sales.area)[known], minlength=len(zones) * areas)
            shares.append(pairs.reshape(-1, areas))
    weights = np.vstack(shares)
    return Places(
        areas=pd.DataFrame({"area": sales.areas}),
        zones=pd.DataFrame(names, columns=["geography", "zone"]),
        weights=weights / weights.sum(axis=1, keepdims=True),
        sales=np.vstack(counts),
        notes=notes,
    )
