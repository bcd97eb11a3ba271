"""The tables of forecasts."""

from hpi_pipeline.tables.table import (
    AREA,
    MARKET,
    QUARTER,
    REGION,
    SERIES,
    SERIES_SETTINGS,
    Column,
    Table,
    estimate,
)

_MODEL = Column("model", "VARCHAR", "adma, the published forecast, or a rival such as ar1.")
_HORIZON = Column("horizon", "BIGINT", "Quarters from the release's quarter to the one forecast.")
_ORIGIN = Column("origin", "DATE", "The last quarter known of the series, where growth starts.")
_GROWTH = estimate(
    "Forecast log growth from the origin to the quarter, in per cent a year.", "growth"
)

FORECASTS = Table(
    "forecasts",
    "One row per series, region, quarter ahead and model: the forecast level and growth.",
    key=("series", "region", "quarter", "model"),
    columns=(
        SERIES,
        REGION,
        QUARTER,
        _MODEL,
        _HORIZON,
        _ORIGIN,
        *estimate("The forecast level, in the units of the published series."),
        *_GROWTH,
    ),
    revised_by=(*SERIES_SETTINGS, "forecast"),
)

AREA_FORECASTS = Table(
    "area_forecasts",
    "One row per area and quarter ahead: its market's forecast, with the area's own dynamics.",
    key=("market", "area", "quarter"),
    columns=(
        MARKET,
        AREA,
        QUARTER,
        Column("series", "VARCHAR", "The market's series that is carried down: nominal or real."),
        _HORIZON,
        _ORIGIN,
        *estimate(
            "The forecast of the area's index without month effects, on the base and in the "
            "prices of that series."
        ),
        *_GROWTH,
    ),
)

FORECAST_PATHS = Table(
    "forecast_paths",
    "One row per series, region, horizon and quarter: the forecast that the model would have "
    "made for it from the earlier rows of this release, and how fast it was forgetting. A yearly "
    "series has one origin a year.",
    key=("series", "region", "horizon", "quarter"),
    columns=(
        SERIES,
        REGION,
        _HORIZON,
        QUARTER,
        _ORIGIN,
        *_GROWTH,
        Column("actual_growth", "DOUBLE", "The growth that followed, if known.", optional=True),
        Column(
            "forgetting",
            "DOUBLE",
            "The models' weighted forgetting factor: 0.999 is a long memory, 0.9 a short one.",
        ),
    ),
)

FORECAST_INCLUSION = Table(
    "forecast_inclusion",
    "One row per series, region, horizon, quarter forecast and predictor: how much it counts.",
    key=("series", "region", "horizon", "quarter", "predictor"),
    columns=(
        SERIES,
        REGION,
        _HORIZON,
        QUARTER,
        Column("predictor", "VARCHAR", "The name of the predictor."),
        Column(
            "inclusion",
            "DOUBLE",
            "The weight of the models that hold the predictor, 0 to 1.",
        ),
        *estimate(
            "The weighted coefficient: points of that period's annualised growth per unit.",
            "coefficient",
        ),
    ),
)

FORECAST_RECORD = Table(
    "forecast_record",
    "One row per forecast of an earlier release whose quarter this release has observed.",
    key=("made_by", "series", "region", "quarter", "model"),
    columns=(
        Column("made_by", "VARCHAR", "The release that made the forecast."),
        Column("made_in", "DATE", "That release's quarter, as its first day."),
        SERIES,
        REGION,
        QUARTER,
        _MODEL,
        Column("horizon", "BIGINT", "Quarters from that release's quarter to the one forecast."),
        _ORIGIN,
        *estimate("The level that was forecast, on that release's base."),
        *_GROWTH,
        Column("actual", "DOUBLE", "The level that this release publishes."),
        Column("actual_growth", "DOUBLE", "Growth over the same quarters, in this release."),
        Column("error", "DOUBLE", "Actual less forecast growth, in points a year."),
        Column("covered", "BOOLEAN", "Whether actual growth lies in the forecast's interval."),
    ),
)
