"""A table of series as text: its rows, under headings that the settings can name."""

import re
from collections import defaultdict
from collections.abc import Collection
from functools import cached_property
from itertools import combinations
from pathlib import Path

import pandas as pd
import pyarrow as pa

from hpi_pipeline.errors import InputError, listing, suggestion
from hpi_pipeline.intake.files.grid import tidy
from hpi_pipeline.intake.files.headers import distinct_names, loose
from hpi_pipeline.intake.files.text_table import TextTable, read_tables
from hpi_pipeline.intake.notes import Notes
from hpi_pipeline.intake.series.figures import holds_number
from hpi_pipeline.intake.series.headings import find_headings
from hpi_pipeline.intake.series.reshaping import (
    SECTION,
    by_measure,
    by_part,
    parts_of_a_year,
    with_keys,
    with_sections,
)
from hpi_pipeline.settings.series_files import SeriesFiles


class SeriesTable:
    """The cells under the headings, indexed by line. `blocks` reads only the first so many."""

    def __init__(
        self,
        text: TextTable,
        expected: Collection[str] = (),
        across: bool | None = None,
        blocks: int | None = None,
    ) -> None:
        self.text, self.name, self.notes = text, text.name, Notes(text.name)
        # What was said of the lines around another header is not true of this one.
        for kind, _, message in text.notes:
            if not message.startswith("Line"):
                (self.notes.warn if kind == "warning" else self.notes.inform)(message)
        text.notes = self.notes
        self.headings = find_headings(text, expected, across)
        self._columns, self.repeated = distinct_names(self.headings.names)
        self.header = self._columns
        if measures := self.headings.measures:
            periods = dict.fromkeys(self.headings.names[j] for j in measures)
            labels = [name for j, name in enumerate(self._columns) if j not in measures]
            self.header, self.repeated = [*labels, *periods], set()
        # A setting that names one of a year's parts wants that column as it is.
        parts = parts_of_a_year(self.header)
        self.parts = [] if set(map(loose, parts)) & set(map(loose, expected)) else parts
        self._blocks = blocks
        self._short_lines: list[int] = []
        self._long_lines: list[int] = []
        self.is_whole = True  # until `blocks` cuts it short

    @cached_property
    def rows(self) -> pd.DataFrame:
        """The file's columns, and those that its arrangement gives."""
        rows = with_sections(with_keys(self._read()))
        if measures := self.headings.measures:
            names = self.headings.names
            return by_measure(rows, {self._columns[j]: (measures[j], names[j]) for j in measures})
        return by_part(rows, self.parts) if self.parts else rows

    def find(self, name: str) -> str:
        """Return the column that `name` means, by any of its headings."""
        if not (found := self._columns_called(name)):
            hint = suggestion(name, self.rows.columns)
            raise InputError(f"{self.name} has no column {name!r}. {hint}")
        if len(found) > 1:
            raise InputError(
                f"In {self.name}, {name!r} may mean any of {listing(map(repr, found))}. "
                "Spell it exactly."
            )
        return found[0]

    def labels(self, name: str) -> pd.Series:
        """Return a column of labels, with "" for none. A group may have one on its first row."""
        cells = self.rows[self.find(name)]
        figures = cells[self._has_figures]
        written = figures.dropna()
        starts_groups = (
            len(figures) > 0
            and pd.notna(figures.iloc[0])
            and 2 * (figures.notna() & figures.shift(-1).isna()).sum() > len(written)
            and figures.shift(-1).isna().sum() > 2
            and not (written == written.shift()).any()
        )
        return (cells.ffill() if starts_groups else cells).fillna("")

    def unique_heading(self, column: str) -> str:
        """Return a name for a column that will still be its own if the publisher adds another."""
        if column not in self.header or self.headings.across:
            return column
        names = [self.headings.names[self.header.index(column)], *self._headings_of(column)]
        own = (name for name in names if list(self._aliases.get(loose(name), ())) == [column])
        return column if len(self.headings.rows) < 2 else next(own, column)

    def check_lengths(self, used: pd.Index) -> None:
        """Refuse a row of figures with too many fields, and warn of a used one with too few."""
        for line in self._long_lines:
            raise InputError(
                f"{self.name}, line {line}: there are more fields than the header's "
                f"{len(self.header)}. Quote any that holds the separator, or set `header_row`."
            )
        if len(lines := used.intersection(self._short_lines)):
            self.notes.warn(
                f"Fields are lacking on lines {listing(lines)}. The last ones count as empty."
            )

    def _columns_called(self, name: str) -> list[str]:
        columns = list(self.rows.columns)
        return (
            [column for column in columns if column.casefold() == tidy(name).casefold()]
            or [column for column in columns if loose(column) == loose(name)]
            or list(self._aliases.get(loose(name), ()))
        )

    def _headings_of(self, column: str) -> list[str]:
        """Return each heading above a column, each two joined, and its name by position."""
        place = self.header.index(column)
        cells = [row[place] for row in self.headings.rows if row[place]]
        worded = [cell for cell in cells if re.search(r"[^\W\d]", cell)]
        return [*worded, *map(" ".join, combinations(cells, 2)), *cells, f"column_{place + 1}"]

    @cached_property
    def _has_figures(self) -> pd.Series:
        return self.rows.notna().sum(axis=1) > 1 + (SECTION in self.rows)

    @cached_property
    def _aliases(self) -> dict[str, dict[str, None]]:
        aliases: dict[str, dict[str, None]] = defaultdict(dict)
        for column in self.header:
            for alias in self._headings_of(column):
                aliases[loose(alias)][column] = None
        return aliases

    def _read(self) -> pd.DataFrame:
        frames = [pd.DataFrame(columns=self._columns, index=pd.Index([], dtype=int), dtype="str")]
        blocks = self.text.grid.blocks(self.headings.after_line, len(self._columns))
        for count, block in enumerate(blocks):
            if count == self._blocks:
                self.is_whole = False
                break
            cells = pa.table(block.columns, names=self._columns).to_pandas()
            cells = cells.astype("str").set_axis(block.lines)
            long = cells[block.surplus > 0]
            self._long_lines += list(long.index[holds_number(long)])
            used = max((j for j, name in enumerate(self.headings.names, 1) if name), default=0)
            is_short = block.surplus < min(used - len(self._columns), 0)
            self._short_lines += list(block.lines[is_short])
            frames.append(cells)
        rows = pd.concat(frames).rename_axis("line")
        if missing := self.text.layout.missing:
            rows = rows.mask(rows.isin(missing))
        self._note_layout()
        return self._without_headers(rows.dropna(how="all"))

    def _note_layout(self) -> None:
        first = self.headings.first_line
        if above := [n for n, row in self.text.grid.top if 0 < n < first and any(map(tidy, row))]:
            self.notes.inform(f"Lines above the table were passed over: {listing(above)}.")
        if not any(self.headings.names):
            self.notes.inform(f"There is no header, so the columns are {listing(self._columns)}.")
        elif not self.headings.across and not any(self.headings.names[:2]):
            self.notes.inform(
                f"Line {first} was taken as the `header_row`. The settings know its columns "
                "without a heading as column_1, column_2 and so on."
            )

    def _without_headers(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Drop the header where it comes again, as in files joined end to end."""
        named = {
            c: name for c, name in zip(self._columns, self.headings.names, strict=True) if name
        }
        if not named:
            return rows
        first = next(iter(named))
        again = rows[rows[first] == named[first]][list(named)]
        is_same = (again == pd.Series(named)).all(axis=1)
        for line in again.index[~is_same & (again.count(axis=1) > 1)]:
            if line > self.headings.figures_line and not holds_number(again.loc[[line]])[0]:
                raise InputError(
                    f"{self.name}, line {line}: a second table seems to start here, under other "
                    "headings. Give each its own file, and list both in `files`."
                )
        if is_same.any():
            self.notes.inform(f"The header comes again on lines {listing(again.index[is_same])}.")
        return rows.drop(again.index[is_same])


def open_table(path: Path, source: SeriesFiles, name: str) -> SeriesTable:
    """Return the table of a file, or the one among its sheets or members that fits a block."""
    expected, across = _expected_headings(source), bool(source.region_column and not source.value)
    tables = [SeriesTable(text, expected, across) for text in read_tables(path, source, name=name)]
    wanted = {loose(heading) for heading in expected}

    def fit(table: SeriesTable) -> tuple[int, bool]:
        headings = [cell for row in table.headings.rows for cell in row]
        return len(wanted & set(map(loose, headings))), table.headings.has_periods

    best = max(map(fit, tables))
    first, *others = [table for table in tables if fit(table) == best]
    if others:
        raise InputError(
            f"{name} holds several tables: {listing(table.name for table in (first, *others))}. "
            "Choose one with `sheet` or `member`."
        )
    if passed_over := [table.name for table in tables if table is not first]:
        first.notes.inform(f"Other tables were passed over: {listing(passed_over)}.")
    first.name = first.text.name = first.notes.subject = name
    return first


def _expected_headings(source: SeriesFiles) -> list[str]:
    is_wide = not source.value and not source.region_column
    named = [*source.period, source.value, *source.region_columns, *source.select]
    return [name for name in named if name] + list(source.regions.values()) * is_wide
