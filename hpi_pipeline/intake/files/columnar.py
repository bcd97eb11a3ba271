"""Read Parquet and Feather files."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from hpi_pipeline.errors import InputError
from hpi_pipeline.intake.files.archives import Content
from hpi_pipeline.intake.files.arrow_grid import BLOCK_ROWS, ArrowGrid
from hpi_pipeline.intake.notes import Notes


def parquet_grid(content: Content, notes: Notes) -> ArrowGrid:
    def batches() -> Iterator[pa.RecordBatch]:
        with _opened(content, "Parquet", pq.ParquetFile) as file:
            yield from file.iter_batches(BLOCK_ROWS)

    with _opened(content, "Parquet", pq.ParquetFile) as file:
        return ArrowGrid("Parquet", file.schema_arrow, batches, notes)


def feather_grid(content: Content, notes: Notes) -> ArrowGrid:
    def batches() -> Iterator[pa.RecordBatch]:
        with _opened(content, "Feather", pa.ipc.open_file) as file:
            yield from map(file.get_batch, range(file.num_record_batches))

    with _opened(content, "Feather", pa.ipc.open_file) as file:
        return ArrowGrid("Feather", file.schema, batches, notes)


@contextmanager
def _opened(content: Content, form: str, reader: Any) -> Iterator[Any]:
    with content.open() as stream:
        try:
            yield reader(stream)
        except pa.ArrowException as error:
            raise InputError(
                f"{content.label} can't be read as {form} ({error}). Fetch it again."
            ) from None
