"""A table of text read twice: once to decide the formats, and once to convert the values."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from hpi_pipeline.intake.columns.naming import STANDARD, Sources, known_kind
from hpi_pipeline.intake.columns.survey import (
    Format,
    Survey,
    TextFormat,
    YesNoFormat,
    likely_kind,
    spelt_missing,
)
from hpi_pipeline.intake.files.grid import Block, Cells, present
from hpi_pipeline.intake.files.text_table import TextTable
from hpi_pipeline.intake.notes import Tally
from hpi_pipeline.settings.sales import Kind

# A sale can't be used if one of these is unreadable. Any other cell is then just missing.
ESSENTIAL = ("date", "price", "area", "market", "recorded", "vacant")


class Reading(NamedTuple):
    """How a column was understood."""

    file: str
    name: str
    source: str
    read_as: str
    missing: int
    unreadable: int


class TypedTable:
    """Named columns of a table. Call `decide_formats` before asking for `rows`."""

    def __init__(self, table: TextTable, sources: Sources, kinds: Mapping[str, Kind]) -> None:
        self.table, self.sources = table, sources
        self.surveys = {
            name: Survey(
                table, " + ".join(headers), kinds.get(name) or known_kind(name), name == "price"
            )
            for name, headers in sources.items()
        }
        self.formats: dict[str, Format] = {}
        self.count = 0
        self.missing: Counter[str] = Counter()
        self.unreadable: dict[str, Tally] = defaultdict(Tally)
        self.misshapen = Tally()
        self._places = {header: place for place, header in enumerate(table.header)}
        for block in table.blocks():
            self.count += len(block.lines)
            block = block.where(block.surplus <= 0)
            for name, survey in self.surveys.items():
                survey.add(self._cells(block, name))
        self.surveys = {name: each for name, each in self.surveys.items() if not each.is_blank}

    def rows(self) -> Iterator[pa.Table]:
        """Yield the rows in batches, at least one, with `file`, `line` and `unreadable`."""
        if not self.count:
            nothing, empty = np.zeros(0, np.int64), pa.array([], pa.string())
            yield self._converted(Block(nothing, [empty] * len(self._places), nothing))
            return
        yield from map(self._converted, self.table.blocks())

    def readings(self) -> list[Reading]:
        """Return how `rows` read each column."""
        lost = Counter({name: tally.count for name, tally in self.unreadable.items()})
        return [
            Reading(
                self.table.name,
                name,
                self.surveys[name].header,
                str(form),
                self.missing[name],
                lost[name],
            )
            for name, form in self.formats.items()
        ]

    def warn_of_unreadable(self) -> None:
        """Say what `rows` could not read."""
        notes = self.table.notes
        if self.misshapen.count:
            notes.warn(f"There are more fields than headers in {self.misshapen}, left unread.")
        for name, tally in self.unreadable.items():
            advice = "" if name in STANDARD else ' If it is text, give its `types` as "text".'
            notes.warn(
                f"{name} ({self.formats[name]}) can't be read, and is missing, in {tally}.{advice}"
            )

    def _cells(self, block: Block, name: str) -> Cells:
        parts = [block.columns[self._places[header]] for header in self.sources[name]]
        if len(parts) == 1:
            return parts[0]
        return pc.binary_join_element_wise(*map(TextFormat().read, parts), "-")

    def _converted(self, block: Block) -> pa.Table:
        faults = pa.nulls(len(block.lines), pa.string())
        if (long := block.surplus > 0).any():  # its cells may be under the wrong headers
            self.misshapen.add(long.sum(), (f"line {line}" for line in block.lines[long]))
            faults = pc.if_else(long, "more fields than headers", faults)
            block = block._replace(columns=[pc.if_else(long, None, c) for c in block.columns])
        columns = {"file": pa.repeat(self.table.name, len(block.lines)), "line": block.lines}
        for name, form in self.formats.items():
            cells = self._cells(block, name)
            values = columns[name] = form.read(cells)
            self.missing[name] += values.null_count
            if values.null_count == cells.null_count:
                continue
            bad = ~present(values) & ~np.asarray(spelt_missing(cells))
            if bad.any():
                examples = (
                    f"line {block.lines[i]}: {cells[i].as_py()[:40]!r}" for i in np.flatnonzero(bad)
                )
                self.unreadable[name].add(bad.sum(), examples)
                if name in ESSENTIAL:
                    fault = pc.binary_join_element_wise(f"{name} '", cells, "'", "")
                    faults = pc.coalesce(faults, pc.if_else(bad, fault, None))
        return pa.table(columns | {"unreadable": faults})


def as_frame(batches: Sequence[pa.Table]) -> pd.DataFrame:
    """Return batches of rows as one frame, with the standard columns first."""
    rows = pa.concat_tables(batches, promote_options="default").drop_columns("unreadable")
    first = [name for name in ("file", "line", *STANDARD) if name in rows.column_names]
    rows = rows.select(first + [name for name in rows.column_names if name not in first])
    frame: pd.DataFrame = rows.to_pandas(date_as_object=False)
    for field in rows.schema:
        if pa.types.is_boolean(field.type) and rows[field.name].null_count:
            frame[field.name] = frame[field.name].astype("boolean")
        elif pa.types.is_date(field.type):
            frame[field.name] = frame[field.name].astype("datetime64[us]")
    return frame


def decide_formats(layouts: Sequence[Sequence[TypedTable]]) -> None:
    """Give each column one type across all tables, and a format in each.

    Where a table's own values leave its format in doubt, those of the same layout may settle it.
    """
    by_name = defaultdict(list)
    for tables in layouts:
        for table in tables:
            for name, survey in table.surveys.items():
                by_name[name].append(survey)
    for surveys in by_name.values():
        likely = likely_kind(surveys)
        for survey in surveys:
            survey.kind = survey.kind or likely
    for tables in layouts:
        every = [survey for table in tables for survey in table.surveys.values()]
        numbers = [survey for survey in every if survey.kind == "number"]
        dates = [survey for survey in every if survey.kind == "date"]
        for table in tables:
            for name, survey in table.surveys.items():
                table.formats[name] = _format(survey, numbers, dates)


def _format(survey: Survey, numbers: list[Survey], dates: list[Survey]) -> Format:
    match survey.kind:
        case "number":
            return survey.number_format(numbers)
        case "date":
            return survey.date_format(dates)
        case "yes/no":
            return YesNoFormat()
    return TextFormat()
