"""The tables of the official index, and of what homes cost."""

from dataclasses import replace

from hpi_pipeline.tables.table import MARKET, Column, Table, estimate

_PERIOD = Column(
    "quarter", "DATE", "The quarter, as its first day. For a longer period, its last quarter."
)
_PRECISION = Column(
    "precision",
    "VARCHAR",
    "The period that the row is of: quarter, or half-year or year where the sales are dated only "
    "to that.",
)

OFFICIAL_INDEX = Table(
    "official_index",
    "One row per market, stratum and quarter: the chained hedonic index. A final row is the same "
    "in every later release.",
    key=("market", "stratum", "quarter"),
    columns=(
        replace(MARKET, description="The market, or `total` for all markets together."),
        Column(
            "stratum",
            "VARCHAR",
            "The values of the strata's columns, joined by ` / `; or `total` for all strata.",
        ),
        _PERIOD,
        *estimate("The index, not seasonally adjusted. It averages 100 over the base year."),
        Column("status", "VARCHAR", "provisional or final."),
        *estimate("Its growth since the quarter before, in per cent.", "quarterly", optional=True),
        *estimate("Its growth since a year before, in per cent.", "yearly", optional=True),
        Column("sales", "BIGINT", "The sales of built properties that were known in the period."),
        Column("weight", "DOUBLE", "Its share in the total of all markets that year, 0 to 1."),
        Column("imputed", "BOOLEAN", "Whether most of it takes the change of comparable strata."),
        Column("imputed_share", "DOUBLE", "The share of its weight that does so, 0 to 1."),
        Column("base_year", "BIGINT", "The year over which it averages 100."),
        _PRECISION,
    ),
    revised_by=(
        "sales",
        "screening",
        "tract_index.hedonics",
        "tract_index.controls",
        "official_index",
        "release.base_year",
        "release.days_after_quarter",
    ),
)

PRICE_LEVELS = Table(
    "price_levels",
    "One row per market, zone or area and quarter: its sales of built properties, and what homes "
    "cost there.",
    key=("market", "geography", "place", "quarter"),
    columns=(
        MARKET,
        Column("geography", "VARCHAR", "market, area, or the column that names the zones."),
        Column("place", "VARCHAR", "The market, area or zone."),
        _PERIOD,
        Column("sales", "BIGINT", "The number of sales."),
        Column(
            "sales_value",
            "DOUBLE",
            "The sum of their prices. It is also withheld where it would give away a suppressed "
            "sum by subtraction.",
            optional=True,
        ),
        Column("first_quartile", "DOUBLE", "A quarter of the prices are below it.", optional=True),
        Column("median", "DOUBLE", "The median price.", optional=True),
        Column("third_quartile", "DOUBLE", "A quarter of the prices are above it.", optional=True),
        Column(
            "suppressed",
            "BOOLEAN",
            "Whether those four are withheld, as there are some sales but fewer than "
            "release.suppress_below.",
        ),
        *estimate(
            "The price of a typical home: the median of all that ever sold there, each brought to "
            "the quarter by the place's index without month effects.",
            "typical_price",
            optional=True,
        ),
        *estimate("The same, per unit of floor area.", "typical_unit_price", optional=True),
        _PRECISION,
    ),
)
