"""A table of text read twice: once to decide the formats, and once to convert the values."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from hpi_pipeline.database import quoted
from hpi_pipeline.intake.columns.date_notations import DateOrPeriodFormat, Notation
from hpi_pipeline.intake.columns.date_parts import in_order
from hpi_pipeline.intake.columns.dates import without_times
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
_REMEDIES = {  # for each type, the settings to try and an expression that converts text
    "date": (", and set `date_order`", "strptime({}, '%d.%m.%Y')::DATE"),
    "number": (", and set `decimal`", "nullif(regexp_extract({}, '[0-9.]+'), '')::DOUBLE"),
    "yes/no": ("", "({} = 'V')"),
}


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
            advice = f" {remedy}" if (remedy := self._remedy(name)) else advice
            notes.warn(
                f"{name} ({self.formats[name]}) can't be read, and is missing, in {tally}.{advice}"
            )

    def remedy(self) -> str | None:
        """Return what would mend most of the rows, if one fault spoils that many."""
        if 2 * self.misshapen.count > self.count:
            return (
                "Most rows have more fields than the header. Set `header_row` or `separator`, or "
                "list all the columns in `names`."
            )
        return next(filter(None, map(self._remedy, ESSENTIAL)), None)

    def _remedy(self, name: str) -> str | None:
        lost = self.unreadable[name].count if name in self.unreadable else 0
        if not lost or 2 * lost <= self.count - self.missing[name] + lost:
            return None
        survey = self.surveys[name]
        lead = f"Most of the column {survey.header!r} can't be read as {name}."
        if survey.kind == "text":
            return f"{lead} A spreadsheet has rounded its codes. Export them again, as text."
        setting, expression = _REMEDIES[str(survey.kind)]
        return (
            f"{lead} Check that `columns` names the right header{setting}. Or convert it yourself, "
            f'with types = {{ "{name}" = "text" }} and an expression such as '
            f"derive = {{ \"{name}\" = '''{expression.format(quoted(name))}''' }}."
        )

    @cached_property
    def _has_periods(self) -> bool:
        """Whether any date is only a quarter or coarser, in a table that doesn't say so itself."""
        form = self.formats["date"]
        return (
            isinstance(form, DateOrPeriodFormat)
            and "date_precision" not in self.formats
            and any(map(form.period, self.surveys["date"].dates.texts))
        )

    def _cells(self, block: Block, name: str) -> Cells:
        parts = [block.columns[self._places[header]] for header in self.sources[name]]
        if len(parts) == 1:
            return parts[0]
        parts = [TextFormat().read(part) for part in parts]
        if self.surveys[name].kind == "date":
            parts = in_order(self.sources[name], [without_times(part) for part in parts])
        return joined(parts)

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
            if name == "date" and self._has_periods and isinstance(form, DateOrPeriodFormat):
                columns["date_precision"] = form.precisions(cells)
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


def joined(parts: Sequence[Cells]) -> Cells:
    """Return the parts that each row has, with hyphens between them."""
    whole = parts[0]
    for part in parts[1:]:
        whole = pc.coalesce(pc.binary_join_element_wise(whole, part, "-"), whole, part)
    return whole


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

    Where a table's own values leave its format ambiguous, those of the same layout may settle it.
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
        dates = {survey: survey.notation() for survey in every if survey.kind == "date"}
        for table in tables:
            for name, survey in table.surveys.items():
                table.formats[name] = _format(survey, numbers, dates)


def _format(survey: Survey, numbers: list[Survey], dates: Mapping[Survey, Notation]) -> Format:
    match survey.kind:
        case "number":
            return survey.number_format(numbers)
        case "date":
            return DateOrPeriodFormat(survey.date_format(list(dates)), dates[survey])
        case "yes/no":
            return YesNoFormat()
    return TextFormat()
