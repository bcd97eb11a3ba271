"""Rows from all through some files of one layout, and what each column's values are like."""

import copy
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from hpi_pipeline.errors import InputError
from hpi_pipeline.intake.columns.date_notations import DateOrPeriodFormat
from hpi_pipeline.intake.columns.survey import Survey, TextFormat, YesNoFormat, likely_kind
from hpi_pipeline.intake.date_spellings import ORDERS, is_date
from hpi_pipeline.intake.drafting import vocabulary
from hpi_pipeline.intake.files.grid import Block, Cells
from hpi_pipeline.intake.files.headers import looks_like_data, loose
from hpi_pipeline.intake.files.text_table import TextTable, read_tables
from hpi_pipeline.intake.notes import Notes
from hpi_pipeline.settings.layout import Layout

SAMPLE_ROWS = 40_000
_DATES_TRIED = 300


class Column:
    """A column of a sample. Its series have a row for each of the sample's."""

    def __init__(self, table: TextTable, header: str, cells: Cells, subheader: str = "") -> None:
        self.table, self.header, self.cells = table, header, cells
        self.texts = pd.Series(TextFormat().read(cells), dtype="str")
        self.filled = float(self.texts.notna().mean()) if len(cells) else 0.0
        self.levels = self.texts.nunique()
        self._names = (header, subheader)

    def rank(self, role: str) -> int | None:
        return vocabulary.rank(role, *self._names)

    def is_named(self, role: str) -> bool:
        return self.rank(role) is not None

    def share(self, pattern: str) -> float:
        """Return the share of the values that match a pattern."""
        known = self.texts.dropna()
        return float(known[:: len(known) // 2000 + 1].str.fullmatch(pattern).mean() or 0)

    def examples(self) -> str:
        return ", ".join(text[:24] for text in self.texts.dropna().unique()[:3])

    @cached_property
    def counts(self) -> pd.Series:
        """How often each value comes, here or, after `pool_values`, in all layouts."""
        return self.texts.value_counts()

    @cached_property
    def survey(self) -> Survey:
        survey = Survey(self.table, self.header, money=self.is_named("price"))
        survey.add(self.cells)
        return survey

    @cached_property
    def kind(self) -> str:
        return likely_kind([self.survey]) if self.filled else "text"

    @cached_property
    def numbers(self) -> pd.Series:
        """The values as numbers. An ambiguous mark is read in the likelier way."""
        evidence = self.survey.numbers
        mark = evidence.shown or evidence.decimal_mark(set(), self.table.grid.separator)
        form = evidence.format(mark or ("," if evidence.ambiguous["."] else "."))
        return pd.Series(form.read(self.cells).to_numpy(zero_copy_only=False))

    @cached_property
    def answers(self) -> pd.Series:
        return pd.Series(YesNoFormat().read(self.cells).to_pylist(), dtype="boolean")

    @cached_property
    def is_dated(self) -> bool:
        """Whether most values can be dates. Many numbers can."""
        known = self.cells.drop_null()
        some = known.take(np.arange(0, len(known), len(known) // _DATES_TRIED + 1))
        return self.share(r".*[\d元].*") > 0.7 and self._read_dates(some).notna().mean() > 0.7

    @cached_property
    def dates(self) -> pd.Series:
        return self._read_dates(self.cells)

    def _read_dates(self, cells: Cells) -> pd.Series:
        quiet = copy.copy(self.table)
        quiet.notes = Notes(self.table.name)
        survey = Survey(quiet, self.header, "date")
        survey.add(cells)
        try:
            notation = survey.notation()
        except InputError:
            return pd.Series(pd.NaT, range(len(cells)), dtype="M8[s]")
        order = (survey.dates.orders() or ORDERS)[0]
        form = DateOrPeriodFormat(survey.dates.format(order, from_workbook=False), notation)
        return pd.Series(form.read(cells).to_numpy(zero_copy_only=False).astype("M8[s]"))


class SampledTable(TextTable):
    """A table that gives only some rows, and needs no file for them."""

    def __init__(self, table: TextTable, block: Block) -> None:
        self.__dict__.update(table.__dict__)
        self.notes, self.block = Notes(table.name), block

    def blocks(self) -> Iterator[Block]:
        yield self.block


class Sample:
    """Tables with the same headers. A table of up to `most` rows is held whole."""

    def __init__(self, tables: Sequence[tuple[Path, TextTable]], most: int = SAMPLE_ROWS) -> None:
        self.tables = list(tables)
        first = tables[0][1]
        rng, self.count = np.random.default_rng(0), 0
        kept = pa.table({"draw": np.zeros(0), **dict.fromkeys(_places(first), pa.nulls(0, "str"))})
        for _, table in tables:
            order = [table.header.index(_same(header, table)) for header in first.header]
            for block in table.blocks():
                block = block.where(block.surplus <= 0)
                self.count += len(block.lines)
                cells = [rng.random(len(block.lines)), *(block.columns[j] for j in order)]
                kept = pa.concat_tables([kept, pa.table(cells, schema=kept.schema)])
                if len(kept) > most:
                    kept = kept.take(np.sort(np.argpartition(kept["draw"].to_numpy(), most)[:most]))
        cells = [kept[place].combine_chunks() for place in _places(first)]
        self.rows, lines = len(kept), np.arange(1, len(kept) + 1)
        self.table = SampledTable(first, Block(lines, cells, np.zeros_like(lines)))
        subheader = dict(zip(first.header, first.subheader, strict=False))
        self.columns = [
            Column(self.table, header, values, subheader.get(header, ""))
            for header, values in zip(first.header, cells, strict=True)
            if header not in first.repeated
        ]

    @property
    def paths(self) -> list[Path]:
        return list(dict.fromkeys(path for path, _ in self.tables))


def _places(table: TextTable) -> list[str]:
    return [str(place) for place in range(len(table.header))]


def _same(header: str, table: TextTable) -> str:
    return (
        header
        if header in table.header
        else next(h for h in table.header if loose(h) == loose(header))
    )


def tables_in(path: Path) -> list[TextTable]:
    """Return the tables in a file, with columns numbered where there is no header."""
    tables = read_tables(path)
    first = tables[0]
    if first.header_line and (any(map(is_date, first.header)) or looks_like_data(first.header)):
        width = max(len(cells) for line, cells in first.grid.top if line == first.header_line)
        return read_tables(path, Layout(names=tuple(f"column_{n + 1}" for n in range(width))))
    return tables


def samples_of(tables: Sequence[tuple[Path, TextTable]]) -> list[Sample]:
    """Return a sample for each set of headers, the largest first."""
    layouts: dict[object, list[tuple[Path, TextTable]]] = {}
    for path, table in tables:
        layouts.setdefault(tuple(sorted(map(loose, table.header))), []).append((path, table))
    return sorted(map(Sample, layouts.values()), key=lambda sample: -sample.count)


def pool_values(samples: Sequence[Sample]) -> None:
    """Let columns of one name know one another's values, so that they are treated alike."""
    alike = defaultdict(list)
    for column in (column for sample in samples for column in sample.columns):
        alike[loose(column.header)].append(column)
    for columns in alike.values():
        counts = pd.concat([column.counts for column in columns]).groupby(level=0).sum()
        for column in columns:
            column.counts = counts.sort_values(ascending=False, kind="stable")
