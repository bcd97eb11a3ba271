"""The tables to which any stage may add."""

from hpi_pipeline.tables.table import MARKET, Column, Table

_STAGE = Column("stage", "VARCHAR", "The stage that wrote the row.")

NOTES = Table(
    "notes",
    "One row per thing that a stage has to tell the reader.",
    key=(),
    columns=(
        _STAGE,
        Column("kind", "VARCHAR", "warning, skipped (why something is absent) or info."),
        Column("subject", "VARCHAR", "The market, series or file concerned.", optional=True),
        Column("message", "VARCHAR", "What the reader should know."),
    ),
)

MODELS = Table(
    "models",
    "One row per part of a fitted model, from which `hpi value` prices properties.",
    key=("stage", "market", "part"),
    columns=(
        _STAGE,
        MARKET,
        Column("part", "VARCHAR", "The name of the part."),
        Column("encoding", "VARCHAR", "npy (a NumPy array) or json."),
        Column("data", "BLOB", "The part itself."),
    ),
    kept="database",
)
