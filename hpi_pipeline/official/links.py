"""The rolling-window time-dummy regression of one stratum.

Each link is the difference of two period dummies in one window. Least squares makes it a weighted
sum of the window's log prices, and two links covary through the sales that their windows share.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from hpi_pipeline.estimates import Floats, Integers
from hpi_pipeline.formulas import independent_columns

_MIN_DEGREES = 5
_ABSORBED = 1e-10  # the share of a column's sum of squares below which the areas explain it all


@dataclass(frozen=True)
class Links:
    """Changes of log price from each of `periods` to the next of them."""

    periods: Integers
    changes: Floats
    covariance: Floats


class _Link(NamedTuple):
    change: float
    influence: Floats  # each sale's weight in the change, times the window's residual deviation


def rolling_links(
    period: Integers,
    area: Integers,
    log_price: Floats,
    features: Callable[[slice], Floats],
    wanted: Integers,
    window: int,
) -> Links:
    """Link each of the `wanted` periods to the one before. The sales are sorted by period.

    A window reaches back further if it must, to span a gap. A period is passed over if its sales
    can't be compared with the earlier ones, as when they share no area.
    """

    def rows(first: int, last: int) -> slice:
        return slice(*np.searchsorted(period, [first, last + 1]).tolist())

    of_period = lru_cache(window + 1)(lambda one: features(rows(one, one)))
    linked: list[int] = wanted[:1].tolist()
    changes: list[float] = []
    covariance = np.zeros((len(wanted), len(wanted)))
    recent: dict[int, tuple[slice, Floats]] = {}
    for now in wanted[1:].tolist():
        last = max(now, linked[0] + window - 1)
        span = rows(min(linked[-1], last - window + 1), last)
        columns = np.vstack([of_period(one) for one in np.unique(period[span]).tolist()])
        link = _link(period[span], area[span], log_price[span], columns, linked[-1], now)
        if link is None:
            linked = linked if changes else [now]
            continue
        recent = {at: held for at, held in recent.items() if held[0].stop > span.start}
        recent[new := len(changes)] = span, link.influence
        for old, (earlier, influence) in recent.items():
            shared = influence[span.start - earlier.start :]
            covariance[old, new] = covariance[new, old] = shared @ link.influence[: len(shared)]
        linked.append(now)
        changes.append(link.change)
    count = len(changes)
    periods = np.array(linked if count else [], np.int64)
    return Links(periods, np.array(changes), covariance[:count, :count])


def _link(
    period: Integers, area: Integers, log_price: Floats, features: Floats, before: int, now: int
) -> _Link | None:
    others = np.setdiff1d(period, [before, now])
    # The features come last, so that one which only tells the periods apart is left out.
    columns = np.column_stack([period[:, None] == others, period == now, features, log_price])
    areas = _remove_area_means(columns, area)
    kept = independent_columns(columns[:, :-1])
    degrees = len(period) - areas - len(kept)
    if len(others) not in kept or degrees < _MIN_DEGREES:
        return None
    gram = columns.T @ columns
    targets = np.column_stack([gram[kept, -1], np.equal(kept, len(others))])
    solved = np.zeros((len(gram), 2))
    solved[kept] = np.linalg.solve(gram[np.ix_(kept, kept)], targets)
    fitted, weights = (columns @ solved).T
    residuals = columns[:, -1] - fitted
    # Less two, which gives the variance of Student's t.
    deviation = np.sqrt(residuals @ residuals / (degrees - 2))
    return _Link(float(solved[len(others), 0]), deviation * weights)


def _remove_area_means(columns: Floats, area: Integers) -> int:
    """Take out the areas' effects in place, and return how many there are."""
    counts, before = np.bincount(area), np.einsum("ij,ij->j", columns, columns)
    members = sparse.csc_array((1 / counts[area], area, np.arange(len(area) + 1)))
    columns -= (members @ columns)[area]
    columns[:, np.einsum("ij,ij->j", columns, columns) <= _ABSORBED * before] = 0
    return int(np.count_nonzero(counts))
