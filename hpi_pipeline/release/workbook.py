"""One workbook, laid out as statistical offices publish: contents first, then a table a sheet."""

import re
from collections.abc import Mapping, Sequence
from datetime import date, datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xlsxwriter

from hpi_pipeline.database import Connection, query_text
from hpi_pipeline.release.labels import Labels
from hpi_pipeline.release.sheets import Panel, panels
from hpi_pipeline.release.wording import (
    coverage,
    day_name,
    leads_with_official,
    period_name,
    quarter_name,
)

WORKBOOK = "release.xlsx"

# A larger table is left to the CSV and Parquet files, and the contents say so.
MAX_FIGURES = 500_000
MAX_ACROSS = 8_000  # with two limits each, within a sheet's 16,384 columns

_MARKS = {
    "nowcast": "[n] Nowcast, shaded: a model's estimate of a figure that is not yet published.",
    "backcast": "[b] Backcast: a model's estimate of a figure from before the series began.",
    "spliced": "[s] Spliced: carried back with the growth of an older series.",
    "interpolated": "[i] Interpolated: from a longer period, or across a gap.",
    "unconverged": "[u] Unconverged: the sampler's chains disagree on this figure.",
    "borrowed": "[f] Borrowed: the area has no sales, and its index is from its neighbours.",
    "provisional": "[p] Provisional: late sales may revise it.",
    "imputed": "[e] Imputed: for want of sales, it takes the change of comparable strata.",
    "imputed and provisional": "[ep] Imputed and provisional.",
    "withheld": "[c] Confidential: it comes from too few sales, or would give such a figure away.",
}
_AREA_HEADINGS = {
    "market": "Market",
    "area": "Area",
    "quarter": "Quarter",
    "from_neighbours": "From neighbours",
    "value": "Index",
    "quarterly": "Growth on the quarter, %",
    "yearly": "Growth on the year, %",
    "sales": "Sales in the quarter",
    "converged": "Converged",
    "cluster": "Cluster",
    "submarket": "Main submarket",
    "submarket_share": "Its share of sales",
}
_BLUE = "#12436D"
_HEADER_ROW = 3


class _Book:
    """A workbook that is written a row at a time, so that memory doesn't grow with it."""

    def __init__(self, path: Path) -> None:
        self.file = xlsxwriter.Workbook(path, {"constant_memory": True, "use_zip64": True})
        style = self.file.add_format
        self.title = style({"bold": True, "font_size": 15, "font_color": _BLUE})
        self.bold = style({"bold": True})
        self.wrapped = style({"text_wrap": True, "valign": "top"})
        heading = {"bold": True, "font_color": "white", "bg_color": _BLUE, "text_wrap": True}
        self.heading = style(heading)
        self.figure_heading = style(heading | {"align": "right"})
        # The mark is part of the number's format, so that the cell stays a number.
        self.figures = {
            status: style(
                {"num_format": f'#,##0.00" {note.split()[0]}"'}
                | ({"bg_color": "#FFF0DD", "italic": True} if status == "nowcast" else {})
            )
            for status, note in _MARKS.items()
        }
        self.mark = style({"align": "right"})
        self.whole_number = style({"num_format": "#,##0"})
        self.figure = style({"num_format": "#,##0.00"})

    def sheet(self, name: str, title: str, subtitle: str) -> Any:
        sheet = self.file.add_worksheet(re.sub(r"[^\w ,.()-]", " ", name)[:31].strip())
        sheet.hide_gridlines(2)
        sheet.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})
        self.row(sheet, 0, [title], self.title)
        self.row(sheet, 1, [subtitle])
        return sheet

    def row(
        self, sheet: Any, row: int, cells: Sequence[object], style: Any = None, start: int = 0
    ) -> None:
        """Write cells by their type. Text is never taken for a formula, a link or a number."""
        for column, cell in enumerate(cells, start):
            if isinstance(cell, bool):
                sheet.write_string(row, column, "yes" if cell else "no", style)
            elif isinstance(cell, int | float):
                figure = self.figure if isinstance(cell, float) else style
                sheet.write_number(row, column, cell, figure)
            elif isinstance(cell, date):
                sheet.write_string(row, column, quarter_name(cell), style)
            elif isinstance(cell, str) and cell.startswith("<r>"):
                # XlsxWriter would take this for its own markup, unless it is given in parts.
                sheet.write_rich_string(row, column, "<", "r", cell[2:], *filter(None, [style]))
            elif cell is not None:
                sheet.write_string(row, column, cell, style)


def write_workbook(db: Connection, manifest: Mapping[str, Any], path: Path) -> None:
    """Write the release's main tables, their intervals and its notes."""
    book, title = _Book(path), manifest["settings"]["release"]["title"]
    published = datetime.fromisoformat(str(manifest["release_date"]))
    book.file.set_properties({"title": f"{title}, {manifest['release']}", "created": published})
    subtitle = f"Release {manifest['release']}, of {day_name(published)}."
    contents = book.sheet("Contents", title, subtitle)
    entries: list[tuple[str, str, list[Any]]] = []
    labels = Labels(manifest)
    for panel in panels(db, leads_with_official(manifest), labels):
        size = f"SELECT count(*), count(DISTINCT ({', '.join(panel.across)})) FROM ({panel.query})"
        [(figures, across)] = db.execute(size, panel.parameters).fetchall()
        if figures > MAX_FIGURES or across > MAX_ACROSS:
            entries.append((panel.title, f"Too large for a sheet: see {panel.table}.csv", []))
        elif figures:
            rows = db.execute(panel.query, panel.parameters).df()
            sheets = _panel_sheets(book, len(entries) + 1, panel, rows, coverage(manifest))
            entries.append((panel.title, panel.unit, sheets))
    if db.execute("FROM areas LIMIT 1").fetchall():
        sheet = _area_sheet(book, len(entries) + 1, db, coverage(manifest), labels)
        entries.append(("Areas, latest figures", "Index, growth, land value and groups", [sheet]))
    entries.append(("Notes", "Warnings, and why anything is absent", [_notes_sheet(book, db)]))
    _fill_contents(book, contents, entries, coverage(manifest))
    book.file.close()


def _fill_contents(
    book: _Book, sheet: Any, entries: list[tuple[str, str, list[Any]]], level: str
) -> None:
    for column, width in enumerate((40, 56, 32, 18)):
        sheet.set_column(column, column, width)
    book.row(sheet, _HEADER_ROW, ["Table", "Unit", "Sheet", f"{level} intervals"], book.heading)
    for row, (title, unit, sheets) in enumerate(entries, _HEADER_ROW + 1):
        book.row(sheet, row, [title, unit])
        for column, target in enumerate(sheets, 2):
            sheet.write_url(row, column, f"internal:'{target.name}'!A1", string=target.name)
    first = _HEADER_ROW + len(entries) + 2
    book.row(sheet, first, ["Marks"], book.bold)
    for row, note in enumerate(_MARKS.values(), first + 1):
        book.row(sheet, row, [note])


def _panel_sheets(
    book: _Book, number: int, panel: Panel, rows: pd.DataFrame, level: str
) -> list[Any]:
    """Write a sheet of estimates, and one of their intervals unless all are exact."""
    if rows["precision"].nunique() > 1:
        last, longer = panel.across[-1], rows["precision"] != panel.period
        rows.loc[longer, last] += " (" + rows["precision"][longer] + " ending)"
    precision = rows["precision"].iloc[0] if rows["precision"].nunique() == 1 else panel.period
    wide = rows.pivot(index="period", columns=list(panel.across)).rename_axis(precision)
    sheets = [book.sheet(f"{number} {panel.title}", panel.title, panel.unit)]
    _fill_panel(book, sheets[0], panel, wide, ["value"])
    if (rows["lower"] < rows["upper"]).any():
        title = f"{panel.title}: {level} intervals"
        sheets.append(book.sheet(f"{number} Intervals", title, panel.unit))
        _fill_panel(book, sheets[1], panel, wide, ["lower", "upper"])
    return sheets


def _fill_panel(
    book: _Book, sheet: Any, panel: Panel, wide: pd.DataFrame, parts: list[str]
) -> None:
    # A total, or a whole market, comes before its parts.
    regions = sorted(
        wide["value"].columns,
        key=lambda names: [
            (name not in ("total", "market"), name) for name in np.atleast_1d(names)
        ],
    )
    precision = str(wide.index.name)
    headings = [
        [str(name) for name in names for _ in parts]
        for names in (zip(*regions, strict=True) if len(panel.across) > 1 else [regions])
    ] + ([[f"{part} limit" for part in parts] * len(regions)] if len(parts) > 1 else [])
    width = len(headings[0])
    statuses = wide["status"][regions].to_numpy(object)
    marked = not pd.isna(statuses).all()
    sheet.set_column(0, 0, 11)
    sheet.set_column(1, width, min(max(12, *(len(name) + 2 for name in headings[-1])), 22))
    sheet.freeze_panes(_HEADER_ROW + len(headings), 1)
    for row, names in enumerate(headings, _HEADER_ROW):
        is_last = row == _HEADER_ROW + len(headings) - 1
        book.row(sheet, row, [precision.capitalize() if is_last else ""], book.heading)
        book.row(sheet, row, names, book.figure_heading, start=1)
        if marked:
            book.row(sheet, row, ["Notes" if is_last else ""], book.heading, start=width + 1)
    figures = [wide[part][regions].to_numpy(float) for part in parts]
    # Counts and prices in full have no use for decimals.
    whole = panel.table == "price_levels" and (
        panel.estimate == "sales" or np.nanmax(figures, initial=0) > 1e4
    )
    plain = book.whole_number if whole else book.figure
    for at, period in enumerate(wide.index):
        row = _HEADER_ROW + len(headings) + at
        name = f"{period:%Y-%m}" if precision == "month" else period_name(period, precision)
        book.row(sheet, row, [name])
        for offset, block in enumerate(figures, 1):
            for place, (figure, status) in enumerate(zip(block[at], statuses[at], strict=True)):
                column = place * len(parts) + offset
                if figure == figure:  # not NaN
                    sheet.write_number(row, column, figure, book.figures.get(status, plain))
                elif status == "withheld":
                    sheet.write_string(row, column, "[c]", book.mark)
        present = [status for status in _MARKS if status in set(statuses[at])]
        if present:
            book.row(sheet, row, [f"Includes {', '.join(present)}"], start=width + 1)


def _area_sheet(book: _Book, number: int, db: Connection, level: str, labels: Labels) -> Any:
    subtitle = f"The limits are those of {level} intervals. Indices are without month effects."
    sheet = book.sheet(f"{number} Areas, latest figures", "Areas, latest figures", subtitle)
    rows = db.execute(f"FROM ({query_text('display/latest_figures')}) ORDER BY market, area")
    known = _AREA_HEADINGS | {"land_value": labels.money(f"Land value {labels.per('lot area')}")}
    headings = [
        known.get(name) or f"{name.rpartition('_')[2]} limit" for name, *_ in rows.description
    ]
    sheet.set_column(0, 1, 20)
    sheet.set_column(2, len(headings) - 1, 12)
    sheet.freeze_panes(_HEADER_ROW + 1, 2)
    book.row(sheet, _HEADER_ROW, headings[:3], book.heading)
    book.row(sheet, _HEADER_ROW, headings[3:], book.figure_heading, start=3)
    for row, cells in enumerate(iter(rows.fetchone, None), _HEADER_ROW + 1):
        book.row(sheet, row, cells)
    return sheet


def _notes_sheet(book: _Book, db: Connection) -> Any:
    sheet = book.sheet("Notes", "Notes", "What each stage has to tell the reader.")
    sheet.set_column(0, 2, 20)
    sheet.set_column(3, 3, 110)
    book.row(sheet, _HEADER_ROW, ["Kind", "Stage", "Subject", "Note"], book.heading)
    notes = db.execute(
        "SELECT kind, stage, subject, message FROM notes ORDER BY kind DESC, 2, 3, 4"
    )
    for row, cells in enumerate(notes.fetchall(), _HEADER_ROW + 1):
        book.row(sheet, row, cells, book.wrapped)
    return sheet
