"""Read properties to be valued, which are like a project's sales but need no price or date."""

import datetime
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from hpi_pipeline.errors import raise_warnings
from hpi_pipeline.intake.columns.naming import Spellings, expected_headers
from hpi_pipeline.intake.columns.survey import kind_of
from hpi_pipeline.intake.columns.typed_table import as_frame, decide_formats
from hpi_pipeline.intake.files.text_table import TextTable, read_table
from hpi_pipeline.intake.notes import warnings_in
from hpi_pipeline.intake.sales.block import (
    SalesBlock,
    preferred_names,
    without_null_island,
)
from hpi_pipeline.intake.sales.steps import Step, in_order, with_column
from hpi_pipeline.settings.layout import Layout
from hpi_pipeline.settings.project import Settings
from hpi_pipeline.settings.sales import SalesSource


def read_properties(
    settings: Settings,
    path: Path,
    date: datetime.date | None = None,
    fitted: pa.Schema | None = None,
) -> pd.DataFrame:
    """Return a file's rows with `file`, `line` and as many of the project's columns as can be had.

    The file may have the headers of a `[[sales]]` block, or the project's own names. Rows with no
    date get `date`, so that an age can be derived. Filters and screening don't apply. Columns
    take the types of the `fitted` sales, which a few rows could not show.
    """
    names = preferred_names(settings)
    sources = settings.sales or (SalesSource(files=(str(path),)),)
    headers = [header for source in sources for header in expected_headers(source)]
    first_look = read_table(path, Layout(), [*headers, *names])
    fits = [len(_mapping(first_look, source)) for source in sources]
    fitting = [source for source, fit in zip(sources, fits, strict=True) if fit == max(fits)]
    source = fitting[-1]
    # A block's formats hold for files in its layout, and not for one typed for the occasion.
    stated = source.model_dump(include={"decimal", "date_order", "missing"})
    table = read_table(path, Layout(**stated), [*headers, *names]) if max(fits) else first_look

    kinds = {field.name: kind_of(field.type) for field in fitted or ()}
    own = {name: kind for name, kind in kinds.items() if name not in source.derive}
    source = source.model_copy(update={"types": own | source.types})
    block = SalesBlock(source, settings, Spellings(names))
    as_sales_are = bool(max(fits)) or not source.columns
    typed = block.typed(table, _mapping(table, source), block.made() if max(fits) else ())
    decide_formats([[typed]])
    markets = {each.market for each in fitting}
    market = source.market if len(markets) == 1 and "market" not in typed.sources else None
    columns = {*typed.sources, *(["date"] if date else []), *(["market"] if market else [])}
    steps = _possible_steps(block, columns, as_sales_are)
    batches = []
    for rows in typed.rows():
        if market:
            rows = with_column(rows, "market", pa.repeat(market, len(rows)))
        if date:
            dates = rows["date"] if "date" in typed.sources else pa.nulls(len(rows), pa.date32())
            rows = with_column(rows, "date", pc.fill_null(dates, date))
        for step in steps:
            rows = step.apply(rows)
        batches.append(without_null_island(rows))
    typed.warn_of_unreadable()
    raise_warnings(warnings_in([*table.notes, *block.notes()]))
    return as_frame(batches)


def _mapping(table: TextTable, source: SalesSource) -> dict[str, tuple[str, ...]]:
    return {
        name: headers for name, headers in source.columns.items() if all(map(table.lookup, headers))
    }


def _possible_steps(block: SalesBlock, columns: set[str], as_sales_are: bool) -> list[Step]:
    """Return the steps that have their inputs, and whose work the file has not done already."""
    steps = []
    for step in in_order([*block.steps, *filter(None, [block.locator])]):
        alters = as_sales_are and set(step.gives) <= set(step.needs)
        if set(step.needs) <= columns and (alters or not set(step.gives) <= columns):
            steps.append(step)
            columns = columns | set(step.gives)
    return steps
