"""The tables of the tract index."""

from hpi_pipeline.tables.table import (
    AREA,
    INDEX_SETTINGS,
    MARKET,
    MONTH,
    QUARTER,
    Column,
    Table,
    estimate,
)

_GEOGRAPHY = Column("geography", "VARCHAR", "The column of the sales that names the zones.")
_ZONE = Column("zone", "VARCHAR", "The zone of that geography, such as a ZIP code.")

_INDEX = (
    *estimate("The price index, with month effects. It averages 100 over the base year."),
    *estimate("The price index without month effects.", "adjusted"),
    Column("sales", "BIGINT", "The sales of built properties in the month."),
    Column("rhat", "DOUBLE", "Split R-hat of value across the chains. Near 1 when they agree."),
    Column("ess", "DOUBLE", "The effective number of draws behind value."),
    Column(
        "converged",
        "BOOLEAN",
        "False if rhat exceeds its setting; or if ess is short of its own, and the median too.",
    ),
    Column(
        "precision",
        "VARCHAR",
        "The period that the figures are of: month, or quarter, half-year or year where the sales "
        "are dated only to that. All months of a period then repeat its figures, and its sales "
        "count in its middle month.",
    ),
)

_GROWTH = (
    *estimate("The quarter's mean of the index without month effects."),
    *estimate(
        "Its growth since the quarter before, in per cent, if the sales are dated finely enough.",
        "quarterly",
        optional=True,
    ),
    *estimate("Its growth since a year before, in per cent.", "yearly", optional=True),
    Column("sales", "BIGINT", "The sales of built properties in the quarter."),
)

_FROM_NEIGHBOURS = Column(
    "from_neighbours",
    "BOOLEAN",
    "Whether the area has no sale of a built property, and takes its index from those near it.",
)

MARKET_TREND = Table(
    "market_trend",
    "One row per market and month: the shape of the trend, and where sampling starts.",
    key=("market", "month"),
    columns=(
        MARKET,
        MONTH,
        Column("log_trend", "DOUBLE", "The starting trend of log price, less its mean."),
        Column("month_effect", "DOUBLE", "The starting effect of the calendar month on log price."),
        Column("knot", "BOOLEAN", "Whether the spline has a knot at this month."),
        Column("turn", "BOOLEAN", "Whether the trend may turn sharply after this month."),
    ),
    kept="database",
)

TRACT_INDEX = Table(
    "tract_index",
    "One row per area and month: its price index.",
    key=("market", "area", "month"),
    columns=(MARKET, AREA, MONTH, *_INDEX, _FROM_NEIGHBOURS),
    revised_by=INDEX_SETTINGS,
)

MARKET_INDEX = Table(
    "market_index",
    "One row per market and month: the geometric mean of its areas' indices, with fixed weights.",
    key=("market", "month"),
    columns=(MARKET, MONTH, *_INDEX),
    revised_by=INDEX_SETTINGS,
)

ZONE_INDEX = Table(
    "zone_index",
    "One row per zone of a coarser geography and month: the geometric mean of its areas' indices, "
    "each weighted by its sales in the zone.",
    key=("market", "geography", "zone", "month"),
    columns=(MARKET, _GEOGRAPHY, _ZONE, MONTH, *_INDEX),
)

AREA_GROWTH = Table(
    "area_growth",
    "One row per area and complete quarter: its index and growth.",
    key=("market", "area", "quarter"),
    columns=(MARKET, AREA, QUARTER, *_GROWTH, _FROM_NEIGHBOURS),
)

MARKET_GROWTH = Table(
    "market_growth",
    "One row per market and complete quarter: its index and growth.",
    key=("market", "quarter"),
    columns=(MARKET, QUARTER, *_GROWTH),
)

MARKET_DRAWS = Table(
    "market_draws",
    "One row per market, posterior draw and complete quarter: how its index may really have run.",
    key=("market", "draw", "quarter"),
    columns=(
        MARKET,
        Column("draw", "BIGINT", "The number of the draw."),
        QUARTER,
        Column("deviation", "DOUBLE", "The log of its adjusted index, less the draws' mean."),
    ),
    kept="work",
)

ZONE_GROWTH = Table(
    "zone_growth",
    "One row per zone of a coarser geography and complete quarter: its index and growth.",
    key=("market", "geography", "zone", "quarter"),
    columns=(MARKET, _GEOGRAPHY, _ZONE, QUARTER, *_GROWTH),
)

CLUSTERS = Table(
    "clusters",
    "One row per area with sales: its place in the consensus clustering. The indices average over "
    "all clusterings, and don't depend on this one.",
    key=("market", "area"),
    columns=(
        MARKET,
        AREA,
        Column("cluster", "BIGINT", "The cluster, numbered from 1, the one with most sales."),
        Column(
            "probability",
            "DOUBLE",
            "The mean probability that the area shares a cluster with another member of this one; "
            "for an area by itself, the probability that it is alone.",
        ),
    ),
)

CLUSTER_INDEX = Table(
    "cluster_index",
    "One row per consensus cluster and month: the geometric mean of its areas' indices, each "
    "weighted by its sales. The clusters and their numbers change from release to release.",
    key=("market", "cluster", "month"),
    columns=(MARKET, Column("cluster", "BIGINT", "The cluster, as in clusters."), MONTH, *_INDEX),
)

CO_CLUSTERING = Table(
    "co_clustering",
    "One row per pair of areas with at least a 5% probability of sharing a cluster.",
    key=("market", "area", "other_area"),
    columns=(
        MARKET,
        AREA,
        Column("other_area", "VARCHAR", "The other area, which sorts after area."),
        Column("probability", "DOUBLE", "The probability that the two share a cluster."),
    ),
)

AREA_DYNAMICS = Table(
    "area_dynamics",
    "One row per area with sales: how it moves against its market. A deviation is the log of the "
    "area's index over the market's, both without month effects.",
    key=("market", "area"),
    columns=(
        MARKET,
        AREA,
        Column("weight", "DOUBLE", "Its weight in the market's index: its share of the sales."),
        Column("deviation", "DOUBLE", "The deviation in the index's last month."),
        Column("deviation_sd", "DOUBLE", "The posterior standard deviation of that."),
        Column("long_run", "DOUBLE", "The deviation to which it tends to return."),
        Column("persistence", "DOUBLE", "The share of the gap to long_run that lasts a month."),
        Column("shock_sd", "DOUBLE", "The standard deviation of the deviation's monthly shock."),
    ),
)

INDEX_PARAMETERS = Table(
    "index_parameters",
    "One row per market and parameter of the tract model that all its areas share.",
    key=("market", "parameter"),
    columns=(
        MARKET,
        Column(
            "parameter",
            "VARCHAR",
            "The parameter. effect(term) is the mean effect of a unit of the term on log price.",
        ),
        *estimate("The posterior median."),
        Column("rhat", "DOUBLE", "Its split R-hat across the chains."),
    ),
)

CONVERGENCE = Table(
    "convergence",
    "One row per market: what was fitted, and how well the chains agree.",
    key=("market",),
    columns=(
        MARKET,
        Column("sales", "BIGINT", "The sales that were fitted."),
        Column("areas", "BIGINT", "The areas that have sales."),
        Column("months", "BIGINT", "The months of the index."),
        Column("base_year", "BIGINT", "The year over which its indices average 100."),
        Column("chains", "BIGINT", "The number of chains."),
        Column("sweeps", "BIGINT", "The sweeps of each chain, with the warm-up."),
        Column("draws", "BIGINT", "The draws that were kept, from all chains together."),
        Column("max_rhat", "DOUBLE", "The largest R-hat of any area and month."),
        Column("median_ess", "DOUBLE", "The median effective sample size of areas and months."),
        Column("min_ess", "DOUBLE", "The least effective sample size of any area and month."),
        Column("flagged", "BIGINT", "The figures of tract_index that have not converged."),
        Column(
            "co_clustering_error",
            "DOUBLE",
            "The root mean square Monte Carlo error of the co-clustering probabilities.",
        ),
        Column("converged", "BOOLEAN", "Whether none is flagged and median_ess meets its setting."),
    ),
)
