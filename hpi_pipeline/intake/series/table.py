"""A table of series as text: its rows, under headings that the settings can name."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable
from functools import cached_property
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from hpi_pipeline.errors import InputError, listing, suggestion
from hpi_pipeline.intake.files.grid import tidy
from hpi_pipeline.intake.files.headers import distinct_names, loose
from hpi_pipeline.intake.files.text_table import TextTable, read_tables
from hpi_pipeline.intake.notes import Notes
from hpi_pipeline.intake.period_spellings import WHOLE_YEAR, part_of_year
from hpi_pipeline.intake.series.headings import NUMBER, find_headings
from hpi_pipeline.intake.series.periods import is_named_part, is_period, is_year
from hpi_pipeline.settings.series_files import SeriesFiles

SECTION = "section"  # the column that holds the last heading which stood alone on a row
FOLDED = "value"  # the column that holds the figures of a table with a column for each month

_KEYS = re.compile(r"([\w ]+(?:,[\w ]+)*)\\[\w ]+")  # Eurostat's freq,unit,geo\TIME_PERIOD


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
        self.header, self.repeated = distinct_names(self.headings.names)
        self._expected, self._blocks = {loose(name) for name in expected}, blocks
        self._short_lines: list[int] = []
        self._long_lines: list[int] = []
        self.is_whole = True  # until `blocks` cuts it short

    @cached_property
    def rows(self) -> pd.DataFrame:
        """The file's columns, then any that its keys and its sections give."""
        rows = self._read()
        rows = rows.assign(**_split_keys(rows))
        if SECTION not in rows and (sections := _sections(rows)) is not None:
            rows[SECTION] = sections
        return _unfolded(rows, self._parts) if self._parts else rows

    @property
    def is_folded(self) -> bool:
        """Whether the file has a row for each year, and a column for each quarter or month."""
        return bool(self._parts)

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
    def _parts(self) -> list[str]:
        """The last columns, if they are a year's quarters or months and no setting names one."""
        names = [name for name in self.header if not re.fullmatch(r"column_\d+", name)]
        start = next((j for j, name in enumerate(names) if j and is_named_part(name)), len(names))
        parts = [part_of_year(name) for name in names[start:]]
        within = {part for part in parts if part and part != WHOLE_YEAR}
        is_year_long = len({part for part in within if part.months == 1}) == 12 or len(within) == 4
        is_named = self._expected & {loose(name) for name in names[start:]}
        return names[start:] if all(parts) and is_year_long and not is_named else []

    @cached_property
    def _aliases(self) -> dict[str, dict[str, None]]:
        aliases: dict[str, dict[str, None]] = defaultdict(dict)
        for column in self.header:
            for alias in self._headings_of(column):
                aliases[loose(alias)][column] = None
        return aliases

    def _read(self) -> pd.DataFrame:
        frames = [pd.DataFrame(columns=self.header, index=pd.Index([], dtype=int), dtype="str")]
        blocks = self.text.grid.blocks(self.headings.after_line, len(self.header))
        for count, block in enumerate(blocks):
            if count == self._blocks:
                self.is_whole = False
                break
            cells = pa.table(block.columns, names=self.header).to_pandas()
            cells = cells.astype("str").set_axis(block.lines)
            long = cells[block.surplus > 0]
            self._long_lines += list(long.index[holds_number(long)])
            used = max((j for j, name in enumerate(self.headings.names, 1) if name), default=0)
            is_short = block.surplus < min(used - len(self.header), 0)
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
            self.notes.inform(f"There is no header, so the columns are {listing(self.header)}.")
        elif not self.headings.across and not any(self.headings.names[:2]):
            self.notes.inform(
                f"Line {first} was taken as the `header_row`. The settings know its columns "
                "without a heading as column_1, column_2 and so on."
            )

    def _without_headers(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Drop the header where it comes again, as in files joined end to end."""
        again = rows
        named = [
            (c, name) for c, name in zip(self.header, self.headings.names, strict=True) if name
        ]
        for column, name in named:
            if (again := again[again[column] == name]).empty:
                return rows
        if named:
            self.notes.inform(f"The header comes again on lines {listing(again.index)}.")
        return rows.drop(again.index) if named else rows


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


def holds_number(cells: pd.DataFrame) -> np.ndarray:
    """Return which rows have a figure among these cells."""
    flat = pd.Series(cells.to_numpy().ravel(), dtype="str")
    return np.asarray(flat.str.fullmatch(NUMBER).to_numpy(bool).reshape(cells.shape).any(axis=1))


def _expected_headings(source: SeriesFiles) -> list[str]:
    is_wide = not source.value and not source.region_column
    named = [*source.period, source.value, *source.region_columns, *source.select]
    return [name for name in named if name] + list(source.regions.values()) * is_wide


def _split_keys(rows: pd.DataFrame) -> dict[str, pd.Series]:
    """Return the columns that Eurostat packs into the first one, separated by commas."""
    if not (match := _KEYS.fullmatch(rows.columns[0])):
        return {}
    names = [name.strip() for name in match[1].split(",")]
    keys = rows.iloc[:, 0].str.extract("^" + " ?, ?".join(["([^,]*)"] * len(names)) + "$")
    split = {name: keys[j] for j, name in enumerate(names)}
    return {name: cells for name, cells in split.items() if name not in rows}


def _sections(rows: pd.DataFrame) -> pd.Series | None:
    """Return the heading above each row, where headings stand alone on rows between the figures."""
    filled = rows.notna().sum(axis=1)
    alone = rows[(filled == 1) & (filled.shift(-1) > 1)]
    alone = alone[holds_number(rows.shift(-1).loc[alone.index])] if len(alone) > 1 else alone
    texts = pd.Series([cells.dropna().iloc[0] for _, cells in alone.iterrows()], alone.index, "str")
    texts = texts[[not (is_period(text) or is_named_part(text)) for text in texts]]
    return texts.reindex(rows.index).ffill() if len(texts) > 1 else None


def _unfolded(rows: pd.DataFrame, parts: Iterable[str]) -> pd.DataFrame:
    """Return a row for each year and part, with both in the column of years."""
    others = rows.columns.drop(list(parts))
    years = max(others, key=lambda name: sum(is_year(str(text)) for text in rows[name].iloc[:50]))
    long = rows.melt(list(others), var_name=" part", value_name=f" {FOLDED}", ignore_index=False)
    long[years] = long[years].str.removesuffix(".0") + " " + long.pop(" part")
    return long.rename(columns={f" {FOLDED}": FOLDED}).sort_index(kind="stable")
