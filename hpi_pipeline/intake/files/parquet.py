"""Read a Parquet file as text, so that it is understood just as any other file is."""

import json
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from hpi_pipeline.errors import InputError, listing
from hpi_pipeline.intake.files.archives import Content
from hpi_pipeline.intake.files.grid import Block, Cells, Record, tidied
from hpi_pipeline.intake.notes import Notes

_BLOCK_ROWS = 100_000


class ParquetGrid:
    """A Parquet file. Its header is line 0, so that lines count its rows."""

    separator: str | None = None
    description = "Parquet"

    def __init__(self, content: Content, notes: Notes) -> None:
        self._content = content
        with self._file() as file:
            fields = [field for field in file.schema_arrow if field.name != "__index_level_0__"]
        self._kept = [field.name for field in fields if not pa.types.is_nested(field.type)]
        if nested := [field.name for field in fields if field.name not in self._kept]:
            notes.inform(f"Columns of lists or records were left out: {listing(nested)}.")
        self.top: list[Record] = [(0, self._kept)]

    def blocks(self, after_line: int, width: int) -> Iterator[Block]:
        line = 1
        with self._file() as file:
            for batch in file.iter_batches(_BLOCK_ROWS, columns=self._kept[:width]):
                columns = [
                    tidied(_as_text(values, field))
                    for values, field in zip(batch.columns, batch.schema, strict=True)
                ]
                lines = np.arange(line, line + len(batch))
                line += len(batch)
                yield Block(lines, columns, np.zeros_like(lines))

    @contextmanager
    def _file(self) -> Iterator[pq.ParquetFile]:
        with self._content.open() as stream:
            try:
                yield pq.ParquetFile(stream)
            except pa.ArrowException as error:
                raise InputError(
                    f"{self._content.name} can't be read as Parquet ({error}). Fetch it again."
                ) from None


def _as_text(values: pa.Array, field: pa.Field) -> Cells:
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
