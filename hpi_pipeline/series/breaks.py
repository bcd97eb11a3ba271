"""The kinds of break. Each is a shock of unknown size to one part of the model's state."""

from collections.abc import Iterable
from typing import Literal, NamedTuple

import numpy as np

from hpi_pipeline.estimates import Floats
from hpi_pipeline.series.model import Layout

Kind = Literal["outlier", "level shift", "temporary change", "seasonal break"]
_KEPT_EACH_MONTH = 0.7  # of a temporary change, as in X-13ARIMA-SEATS


class Break(NamedTuple):
    place: int  # of the first value that it moves
    kind: Kind

    def states(self, layout: Layout) -> range:
        """Return the states that it moves.

        After the model's own states come two more: what is left of the temporary changes, and the
        irregular.
        """
        own = sum(layout)
        return {
            "level shift": range(1),
            "seasonal break": range(own - layout.seasonal, own),
            "temporary change": range(own, own + 1),
            "outlier": range(own + 1, own + 2),
        }[self.kind]


def decay(per_year: int) -> float:
    """Return the share of a temporary change that is left a period later."""
    return float(_KEPT_EACH_MONTH ** (12 / per_year))


def without_outliers(values: Floats, breaks: Iterable[Break]) -> Floats:
    """Return the values with each outlier missing, which is to give it a shock of unknown size."""
    rest = values.copy()
    rest[[place for place, kind in breaks if kind == "outlier"]] = np.nan
    return rest


def seasonal_regimes(breaks: Iterable[Break], count: int) -> list[int]:
    """Return where each stretch with its own seasons starts, and where the last one stops."""
    return [0, *sorted(place for place, kind in breaks if kind == "seasonal break"), count]


def has_each_season(values: Floats, per_year: int) -> bool:
    return len(np.unique(np.flatnonzero(~np.isnan(values)) % per_year)) == per_year
