"""Regressions of log price on area and quarter effects and any terms, from one Gram matrix."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from hpi_pipeline.estimates import Floats, Integers
from hpi_pipeline.sales_frame import month_numbers

_CLEAR = 3.5  # standard errors
_MOST_PERIODS = 160


class Shift(NamedTuple):
    """What adding a term does to the index's change from one year, or quarter, to another."""

    points: float  # with the index at 100 in the first
    start: str
    end: str


class Trial(NamedTuple):
    """What a term adds to those in use."""

    share: float  # of the squared residuals that it explains
    evidence: float  # the fall in BIC
    size: int  # independent columns
    shift: Shift | None  # the largest that is more than noise

    @property
    def moves_index(self) -> bool:
        return self.evidence > 0 and self.shift is not None and abs(self.shift.points) >= 1


def without_outliers(sales: pd.DataFrame) -> pd.DataFrame:
    """Return the sales whose prices are not so far out as to sway least squares."""
    excess = pd.Series(np.log(sales["price"]))
    for groups in (sales["date"].dt.year, sales["area"]):
        excess = excess - excess.groupby(groups).transform("median")
    bound = max(5 * 1.4826 * float(excess.abs().median()), np.log(3))
    return sales.loc[(excess.abs() <= bound).to_numpy(bool)].reset_index(drop=True)


class Regressions:
    """`terms` has the columns of each term, with a row for each sale."""

    def __init__(self, sales: pd.DataFrame, terms: Mapping[str, Floats]) -> None:
        self._count = len(sales)
        months = month_numbers(sales)
        length = 3 if len(np.unique(months // 3)) <= _MOST_PERIODS else 12
        period, periods = pd.factorize(months // length, sort=True)
        blocks = [np.log(sales[["price"]].to_numpy(float)), np.eye(len(periods))[period, 1:]]
        blocks += terms.values()
        ends = np.cumsum([block.shape[1] for block in blocks])
        _, self._periods, *places = np.split(np.arange(ends[-1]), ends[:-1])
        self._places = dict(zip(terms, places, strict=True))

        area = pd.factorize(sales["area"])[0]
        members = sparse.csr_array((np.ones(len(area)), (area, np.arange(len(area)))))
        self._columns = np.hstack(blocks)
        self._columns -= (members @ self._columns / np.bincount(area)[:, None])[area]
        self._gram = self._columns.T @ self._columns
        self._freedom = len(area) - area.max() - 1

        # The index is compared between years, or between quarters where there are few.
        firsts = pd.PeriodIndex.from_ordinals(periods * length, freq="M")
        spans = firsts.asfreq("Y" if firsts.year.nunique() > 2 else "Q")
        span, self._spans = pd.factorize(spans, sort=True)
        weights = np.eye(len(self._spans))[:, span] * np.bincount(period)
        self._span_sales = weights.sum(axis=1)
        self._to_spans = (weights / self._span_sales[:, None])[:, 1:]

    def residuals(self, used: Sequence[str]) -> Floats:
        given, coefficients = self._solved(used)
        return np.asarray(self._columns[:, 0] - self._columns[:, given] @ coefficients[:, 0])

    def trials(self, used: Sequence[str]) -> dict[str, Trial]:
        """Return the trial of each term that is not in use and adds something."""
        given, coefficients = self._solved(used)
        left = self._gram - self._gram[:, given] @ coefficients
        levels = self._to_spans @ coefficients[: len(self._periods)]  # of each column, by span
        squares, count = left[0, 0], self._count
        trials = {}
        for term, places in self._places.items():
            sizes, directions = np.linalg.eigh(left[np.ix_(places, places)])
            kept = sizes > 1e-6 * count
            size, freedom = int(kept.sum()), self._freedom - len(given)
            if term in used or not 0 < size < freedom / 5 or squares < 1e-9:
                continue
            scores = directions[:, kept].T @ left[places, 0]
            slopes = directions[:, kept] @ (scores / sizes[kept])
            explained = float(scores**2 @ (1 / sizes[kept]))
            share = min(explained / squares, 1 - 1e-9)
            evidence = -freedom * np.log1p(-share) - size * np.log(count)
            shift = self._shift(levels[:, 0], levels[:, places] @ slopes, explained / count)
            trials[term] = Trial(share, float(evidence), size, shift)
        return trials

    def _solved(self, used: Sequence[str]) -> tuple[Integers, Floats]:
        """Regress every column on the periods and these terms."""
        given = np.concatenate([self._periods, *(self._places[term] for term in used)])
        ridge = 1e-7 * np.eye(len(given))  # for terms that repeat one another
        return given, np.linalg.solve(self._gram[np.ix_(given, given)] + ridge, self._gram[given])

    def _shift(self, index: Floats, mix: Floats, variance: float) -> Shift | None:
        """`mix` is the part of the log `index` that is the term's, by span."""
        change = np.triu(mix - mix[:, None])
        noise = np.sqrt(variance * (1 / self._span_sales + 1 / self._span_sales[:, None]))
        # The noise of a few sales is far from normal.
        ample = self._span_sales >= max(20, 0.1 * self._span_sales.mean())
        clear = np.abs(change) * (np.abs(change) > _CLEAR * noise) * np.outer(ample, ample)
        if not clear.any():
            return None
        start, end = np.unravel_index(clear.argmax(), clear.shape)
        points = 100 * np.exp(index[end] - index[start]) * np.expm1(-change[start, end])
        return Shift(float(points), str(self._spans[int(start)]), str(self._spans[int(end)]))
