"""The cells of a text file, a sheet or any other table, before anything is known of them."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from datetime import date
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

TOP_ROWS = 200  # how far down a header may be

Cells: TypeAlias = pa.Array  # of text, null where empty
Record = tuple[int, list[str]]  # the line on which a row starts, and its fields

_INVISIBLE = re.compile(r"\x1b\[[0-9;]*m|[\x00\x1a\ufeff\u200b]")


class Block(NamedTuple):
    """Consecutive rows."""

    lines: NDArray[np.int64]
    columns: list[Cells]
    surplus: NDArray[np.int64]  # fields that each row has beyond the columns, or lacks if negative

    def where(self, kept: NDArray[np.bool_]) -> "Block":
        if kept.all():
            return self
        columns = [cells.filter(kept) for cells in self.columns]
        return Block(self.lines[kept], columns, self.surplus[kept])


class Grid(Protocol):
    """Rows of cells that can be read again and again, a block at a time."""

    separator: str | None  # None unless it is a text file
    description: str
    top: list[Record]

    def blocks(self, after_line: int, width: int) -> Iterator[Block]: ...


def block_of(records: Sequence[Record], width: int) -> Block:
    """Return records as a block of `width` columns. Empty fields past them are no surplus."""
    surplus = np.array([len(fields) - width for _, fields in records], dtype=np.int64)
    rows = [fields for _, fields in records]
    for i in np.flatnonzero(surplus):
        if surplus[i] > 0 and not "".join(rows[i][width:]).strip():
            surplus[i] = 0
        rows[i] = (rows[i] + [""] * width)[:width]
    flat = pa.array(rows, pa.list_(pa.string(), width)).flatten()
    columns = [tidied(flat.take(np.arange(j, len(flat), width))) for j in range(width)]
    return Block(np.array([line for line, _ in records], dtype=np.int64), columns, surplus)


def cell_text(value: object) -> str:
    """Return a number, a date or any other value as a person would type it."""
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0")
    return value.isoformat()[:10] if isinstance(value, date) else str(value)


def tidy(text: str) -> str:
    """Return text as it looks: composed, with single spaces, and nothing that doesn't show."""
    return " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", text)).split())


def tidied(cells: Cells) -> Cells:
    """Return cells made `tidy`, and null where nothing is left."""
    data = characters(cells)
    if (data.view(np.int8) < ord(" ")).any():  # control characters, and all beyond ASCII
        cells = by_value(cells, tidy, pa.string())
    elif (data == ord(" ")).any():
        cells = pc.ascii_trim(cells, " ")
        if b"  " in characters(cells).tobytes():
            cells = by_value(cells, tidy, pa.string())
    empty = pc.equal(pc.binary_length(cells), 0)
    return pc.if_else(empty, None, cells) if pc.any(empty).as_py() else cells


def characters(cells: Cells) -> NDArray[np.uint8]:
    """Return the bytes of all cells, end to end."""
    return np.frombuffer(cells.buffers()[2] or b"", np.uint8)


def by_value(cells: Cells, function: Callable[[str], object], result: pa.DataType) -> pa.Array:
    """Apply `function` to the cells, calling it once for each distinct value."""
    coded = cells.dictionary_encode()
    values = [function(text) for text in coded.dictionary.to_pylist()]
    return pa.array(values, result).take(coded.indices)


def present(cells: pa.Array) -> NDArray[np.bool_]:
    """Return which cells hold something."""
    return np.asarray(cells.is_valid())
