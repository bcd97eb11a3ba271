"""One `[[sales]]` block at work: its files, and the steps that add to their rows."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import pyarrow as pa
import pyarrow.compute as pc

from hpi_pipeline.errors import InputError, suggestion
from hpi_pipeline.intake.columns.naming import (
    STANDARD,
    Spellings,
    all_sources,
    check_names,
    check_types,
    expected_headers,
    require_columns,
)
from hpi_pipeline.intake.columns.typed_table import TypedTable
from hpi_pipeline.intake.files.archives import with_companions
from hpi_pipeline.intake.files.text_table import TextTable, read_tables
from hpi_pipeline.intake.notes import Note
from hpi_pipeline.intake.sales.expressions import Derived, Filters
from hpi_pipeline.intake.sales.lookups import LookupTable
from hpi_pipeline.intake.sales.steps import Step, in_order, with_column
from hpi_pipeline.settings.project import Settings
from hpi_pipeline.settings.sales import Kind, SalesSource

if TYPE_CHECKING:
    from hpi_pipeline.intake.sales.boundaries import Outlines

DEFAULT_MARKET = "all"


def formulas_in(settings: Settings) -> dict[str, str]:
    """Return each formula that the settings give, by the name of its setting."""
    keys = {
        "tract_index": ("hedonics", "controls"),
        "land": ("lot", "improvements", "vacant_controls"),
        "submarkets": ("hedonics", "gate"),
    }
    return {
        f"{section}.{key}": formula
        for section in keys
        for key in keys[section]
        if (formula := getattr(getattr(settings, section), key))
    }


def zone_columns(settings: Settings) -> list[str]:
    """Return the features that name groups of areas, and so are text even if all digits."""
    return [*settings.tract_index.geographies, *filter(None, [settings.land.groups])]


def preferred_names(settings: Settings) -> list[str]:
    """Return the names of columns as the settings spell them, which the files needn't."""
    declared = [name for source in settings.sales for name in _declared(source)]
    check_names(declared)
    used = [*zone_columns(settings), *settings.screening.ranges]
    for formula in formulas_in(settings).values():
        used += ["".join(found) for found in re.findall(r"`(.+?)`|([^\W\d]\w*)\b(?!\()", formula)]
    return list(dict.fromkeys(declared + sorted(set(used) - set(STANDARD))))


def input_files(settings: Settings) -> list[Path]:
    """Return every file that reading the sales opens."""
    patterns = [
        pattern
        for source in settings.sales
        for pattern in (
            *source.files,
            *(lookup.file for lookup in source.lookups),
            *([source.boundaries.file] if source.boundaries else []),
        )
    ]
    return with_companions(settings.find_files(patterns))


def _declared(source: SalesSource) -> list[str]:
    looked_up = [name for lookup in source.lookups for name in (*lookup.key, *lookup.columns)]
    return [*source.columns, *source.derive, *source.types, *looked_up]


class SalesBlock:
    """Reads files as a `[[sales]]` block says."""

    def __init__(self, source: SalesSource, settings: Settings, spellings: Spellings) -> None:
        self.source, self._settings, self._spellings = source, settings, spellings
        keys = [name for lookup in source.lookups for name in lookup.key if name not in STANDARD]
        texts: dict[str, Kind] = dict.fromkeys([*keys, *zone_columns(settings)], "text")
        self._kinds = texts | source.types
        self.lookups = [
            LookupTable(lookup, *self._one_file(lookup.file), self._kinds)
            for lookup in source.lookups
        ]
        self.steps: list[Step] = [*self.lookups]
        self.steps += [Derived(name, text, spellings.of) for name, text in source.derive.items()]
        self.outlines: Outlines | None = None
        self.locator: Step | None = None
        if source.crs or source.boundaries:
            self._add_places()
        self._filters = Filters(source.keep, source.exclude, spellings.of)

    def tables(self, path: Path) -> Iterator[TypedTable]:
        """Yield the surveyed tables of a sales file."""
        name = self._settings.file_name(path)
        tables = read_tables(path, self.source, expected_headers(self.source), name)
        return map(self.surveyed, tables)

    def surveyed(self, table: TextTable) -> TypedTable:
        """Return a table of sales under the project's names, once it has all that they need."""
        sources = all_sources(table, self.source.columns, self._spellings, self.made())
        columns = set(sources)
        for step in self.steps_for(columns):
            _require_inputs(table, step, columns)
            columns.update(step.gives)
        require_columns(table, columns, ("date", "price", "area"))
        return TypedTable(table, sources, self._kinds)

    def check_types(self, tables: Sequence[TypedTable]) -> None:
        given = {
            name for typed in (*tables, *(t.typed for t in self.lookups)) for name in typed.sources
        }
        check_types(self.source, given)

    def rows(self, typed: TypedTable) -> Iterator[pa.Table]:
        """Yield a table's rows with all their columns, and any filter that excludes them."""
        steps = self.steps_for(typed.sources)
        market = self.market(typed.sources)
        for rows in typed.rows():
            if market:
                rows = with_column(rows, "market", pa.repeat(market, len(rows)))
            for step in steps:
                rows = step.apply(rows)
            yield without_null_island(rows)

    def market(self, columns: Collection[str]) -> str | None:
        """Return the market of a table with these columns, or None if a column gives it."""
        by_column = "market" in columns or any("market" in step.gives for step in self.steps)
        return self.source.market or (None if by_column else DEFAULT_MARKET)

    def typed(
        self, table: TextTable, mapping: Mapping[str, Sequence[str]], made: Collection[str]
    ) -> TypedTable:
        """Return a table that need not be of sales, under the project's names and types."""
        return TypedTable(table, all_sources(table, mapping, self._spellings, made), self._kinds)

    def notes(self) -> Iterator[Note]:
        for step in (*self.steps, *filter(None, [self.locator])):
            yield from step.notes()
        yield from self.outlines.notes if self.outlines else ()

    def steps_for(self, columns: Collection[str]) -> list[Step]:
        has_area = "area" in columns or any("area" in step.gives for step in self.steps)
        locates = self.source.boundaries and (self.source.boundaries.locate or not has_area)
        located = [self.locator] if self.locator and locates else []
        return in_order([*self.steps, *located, self._filters])

    def made(self) -> list[str]:
        """Return the columns that come from the settings, whatever the files have."""
        made = [name for step in self.steps for name in step.gives if name not in step.needs]
        made += ["market"] if self.source.market else []
        return made + (["area"] if self.source.boundaries and self.source.boundaries.locate else [])

    def _add_places(self) -> None:
        from hpi_pipeline.intake.sales.boundaries import (  # slow to load
            AreaFromPoint,
            Outlines,
            Projection,
        )

        if self.source.crs:
            self.steps.append(Projection(self.source.crs))
        if boundaries := self.source.boundaries:
            self.outlines = Outlines(boundaries, *self._one_file(boundaries.file))
            self.locator = AreaFromPoint(self.outlines)

    def _one_file(self, pattern: str) -> tuple[Path, str]:
        first, *others = self._settings.find_files(pattern)
        if others:
            raise InputError(f"{pattern!r} matches {len(others) + 1} files. Name just one.")
        return first, self._settings.file_name(first)


def without_null_island(rows: pa.Table) -> pa.Table:
    """Take coordinates of 0, 0 for unknown, as geocoders mean them."""
    if not {"longitude", "latitude"} <= set(rows.column_names):
        return rows
    zero = pc.and_(pc.equal(rows["longitude"], 0), pc.equal(rows["latitude"], 0)).fill_null(False)
    for name in ("longitude", "latitude"):
        rows = with_column(rows, name, pc.if_else(zero, None, rows[name]))
    return rows


def _require_inputs(table: TextTable, step: Step, columns: Collection[str]) -> None:
    for name in step.needs:
        if name not in columns and name not in ("market", "file", "line"):
            raise InputError(
                f"{table.name} has no column {name!r}, which {step.label} needs. "
                f"{suggestion(name, sorted(columns))} A mapped column goes by its new name, "
                "and text in SQL needs 'single quotes'."
            )
