"""What `fit_tract_index` returns."""

from dataclasses import dataclass, field

import pandas as pd

from hpi_pipeline.tracts.predictor import TractPredictor


@dataclass(frozen=True)
class Convergence:
    """What was fitted, and how well the chains agree on the areas' indices."""

    sales: int
    areas: int
    months: int
    base_year: int
    chains: int
    sweeps: int
    draws: int
    max_rhat: float
    median_ess: float
    min_ess: float
    flagged: int
    co_clustering_error: float
    converged: bool


@dataclass(frozen=True, eq=False)
class TractIndex:
    """A market's indices. The frames have the columns of the release's tables, less `market`.

    `areas`, `market`, `zones` and `cluster_index` are monthly: value, lower and upper; the same as
    `adjusted`, without month effects; sales, rhat, ess, converged and precision. The three frames
    of growth are quarterly. An area without sales is marked `from_neighbours`. `trend` is the
    posterior mean of g, as `log_trend` + `month_effect`, in logs of price.
    """

    areas: pd.DataFrame
    market: pd.DataFrame
    zones: pd.DataFrame
    area_growth: pd.DataFrame
    market_growth: pd.DataFrame
    zone_growth: pd.DataFrame
    clusters: pd.DataFrame
    co_clustering: pd.DataFrame
    dynamics: pd.DataFrame
    trend: pd.DataFrame
    parameters: pd.DataFrame
    convergence: Convergence
    notes: tuple[str, ...]  # all that the user should know
    doubts: tuple[str, ...]  # those of the notes that were also raised as warnings
    predictor: TractPredictor
    # Posterior draws of the log of `market_growth`'s value, as deviations from their mean.
    market_draws: pd.DataFrame = field(default_factory=pd.DataFrame)
    cluster_index: pd.DataFrame = field(default_factory=pd.DataFrame)

    def predict(self, sales: pd.DataFrame, level: float | None = None) -> pd.DataFrame:
        """Return the median and interval of each row's sale price on its date."""
        return self.predictor.predict(sales, level)

    def __repr__(self) -> str:
        fit, last = self.convergence, self.market.iloc[-1]
        return "\n".join(
            [
                f"TractIndex of {fit.areas:,} areas in {self.clusters['cluster'].nunique():,} "
                f"clusters, {self.market['month'].iloc[0]} to {last['month']}, "
                f"from {fit.sales:,} sales",
                f"Market in {last['month']}: {last['value']:.1f} ({last['lower']:.1f} to "
                f"{last['upper']:.1f}), {fit.base_year} = 100",
                f"{'Converged' if fit.converged else 'NOT converged'} after {fit.chains} chains of "
                f"{fit.sweeps:,} sweeps: R-hat at most {fit.max_rhat:.3f}, median effective sample "
                f"size {fit.median_ess:,.0f}",
                *self.notes,
            ]
        )
