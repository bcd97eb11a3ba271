"""Read a table of typed columns as text, so that it is understood just as any other file is."""

import json
from collections.abc import Callable, Iterable, Iterator

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from hpi_pipeline.errors import listing
from hpi_pipeline.intake.files.grid import Block, Cells, Record, tidied
from hpi_pipeline.intake.notes import Notes

BLOCK_ROWS = 100_000


class ArrowGrid:
    """Named columns from any source. The header is line 0, so that lines count the rows."""

    separator: str | None = None

    def __init__(
        self,
        description: str,
        schema: pa.Schema,
        batches: Callable[[], Iterable[pa.RecordBatch]],
        notes: Notes,
    ) -> None:
        self.description, self._batches = description, batches
        nested = [field.name for field in schema if pa.types.is_nested(field.type)]
        if nested:
            notes.inform(f"Columns of lists or records were left out: {listing(nested)}.")
        left_out = {*nested, "__index_level_0__"}
        self._kept = [place for place, name in enumerate(schema.names) if name not in left_out]
        self.top: list[Record] = [(0, [schema.names[place] for place in self._kept])]

    @classmethod
    def of_table(cls, description: str, table: pa.Table, notes: Notes) -> "ArrowGrid":
        return cls(description, table.schema, lambda: table.to_batches(BLOCK_ROWS), notes)

    def blocks(self, after_line: int, width: int) -> Iterator[Block]:
        line = 1
        for batch in self._batches():
            columns = [tidied(as_text(batch[j], batch.field(j))) for j in self._kept[:width]]
            lines = np.arange(line, line + len(batch))
            line += len(batch)
            yield Block(lines, columns, np.zeros_like(lines))


def as_text(values: pa.Array, field: pa.Field) -> Cells:
    """Return a column as a person would type it."""
    kind, metadata = values.type, field.metadata or {}
    if metadata.get(b"ARROW:extension:name") == b"pandas.period":
        frequency = json.loads(metadata[b"ARROW:extension:metadata"])["freq"]
        ordinals = np.asarray(values.fill_null(pd.NaT.value))
        values = pa.array(pd.PeriodIndex.from_ordinals(ordinals, freq=frequency).astype("str"))
    elif getattr(kind, "extension_name", None) == "pandas.period":
        values = pa.array(values.to_pandas().astype("str"))
    elif pa.types.is_timestamp(kind):
        values = pc.local_timestamp(values).cast(pa.date32(), safe=False)
    elif pa.types.is_float64(kind):
        # Arrow would write a long identifier as 5.3033e+10.
        whole = pc.and_(pc.equal(values, pc.floor(values)), pc.less(pc.abs(values), 2.0**53))
        digits = pc.if_else(whole, values, 0).cast(pa.int64()).cast(pa.string())
        values = pc.if_else(whole, digits, pc.if_else(whole, None, values).cast(pa.string()))
    try:
        return values.cast(pa.string())
    except pa.ArrowException:  # bytes that are no text, such as a geometry
        return pa.nulls(len(values), pa.string())
