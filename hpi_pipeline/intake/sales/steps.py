"""The steps that add columns to sales, and the order in which they can run."""

from collections.abc import Iterator, Sequence
from pathlib import PurePosixPath
from typing import Protocol

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from hpi_pipeline.errors import InputError, listing
from hpi_pipeline.intake.notes import Note


class Step(Protocol):
    """Something that works out the columns `gives` from the columns `needs`."""

    label: str  # the setting that asks for it
    needs: Sequence[str]
    gives: Sequence[str]

    def apply(self, rows: pa.Table) -> pa.Table: ...

    def notes(self) -> Iterator[Note]:
        """Yield what there is to say of all the rows so far."""


def in_order(steps: Sequence[Step]) -> list[Step]:
    """Return the steps so that each follows those that give what it needs."""
    pending, ordered = list(steps), []
    while pending:
        ready = next((step for step in pending if not _waits(step, pending)), None)
        if ready is None:
            raise InputError(
                f"These settings each need a column from another: "
                f"{listing(step.label for step in pending)}. Break the circle."
            )
        pending.remove(ready)
        ordered.append(ready)
    return ordered


def _waits(step: Step, pending: list[Step]) -> bool:
    # Steps that each alter the same column keep the order in which they were given.
    earlier = pending[: pending.index(step)]
    return any(
        name in other.gives and (other in earlier or name not in step.gives)
        for name in step.needs
        for other in pending
        if other is not step
    )


def with_column(rows: pa.Table, name: str, values: pa.Array) -> pa.Table:
    """Return the rows with a column added or replaced."""
    if name in rows.column_names:
        return rows.set_column(rows.column_names.index(name), name, values)
    return rows.append_column(name, values)


def examples(rows: pa.Table, chosen: NDArray[np.bool_], columns: Sequence[str]) -> Iterator[str]:
    """Yield where the first few chosen rows are, and what they hold."""
    for row in rows.take(np.flatnonzero(chosen)[:3]).to_pylist():
        values = ", ".join("nothing" if row[name] is None else repr(row[name]) for name in columns)
        yield f"{PurePosixPath(row['file']).name} line {row['line']}: {values}"
