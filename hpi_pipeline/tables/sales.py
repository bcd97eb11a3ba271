"""The tables of sales, as read and as screened, and of their areas."""

from dataclasses import replace

from hpi_pipeline.tables.table import AREA, MARKET, Column, Table

_FEATURES = "A feature of the property, as the input files or the settings name it."
_GEOMETRY = Column("geometry", "VARCHAR", "The area's outline, as GeoJSON in WGS84 degrees.")
_ORIGIN = (
    Column("file", "VARCHAR", "The input file, with its sheet or member if it has several."),
    Column("line", "BIGINT", "The line of the file, or the row of the sheet, counted from 1."),
)
_SALE = (
    MARKET,
    AREA,
    Column(
        "date",
        "DATE",
        "The day of the sale. If only its month is known, the first of that; if only a longer "
        "period, a day that stands for it.",
    ),
    Column("price", "DOUBLE", "The price, in the currency of the input."),
    Column("parcel_id", "VARCHAR", "The property's identifier.", optional=True),
    Column("recorded", "DATE", "The day on which the sale became known.", optional=True),
    Column("vacant", "BOOLEAN", "Whether the sale is of a vacant lot. False unless stated."),
    Column("lot_area", "DOUBLE", "The size of the lot, in the input's unit.", optional=True),
    Column("longitude", "DOUBLE", "Degrees east, in WGS84.", optional=True),
    Column("latitude", "DOUBLE", "Degrees north, in WGS84.", optional=True),
    Column(
        "date_precision",
        "VARCHAR",
        "quarter, half-year or year, if the sale is dated only to that.",
        optional=True,
    ),
)
_AS_READ = (*_ORIGIN, *(replace(column, optional=True) for column in _SALE))
_REASON = Column("reason", "VARCHAR", "The first screening rule or filter that excluded the row.")

RAW_SALES = Table(
    "raw_sales",
    "One row per data row of the sales files, typed but not screened.",
    key=("file", "line"),
    columns=(
        *_AS_READ,
        Column("unreadable", "VARCHAR", "What can't be read, if the sale needs it.", optional=True),
        Column("filtered_by", "VARCHAR", "The user's filter that excludes it.", optional=True),
    ),
    kept="work",
    extra_columns=_FEATURES,
)

SALES_COLUMNS = Table(
    "sales_columns",
    "One row per column of each sales file and look-up table: how it was understood.",
    key=(),
    columns=(
        _ORIGIN[0],
        Column("name", "VARCHAR", "The name by which the project knows the column."),
        Column("source", "VARCHAR", "Its header in the file, or the setting that gives it."),
        Column("read_as", "VARCHAR", "Its type and format."),
        Column("missing", "BIGINT", "In how many rows it has no value."),
        Column("unreadable", "BIGINT", "In how many of those it could not be read."),
    ),
    kept="work",
)

AREA_SHAPES = Table(
    "area_shapes",
    "One row per market and area that has a boundary.",
    key=("market", "area"),
    columns=(
        MARKET,
        AREA,
        _GEOMETRY,
        Column("stated", "BOOLEAN", "Whether the settings give its market, or only its sales do."),
        Column("longitude", "DOUBLE", "Degrees east of a point inside it."),
        Column("latitude", "DOUBLE", "Degrees north of that point."),
    ),
    kept="work",
)

SALES = Table(
    "sales",
    "One row per sale that the release uses.",
    key=("file", "line"),
    columns=(*_ORIGIN, *_SALE),
    kept="database",
    extra_columns=_FEATURES,
)

EXCLUDED_SALES = Table(
    "excluded_sales",
    "One row per input row that the release does not use, with the reason.",
    key=("file", "line"),
    columns=(*_AS_READ, _REASON),
    kept="database",
    extra_columns=_FEATURES,
)

EXCLUSIONS = Table(
    "exclusions",
    "One row per market and reason for which input rows were excluded.",
    key=("market", "reason"),
    columns=(
        replace(MARKET, description="The market, or `unknown` for rows that name none."),
        _REASON,
        Column("rows", "BIGINT", "How many rows were excluded."),
        Column("description", "VARCHAR", "What the reason means."),
    ),
)

AREAS = Table(
    "areas",
    "One row per market and area that has a sale in the release, or a boundary.",
    key=("market", "area"),
    columns=(
        MARKET,
        AREA,
        Column("sales", "BIGINT", "How many of the release's sales are in the area."),
        Column("longitude", "DOUBLE", "Median degrees east of its sales, or of its outline.", True),
        Column("latitude", "DOUBLE", "Median degrees north of its sales, or of its outline.", True),
        replace(_GEOMETRY, optional=True),
    ),
    kept="database",
)
