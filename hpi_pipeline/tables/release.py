"""The tables that judge a release and compare it with the one before."""

from hpi_pipeline.tables.table import Column, Table

REVISIONS = Table(
    "revisions",
    "One row per figure that the previous release also gave.",
    key=("figure", "series", "region", "area", "stratum", "model", "period"),
    columns=(
        Column("figure", "VARCHAR", "The table that holds it, such as tract_index."),
        Column("series", "VARCHAR", "The series, for series and forecasts.", optional=True),
        Column("region", "VARCHAR", "The market, or the region of the series."),
        Column("area", "VARCHAR", "The area, for tract indices and land values.", optional=True),
        Column("model", "VARCHAR", "The model, for forecasts.", optional=True),
        Column("period", "DATE", "The month or quarter, as its first day."),
        Column("previous_release", "VARCHAR", "The release that it is compared with."),
        Column("previous_value", "DOUBLE", "The figure in that release."),
        Column("value", "DOUBLE", "The figure in this release."),
        Column("change", "DOUBLE", "value less previous_value."),
        Column(
            "change_percent",
            "DOUBLE",
            "The change in per cent of previous_value, where that is not zero.",
            optional=True,
        ),
        Column("previous_status", "VARCHAR", "Its status in that release.", optional=True),
        Column("status", "VARCHAR", "Its status in this release.", optional=True),
        Column(
            "reason",
            "VARCHAR",
            "unchanged, nowcast replaced, or those that apply of new sales, new data, "
            "changed inputs, changed settings and new version. For a final figure, correction and "
            "the reason that the settings give.",
        ),
        Column("stratum", "VARCHAR", "The stratum, for the official index.", optional=True),
    ),
)

CHECKS = Table(
    "checks",
    "One row per check of an asset. A release is published only if the blocking ones pass.",
    key=("asset", "name"),
    columns=(
        Column("asset", "VARCHAR", "The asset whose tables were checked."),
        Column("name", "VARCHAR", "The name of the check."),
        Column("blocking", "BOOLEAN", "Whether a failure stops publication. The others warn."),
        Column("passed", "BOOLEAN", "Whether no row failed."),
        Column("failures", "BIGINT", "How many rows failed."),
        Column("description", "VARCHAR", "What the check requires."),
        Column("example", "VARCHAR", "One of the rows that failed.", optional=True),
    ),
)
