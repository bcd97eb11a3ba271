"""The tables of published series."""

from hpi_pipeline.tables.table import (
    QUARTER,
    REGION,
    SERIES,
    SERIES_SETTINGS,
    Column,
    Table,
    estimate,
)

_BLOCK = Column("block", "BIGINT", "Which [[series]] block describes it, counting from 0.")
_PERIOD_START = Column("period_start", "DATE", "The first day of the period.")
_FREQUENCY = Column(
    "frequency", "VARCHAR", "daily, weekly, monthly, quarterly, half-yearly, yearly or two-yearly."
)
_SOURCE = Column(
    "source",
    "VARCHAR",
    "What the model was fitted to: the series itself, or an older one that is spliced to it.",
)
_STATUS = Column(
    "status",
    "VARCHAR",
    "observed; interpolated (from a coarser period, or across a gap); spliced (from an older "
    "series); backcast; or nowcast. A figure made from several has the last of these that any has.",
)
_UNSMOOTHED = Column(
    "unsmoothed",
    "DOUBLE",
    "The seasonally adjusted figure with its noise left in. It is `value` unless `smooth` is set.",
)
_COARSEST = Column(
    "frequency",
    "VARCHAR",
    "That of the coarsest source behind the figure: quarterly (or finer), half-yearly, yearly or "
    "two-yearly.",
)

RAW_SERIES = Table(
    "raw_series",
    "One row per series, region and period that has a value in the files.",
    key=("series", "region", "period_start"),
    columns=(
        SERIES,
        REGION,
        _PERIOD_START,
        Column("period_end", "DATE", "The last day of the period."),
        Column("published_on", "DATE", "The period's last day, plus the series' publication lag."),
        _FREQUENCY,
        Column("value", "DOUBLE", "The value, as in the file."),
        _BLOCK,
        Column("file", "VARCHAR", "The file that holds the value."),
        Column("line", "BIGINT", "Its line in that file."),
    ),
    kept="work",
)

AGGREGATE_WEIGHTS = Table(
    "aggregate_weights",
    "One row per aggregate, series and member: the member's fixed weight, or its latest.",
    key=("aggregate", "series", "region"),
    columns=(
        Column("aggregate", "VARCHAR", "The region under which the aggregate is published."),
        Column("series", "VARCHAR", "The series. Its real and per-head forms share the weights."),
        Column("region", "VARCHAR", "The member."),
        Column("weight", "DOUBLE", "The member's share of the aggregate, 0 to 1."),
        Column("chained", "BOOLEAN", "Whether the aggregate is chained from yearly weights."),
    ),
)

AGGREGATE_YEARLY_WEIGHTS = Table(
    "aggregate_yearly_weights",
    "One row per chained aggregate, series, member and year in which the member has a weight.",
    key=("aggregate", "series", "region", "year"),
    columns=(*AGGREGATE_WEIGHTS.columns[:-1], Column("year", "BIGINT", "The year of the weight.")),
    kept="database",
)

SERIES_SOURCES = Table(
    "series_sources",
    "One row per series, region and period that the release could know, as a quarter or longer.",
    key=("series", "region", "period_start"),
    columns=(
        SERIES,
        REGION,
        _PERIOD_START,
        _FREQUENCY,
        *estimate("The value in the source's units. Only a market's own index has an interval."),
        Column(
            "adjusted",
            "DOUBLE",
            "For a market's own index, its value in `market_growth`, without month effects.",
            optional=True,
        ),
    ),
    kept="database",
)

QUARTERLY_SERIES = Table(
    "quarterly_series",
    "One row per series, region and quarter with data: converted and spliced, but not adjusted.",
    key=("series", "region", "quarter"),
    columns=(SERIES, REGION, QUARTER, Column("value", "DOUBLE", "In the source's units.")),
    kept="database",
)

ADJUSTED_SERIES = Table(
    "adjusted_series",
    "One row per series, region and quarter: seasonally adjusted and extended, in its own units.",
    key=("series", "region", "quarter"),
    columns=(
        SERIES,
        REGION,
        QUARTER,
        *estimate("The seasonally adjusted value, in the source's units."),
        _UNSMOOTHED,
        _STATUS,
    ),
    kept="database",
)

SERIES_COMPONENTS = Table(
    "series_components",
    "One row per structural model and period. The four components add up to the observed value; "
    "in a log-additive model they multiply to it.",
    key=("series", "region", "source", "period_start"),
    columns=(
        SERIES,
        REGION,
        _SOURCE,
        _PERIOD_START,
        Column("observed", "DOUBLE", "The source's value. Missing in a gap.", optional=True),
        Column("trend", "DOUBLE", "The long-run level, with any level shifts."),
        Column("cycle", "DOUBLE", "The passing movement about the trend."),
        Column("seasonal", "DOUBLE", "The movement that comes back each year."),
        Column(
            "irregular",
            "DOUBLE",
            "The noise, with any outliers and temporary changes. Missing in a gap.",
            optional=True,
        ),
        Column("outlier", "BOOLEAN", "Whether the value is an outlier, left out of the fit."),
    ),
)


SERIES_BREAKS = Table(
    "series_breaks",
    "One row per outlier or other break in a series, whether it was found or named.",
    key=("series", "region", "source", "period_start", "kind"),
    columns=(
        SERIES,
        REGION,
        _SOURCE,
        Column("period_start", "DATE", "The first day of the first period that it affects."),
        Column(
            "kind",
            "VARCHAR",
            "outlier, level shift, temporary change, seasonal break or rebasing. Only a rebasing "
            "is taken out of the published series.",
        ),
        Column("named", "BOOLEAN", "Whether the settings name it."),
        Column("size", "DOUBLE", "How much it adds in that period, in the source's units."),
    ),
)


def _sd(name: str, of: str) -> Column:
    return Column(f"{name}_sd", "DOUBLE", f"The standard deviation of {of}.", optional=True)


def _test(name: str, of: str) -> Column:
    return Column(name, "DOUBLE", f"For the chosen model, the p-value of {of}.", optional=True)


SERIES_MODELS = Table(
    "series_models",
    "One row per structural model that was tried: the chosen one, the others and its tests.",
    key=("series", "region", "source", "trend_order", "cycle_order", "seasonal", "log"),
    columns=(
        SERIES,
        REGION,
        _SOURCE,
        Column("trend_order", "BIGINT", "0 for a local level, 1 with a slope, 2 with curvature."),
        Column("cycle_order", "BIGINT", "The order of the autoregressive cycle: 0, 1 or 2."),
        Column("seasonal", "BOOLEAN", "Whether the model has a stochastic seasonal."),
        Column("log", "BOOLEAN", "Whether it is log-additive."),
        Column("parameters", "BIGINT", "The number of free parameters."),
        Column("log_likelihood", "DOUBLE", "On the same observations and scale for all models."),
        Column("aic", "DOUBLE", "Akaike's information criterion. Lower is better."),
        Column("chosen", "BOOLEAN", "Whether this is the model that is used."),
        _sd("irregular", "the noise"),
        _sd("level", "shocks to the level"),
        _sd("slope", "shocks to the slope"),
        _sd("curvature", "shocks to the curvature"),
        _sd("cycle", "shocks to the cycle"),
        _sd("seasonal", "shocks to the seasonal"),
        Column("ar1", "DOUBLE", "The cycle's coefficient at lag 1.", optional=True),
        Column("ar2", "DOUBLE", "The cycle's coefficient at lag 2.", optional=True),
        _test("autocorrelation_p", "Ljung and Box's test of independent residuals"),
        _test("normality_p", "Jarque and Bera's test of normal residuals"),
        _test("variance_p", "equal residual variance in the first and last thirds"),
        _test("seasonality_p", "Friedman's test that no seasonality remains after adjustment"),
    ),
)

SERIES_FORMS = Table(
    "series_forms",
    "One row per nominal, real or per-head series, region and quarter, before the base year.",
    key=("series", "region", "quarter"),
    columns=(
        SERIES,
        REGION,
        QUARTER,
        *estimate("The adjusted value, divided by its deflator and population if it has them."),
        _UNSMOOTHED,
        _STATUS,
        _COARSEST,
        Column("prices", "DOUBLE", "The deflator's value, or 1."),
        Column("is_current", "BOOLEAN", "Whether the quarter is within the current source."),
    ),
    kept="work",
)

SERIES_BASES = Table(
    "series_bases",
    "One row per series and region: what takes it to its base year.",
    key=("series", "region"),
    columns=(
        SERIES,
        REGION,
        Column("base_year", "BIGINT", "The base year."),
        Column("quarters", "BIGINT", "How many quarters of that year the series has."),
        Column("factor", "DOUBLE", "What its values are multiplied by.", optional=True),
    ),
    kept="work",
)

SERIES_CATALOGUE = Table(
    "series_catalogue",
    "One row per published series and region: what it is, and how recent its data are.",
    key=("series", "region"),
    columns=(
        SERIES,
        REGION,
        Column("nominal_series", "VARCHAR", "The series that it is made from, or its own name."),
        Column("deflator", "VARCHAR", "The series that makes it real.", optional=True),
        Column("population", "VARCHAR", "The series that makes it per head.", optional=True),
        Column("is_aggregate", "BOOLEAN", "Whether the region is a weighted mean of others."),
        Column("is_index", "BOOLEAN", "Whether it is 100 in its base year, or in its own units."),
        Column(
            "base_year",
            "BIGINT",
            "The year in which an index is 100, or whose prices a real series is in.",
            optional=True,
        ),
        Column(
            "last_known",
            "DATE",
            "The last quarter that is not a nowcast, as its first day.",
            optional=True,
        ),
    ),
)

PUBLISHED_SERIES = Table(
    "published_series",
    "One row per series, region and quarter, seasonally adjusted. `real_x` is series x deflated, "
    "and `x_per_head` is x divided by population.",
    key=("series", "region", "quarter"),
    columns=(
        SERIES,
        REGION,
        QUARTER,
        *estimate("An index that is 100 in its base year, unless the series keeps its units."),
        _STATUS,
        Column(
            "nowcast_share",
            "DOUBLE",
            "For an aggregate, the share of its weight that is nowcast, 0 to 1.",
            optional=True,
        ),
        _UNSMOOTHED,
        _COARSEST,
    ),
    revised_by=SERIES_SETTINGS,
)
