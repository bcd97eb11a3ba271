"""Turn draws into the frames of indices: of areas, the market, zones and clusters."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from hpi_pipeline.estimates import Booleans, Floats, Integers
from hpi_pipeline.tracts.chains import Targets
from hpi_pipeline.tracts.draws import Draws
from hpi_pipeline.tracts.indices import complete_quarters, long_frame, summarise
from hpi_pipeline.tracts.prepared import PreparedSales

_BLOCK = 1_000_000  # numbers handled at a time


class Frames(NamedTuple):
    monthly: pd.DataFrame
    quarterly: pd.DataFrame


@dataclass(frozen=True)
class Summariser:
    """What the indices of all a market's places have in common."""

    draws: Draws
    sales: PreparedSales
    base: Booleans
    level: float

    def frames(self, keys: pd.DataFrame, blocks: Iterable[Floats], counts: Integers) -> Frames:
        """Return the places' rows. Each block is chains × draws × some of the places × months."""
        months, none = self.sales.months, self.draws["log_index"][:, :, :1]
        monthly, quarterly = summarise(
            blocks if len(keys) else [none],
            self.draws["month_effect"],
            months,
            self.base,
            self.level,
        )
        quarters, inside = complete_quarters(months)
        monthly["sales"] = counts
        quarterly["sales"] = counts[:, inside].reshape(len(keys), len(quarters), 3).sum(axis=2)
        if self.sales.period_months > 3:
            for name in ("quarterly", "quarterly_lower", "quarterly_upper"):
                quarterly[name][:] = np.nan
        return Frames(
            long_frame(keys, "month", months, monthly),
            long_frame(keys, "quarter", quarters, quarterly),
        )

    def kept(self, first: int, count: int) -> Iterator[Floats]:
        """Yield the draws of some of the places that the chains recorded."""
        log_index = self.draws["log_index"][:, :, first : first + count]
        step = max(1, _BLOCK // self.draws["month_effect"].size)
        for start in range(0, count, step):
            yield log_index[:, :, start : start + step]

    def clusters(self, cluster: pd.Series, counts: Integers) -> Frames:
        """Return each cluster's mean of its areas' indices, weighted by their sales."""
        numbers = np.unique(cluster)
        members = numbers[:, None] == cluster.to_numpy()
        log_index, totals = self.draws["log_index"], counts.sum(axis=1)
        blocks = (
            (totals[own] / totals[own].sum()).astype(np.float32)[None] @ log_index[:, :, own]
            for own in map(np.flatnonzero, members)
        )
        return self.frames(pd.DataFrame({"cluster": numbers}), blocks, members @ counts)

    def judged(self, monthly: pd.DataFrame, targets: Targets, median_ess: float) -> pd.DataFrame:
        """Mark the figures that have converged, given the areas' median effective sample size."""
        enough = np.maximum(monthly["ess"], median_ess) >= targets.min_ess
        converged = (monthly["rhat"] <= targets.max_rhat) & enough
        return monthly.assign(precision=self.sales.precision, converged=converged)
