"""All strata and their totals on one grid of quarters, which fills whole years."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import sparse

from hpi_pipeline.estimates import Booleans, Floats
from hpi_pipeline.official.imputation import imputed_levels
from hpi_pipeline.official.strata import TOTAL, Stratum

# How far a stratum's log price is taken to stray, in a quarter, from those whose change it
# borrows: a shock, and a drift that lasts.
_SHOCK, _DRIFT = 0.01, 0.003


class Panel:
    """Arrays have a row for each stratum, or for each series: the strata, then the totals."""

    def __init__(self, strata: Sequence[Stratum]) -> None:
        self.strata = strata
        cells = pd.DataFrame([(s.market, s.name) for s in strata], columns=["market", "stratum"])
        first = min(s.periods[0] * s.length for s in strata)
        last = max((s.periods[-1] + 1) * s.length - 1 for s in strata)
        self.grid = np.arange(first // 4 * 4, last // 4 * 4 + 4)
        self.quarters = pd.PeriodIndex.from_ordinals(self.grid, freq="Q")
        self.years = self.quarters.year.to_numpy(np.int64)
        self.cells = cells
        self.series, self.members = _with_totals(cells)

        # A period longer than a quarter has its sales in its last quarter.
        self.sales, self.value = np.zeros((2, len(strata), len(self.grid)))
        self.known = np.zeros(self.sales.shape, bool)
        for row, stratum in enumerate(strata):
            ends = (stratum.periods + 1) * stratum.length - 1 - self.grid[0]
            self.sales[row, ends], self.value[row, ends] = stratum.sales, stratum.value
            self.known[row] = np.isin(self.grid // stratum.length, stratum.links.periods)

        own = cells.assign(
            length=[s.length for s in strata],
            month=[s.first_month for s in strata],
            first=[s.periods[0] * s.length for s in strata],
            last=[(s.periods[-1] + 1) * s.length - 1 for s in strata],
        )
        markets = own.groupby("market")
        since = markets["first"].transform("min").to_numpy()[:, None]
        until = markets["last"].transform("max").to_numpy()[:, None]
        self.observed: Booleans = (since <= self.grid) & (self.grid <= until)
        # A market whose sales have stopped goes on for as long as it has a weight.
        running = (since <= self.grid) & (self.grid <= np.minimum(until // 4 * 4 + 7, last))
        of_members = [self.members[[row]].indices for row in range(self.members.shape[0])]
        lengths = own["length"].to_numpy()
        months = markets["month"].transform("min").to_numpy()
        self.length = np.concatenate([lengths, [lengths[rows].max() for rows in of_members]])
        self.first_month = np.concatenate([months, [months[rows].min() for rows in of_members]])
        ends_period = (self.grid + 1) % self.length[:, None] == 0
        self.shown: Booleans = (self.summed(running * 1.0) > 0) & ends_period

    def summed(self, of_strata: Floats) -> Floats:
        """Return the strata's rows, then their sums for the totals."""
        return np.vstack([of_strata, self.members @ of_strata])

    def period_means(self, of_series: Floats) -> Floats:
        """Give each quarter the mean of its series' period. The array may have an axis of draws."""
        means = of_series.copy()
        for length in set(self.length) - {1}:
            rows = of_series[self.length == length]
            periods = rows.reshape(len(rows), -1, length, *rows.shape[2:]).mean(axis=2)
            means[self.length == length] = periods.repeat(length, axis=1)
        return means

    def levels(self, rngs: Sequence[np.random.Generator] = (), draws: int = 1) -> Floats:
        """Return the strata's log levels. With a generator for each, they have errors drawn."""
        levels = np.zeros((*self.known.shape, draws))
        for length in {stratum.length for stratum in self.strata}:
            # Only strata that are dated alike borrow from one another.
            rows = np.flatnonzero(self.length[: len(self.strata)] == length)
            own, errors = np.zeros((2, len(rows), len(self.grid) // length, draws))
            for at, row in enumerate(rows.tolist()):
                links = self.strata[row].links
                changes = links.changes[:, None]
                if rngs:
                    noise = rngs[row].standard_normal((draws, len(changes) + own.shape[1] + 1)).T
                    sampling, shocks, drift = np.split(noise, [len(changes), -1])
                    changes = changes + _root(links.covariance) @ sampling
                    errors[at] = _SHOCK * np.sqrt(length) * shocks + _DRIFT * length * drift
                own[at, links.periods[1:] - self.grid[0] // length] = changes.cumsum(axis=0)
            ends = slice(length - 1, None, length)
            market, stratum = (pd.factorize(self.cells[name].iloc[rows])[0] for name in self.cells)
            filled = imputed_levels(
                own, self.known[rows, ends], self.value[rows, ends], market, stratum, errors
            )
            levels[rows] = filled.repeat(length, axis=1)
        return levels


def _with_totals(cells: pd.DataFrame) -> tuple[pd.DataFrame, sparse.csr_array]:
    """Return the names of all series, and which strata each total has."""
    sums = [cells.assign(stratum=TOTAL), cells.assign(market=TOTAL)]
    sums.append(cells.assign(market=TOTAL, stratum=TOTAL))
    pairs = pd.concat(sums).reset_index(names="cell").drop_duplicates()
    # Without strata, a market's total is its one stratum.
    is_own = pd.MultiIndex.from_frame(pairs[cells.columns]).isin(pd.MultiIndex.from_frame(cells))
    totals = pairs[~is_own].groupby(["market", "stratum"])
    members = sparse.csr_array(
        (np.ones((~is_own).sum()), (totals.ngroup(), pairs["cell"][~is_own])),
        shape=(totals.ngroups, len(cells)),
    )
    names = totals.size().reset_index()[cells.columns]
    return pd.concat([cells, names], ignore_index=True), members


def _root(covariance: Floats) -> Floats:
    # The ridge is for prices that the model fits exactly.
    return np.linalg.cholesky(covariance + 1e-14 * np.eye(len(covariance))).astype(float)
