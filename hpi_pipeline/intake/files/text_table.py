"""Read any file of rows as a table of text, with the line of each row.

Sales, series and look-up tables all come in this way. What the text means is left to `columns`.
"""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from hpi_pipeline.errors import InputError, listing, suggestion
from hpi_pipeline.intake.files.archives import contents
from hpi_pipeline.intake.files.arrow_grid import ArrowGrid
from hpi_pipeline.intake.files.grid import Block, Grid, Record, present, tidy
from hpi_pipeline.intake.files.headers import (
    are_units,
    distinct_names,
    find_header,
    is_footer,
    is_second_header,
    looks_like_data,
    loose,
)
from hpi_pipeline.intake.files.sources import chosen, grids
from hpi_pipeline.intake.limits import check_width
from hpi_pipeline.intake.notes import Notes, Tally
from hpi_pipeline.settings.layout import Layout

AS_FOUND = Layout()
_FOOTER_ROWS = 50


class TextTable:
    """The rows under a header. They are read from the file each time that they are asked for."""

    def __init__(self, grid: Grid, layout: Layout, expected: Collection[str], notes: Notes) -> None:
        self.grid, self.layout, self.notes = grid, layout, notes
        self.name = notes.subject
        check_width(self.name, max((len(fields) for _, fields in grid.top), default=0))
        self.subheader: list[str] = []  # a second row of names, as in another language
        self.header_line, cells, self._after_line = self._header(expected)
        self.header, self.repeated = distinct_names(cells)

    def lookup(self, name: str) -> str | None:
        """Return the header that `name` means, whatever its case, spaces and punctuation."""
        exact = [header for header in self.header if header.casefold() == tidy(name).casefold()]
        found = exact or [header for header in self.header if loose(header) == loose(name)]
        if len(found) > 1:
            raise InputError(f"In {self.name}, {name!r} may mean any of {found}. Spell it exactly.")
        return found[0] if found else None

    def find(self, name: str) -> str:
        """Return the header that `name` means, which must be there."""
        if header := self.lookup(name):
            return header
        raise self.absent(name)

    def absent(self, name: str, remedy: str = "") -> InputError:
        """Return the error for a column that isn't there."""
        if self.header_line and not self.layout.names and looks_like_data(self.header):
            return InputError(
                f"{self.name} has no column {name!r}, and line {self.header_line} looks like data. "
                "If the file has no header, list its columns in `names`; or set `header_row`."
            )
        advice = f"{suggestion(name, self.header)} {remedy}".strip()
        return InputError(f"{self.name} has no column {name!r}. {advice}")

    def blocks(self) -> Iterator[Block]:
        """Yield the data rows: not blank rows, repeats of the header, or footers."""
        short = Tally()
        for block in self._above_footer():
            lines = block.lines[block.surplus < 0]
            short.add(len(lines), (f"line {line}" for line in lines))
            yield self._without_missing(block)
        if short.count:
            self.notes.warn(f"Fields are lacking in {short}. The last ones count as empty.")

    def frame(self) -> pd.DataFrame:
        """Return all cells as text, indexed by line."""
        frames = [pd.DataFrame(columns=self.header, index=pd.Index([], dtype=int), dtype="str")]
        for block in self.blocks():
            if len(long := block.lines[block.surplus > 0]):
                raise InputError(
                    f"{self.name}, line {long[0]}: there are more fields than the header's "
                    f"{len(self.header)}. Quote any that holds the separator, or set `header_row`."
                )
            cells = pa.table(block.columns, names=self.header).to_pandas()
            frames.append(cells.astype("str").set_axis(block.lines))
        return pd.concat(frames).rename_axis("line")

    def _header(self, expected: Collection[str]) -> tuple[int | None, list[str], int]:
        """Return the header's line, its cells, and the last line that is not data."""
        top, names = self.grid.top, list(self.layout.names)
        if isinstance(self.grid, ArrowGrid):
            return None, self._named(top[0][1]), 0
        if self.layout.header_row:
            place = next((i for i, row in enumerate(top) if row[0] == self.layout.header_row), None)
        else:
            place = find_header(top, names or expected)
        if place is None:
            return None, [], 0
        line, cells = top[place]
        if names and not self.layout.header_row:
            known = {loose(cell) for cell in cells} & {loose(name) for name in names}
            if 2 * len(known) <= len(names):
                # Only a lone cell is safely a title: a first sale may have gaps.
                line = next(n for n, row in top if n == line or sum(map(bool, row)) > 1)
                self._note_titles(line)
                return None, self._named(cells), line - 1
        self._note_titles(line)
        header = self._named(cells) if names else self._trimmed(cells, top[place:])
        last_line, last_cells = line, cells
        if place + 1 < len(top) and are_units(top[place + 1][1]):
            last_line, last_cells = top[place + 1]
            self.notes.inform(f"Line {last_line} gives units, and was passed over.")
        elif is_second_header([row for _, row in top[place + 1 : place + 22]]):
            last_line, last_cells = top[place + 1]
            self.subheader = [tidy(cell) for cell in last_cells]
            self.notes.inform(f"Line {last_line} is a second header, and was passed over.")
        breaks = "".join(last_cells).count("\n") if self.grid.separator else 0
        return line, header, last_line + breaks

    def _trimmed(self, cells: list[str], below: Sequence[Record] = ()) -> list[str]:
        """Drop unnamed columns at the right, unless they have values."""
        filled = Counter(j + 1 for _, row in below for j, cell in enumerate(row) if tidy(cell))
        # In text, a few values out there are those of rows that a stray separator has shifted.
        least = 0.2 * len(below) + 1 if self.grid.separator else 1
        used = [j + 1 for j, cell in enumerate(cells) if tidy(cell) or filled[j + 1] >= least]
        return cells[: max(used, default=0)]

    def _named(self, cells: list[str]) -> list[str]:
        names = list(self.layout.names)
        if names and not len(self._trimmed(cells)) <= len(names) <= len(cells):
            raise InputError(
                f"{self.name} has {len(cells)} columns, but `names` has {len(names)}. "
                "Give a name for each, in order."
            )
        return names or cells

    def _note_titles(self, first_line: int) -> None:
        titles = [n for n, row in self.grid.top if n < first_line and any(map(tidy, row))]
        if titles:
            self.notes.inform(f"Lines above the table were passed over: {listing(titles)}.")

    def _above_footer(self) -> Iterator[Block]:
        last = None
        for block in self.grid.blocks(self._after_line, len(self.header)):
            block = self._without_headers(block)
            filled = np.logical_or.reduce([block.surplus > 0, *map(present, block.columns)])
            if filled.any():
                if last:
                    yield last
                last = block.where(filled)
        if last:
            yield last.where(np.arange(len(last.lines)) < self._footer_start(last))

    def _footer_start(self, block: Block) -> int:
        start = len(block.lines)
        while start > max(len(block.lines) - _FOOTER_ROWS, 0):
            cells = [column[start - 1].as_py() for column in block.columns]
            if not (any(cells) and is_footer(cells)):
                break
            start -= 1
        if len(footer := block.lines[start:]):
            self.notes.inform(
                f"Totals or notes at the end were passed over: lines {listing(footer)}."
            )
        return start

    def _without_headers(self, block: Block) -> Block:
        """Drop the header where it comes again, as in files joined end to end."""
        again = np.full(len(block.lines), self.header_line is not None)
        for name, cells in zip(self.header, block.columns, strict=True):
            if not again.any():
                return block
            if not name.startswith("column_"):
                again &= np.asarray(pc.equal(cells, name).fill_null(False))
        if again.any():
            self.notes.inform(f"The header comes again on lines {listing(block.lines[again])}.")
        return block.where(~again)

    def _without_missing(self, block: Block) -> Block:
        if not self.layout.missing:
            return block
        spellings = pa.array(self.layout.missing)
        columns = [pc.if_else(pc.is_in(cells, spellings), None, cells) for cells in block.columns]
        return block._replace(columns=columns)


def read_tables(
    path: Path, layout: Layout = AS_FOUND, expected: Collection[str] = (), name: str | None = None
) -> list[TextTable]:
    """Return the table in a file, or those of its sheets and members that fit `expected` best."""
    name = name or str(path)
    members = contents(path, name)
    if layout.member and members[0].member:
        by_name = {str(content.member): content for content in members}
        members = [by_name[member] for member in chosen(name, "member", layout.member, by_name)]
    tables, failures, hidden = [], [], list[str]()
    for content in members:
        label = f"{name}/{content.member}" if len(members) > 1 else name
        for notes, grid in grids(content, layout, label, hidden):
            try:
                tables.append(TextTable(grid(), layout, expected, notes))
            except InputError as error:
                if not layout.names:  # with names, a read-me has the wrong number of columns
                    raise
                failures.append(error)
    if not (tables := [table for table in tables if table.header]):
        where = f"has no line {layout.header_row}, the `header_row`" if layout.header_row else ""
        raise failures[0] if failures else InputError(f"{name} {where or 'is empty'}.")
    if layout.sheet or layout.member or len(tables) == 1:
        best = tables
    else:
        wanted = {loose(header) for header in expected}
        fits = [len(wanted & set(map(loose, table.header))) for table in tables]
        best = [table for table, fit in zip(tables, fits, strict=True) if fit == max(fits)]
    if len(best) == 1:
        best[0].name = best[0].notes.subject = name
    for table in tables:
        if table not in best:
            notes, only_notes = best[0].notes, len(table.header) < len(best[0].header) / 2
            (notes.inform if only_notes else notes.warn)(
                f"{table.name} lacks some of the columns, and was passed over. "
                "Set `sheet` or `member` to say what to read."
            )
    for failure in failures:
        best[0].notes.warn(f"Passed over: {failure}")
    for message in hidden:
        best[0].notes.warn(message)
    return best


def read_table(
    path: Path, layout: Layout = AS_FOUND, expected: Collection[str] = (), name: str | None = None
) -> TextTable:
    """Return the one table in a file."""
    first, *others = read_tables(path, layout, expected, name)
    if others:
        raise InputError(
            f"{name or path} holds several tables: {listing(t.name for t in (first, *others))}. "
            "Choose one with `sheet` or `member`."
        )
    return first
