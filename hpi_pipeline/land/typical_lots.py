"""The typical vacant lot and the typical built-on lot of each area."""

import numpy as np
import pandas as pd

from hpi_pipeline.estimates import Floats
from hpi_pipeline.land.features import with_distance
from hpi_pipeline.land.market import Market

_PRIOR_SALES = 5  # an area with this many sales of a kind is half described by them
_BORROWED = 20  # lots that an area without sales takes from its nearest neighbour


def typical_lots(market: Market) -> tuple[Floats, Floats]:
    """Return areas × [lot columns, log lot area], for a vacant lot and for an improved one.

    Each is the mean of the area's sales of that kind. As a lot or two are not typical, it is shrunk
    towards the mean of all the area's sales, moved by the usual gap between the two kinds.
    """
    names = market.model.places.names
    sales = pd.concat([market.sales, _borrowed_lots(market)], ignore_index=True)
    columns = market.lot.matrix(sales)[:, market.lot_columns]
    lots = pd.DataFrame(np.column_stack([columns, np.log(sales["lot_area"])]))
    area, vacant = sales["area"], sales["vacant"].astype(float)

    share = vacant - vacant.groupby(area).transform("mean")
    gap = share.to_numpy() @ lots.to_numpy() / max(share @ share, 1e-9)
    as_improved = (lots - np.outer(vacant, gap)).groupby(area).mean().reindex(names).to_numpy()

    def typical(kind: int) -> Floats:
        own = lots[vacant == kind].groupby(area)
        totals = own.sum().reindex(names, fill_value=0).to_numpy()
        counts = own.size().reindex(names, fill_value=0).to_numpy()[:, None]
        usual = as_improved + kind * gap
        return np.asarray((totals + _PRIOR_SALES * usual) / (counts + _PRIOR_SALES))

    return typical(1), typical(0)


def _borrowed_lots(market: Market) -> pd.DataFrame:
    """Return lots for the areas without sales: their neighbours', moved to their own centres."""
    places, sales = market.model.places, market.sales
    sold = places.names.isin(sales["area"].unique())
    rows_of, borrowed = sales.groupby("area").indices, [sales.iloc[:0]]
    for area in np.flatnonzero(~sold).tolist():
        rows = rows_of[places.names[sold][int(places.distances[area, sold].argmin())]]
        longitude, latitude = places.degrees[area]
        lots = sales.iloc[rows[:: -(-len(rows) // _BORROWED)]]
        borrowed.append(
            lots.assign(area=places.names[area], longitude=longitude, latitude=latitude)
        )
    return with_distance(pd.concat(borrowed), places, market.centres)
