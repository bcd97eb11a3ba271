"""The tables of land values."""

from hpi_pipeline.tables.table import AREA, INDEX_SETTINGS, MARKET, Column, Table, estimate

_PARAMETER = Column(
    "parameter",
    "VARCHAR",
    "phi (how much of a rise in land value shows in built property), a standard deviation, a "
    "range in km, or a coefficient, named as vacant:term or improved:term.",
)

LAND_VALUES = Table(
    "land_values",
    "One row per area: the value of its land in the release's quarter.",
    key=("market", "area"),
    columns=(
        MARKET,
        AREA,
        *estimate("Land value per unit of lot area, for the area's typical vacant lot."),
        *estimate(
            "Land value per unit of lot area, for the area's typical built-on lot.", "improved"
        ),
        Column("vacant_lot_area", "DOUBLE", "The size of that typical vacant lot."),
        Column("improved_lot_area", "DOUBLE", "The size of that typical built-on lot."),
        *estimate("The area's effect on log land value, less the mean over areas.", "effect"),
        Column("effect_sd", "DOUBLE", "The posterior standard deviation of the effect."),
        Column("effect_sd_vacant_only", "DOUBLE", "The same, from the vacant sales alone."),
        Column(
            "certainty_gain",
            "DOUBLE",
            "How far improved sales cut that standard deviation, in per cent.",
        ),
        Column("vacant_sales", "BIGINT", "The area's sales of vacant lots."),
        Column("improved_sales", "BIGINT", "The area's sales of built property."),
        Column("rhat", "DOUBLE", "Split R-hat of the effect. Above 1.05 the chains disagree."),
    ),
    revised_by=(*INDEX_SETTINGS, "land"),
)

LAND_PARAMETERS = Table(
    "land_parameters",
    "One row per parameter of a market's land model.",
    key=("market", "parameter"),
    columns=(
        MARKET,
        _PARAMETER,
        *estimate("The posterior median."),
        Column("sd", "DOUBLE", "The posterior standard deviation."),
        Column("rhat", "DOUBLE", "Split R-hat. Above 1.05 the chains disagree."),
        Column("ess", "DOUBLE", "The effective number of independent draws."),
    ),
)

LAND_LEAST_SQUARES = Table(
    "land_least_squares",
    "One row per parameter that plain least squares can estimate, to compare with the model's.",
    key=("market", "parameter"),
    columns=(MARKET, _PARAMETER, *estimate("The least-squares estimate.")),
)

LAND_UNSHRUNKEN_EFFECTS = Table(
    "land_unshrunken_effects",
    "One row per area and kind of sale that it has: its effect by plain least squares.",
    key=("market", "area", "equation"),
    columns=(
        MARKET,
        AREA,
        Column("equation", "VARCHAR", "vacant or improved."),
        *estimate("The effect on log price, less the mean over areas with such sales."),
    ),
)
