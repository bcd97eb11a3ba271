"""Find the headings of a table of series, by where its periods begin.

Publishers put titles, units, codes and dates of release above the figures, in rows that may be as
full as the header. The periods show where those end.
"""

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import pandas as pd

from hpi_pipeline.intake.columns.survey import is_missing
from hpi_pipeline.intake.date_spellings import readings
from hpi_pipeline.intake.files.grid import TOP_ROWS, Record, tidy
from hpi_pipeline.intake.files.headers import loose
from hpi_pipeline.intake.files.text_table import TextTable
from hpi_pipeline.intake.period_spellings import part_of_year
from hpi_pipeline.intake.series.figures import NUMBER
from hpi_pipeline.intake.series.periods import is_named_part, is_period, is_year, names_time

_RUN = 20  # rows that are looked at to tell a column of periods from a stray date
_FEWEST_ACROSS = 4

Row = list[str]


class Headings(NamedTuple):
    """What stands above a table's figures."""

    names: Row  # a cell for each column, maybe empty
    rows: list[Row]  # every row that says something of each column
    titles: list[str]  # all other text
    first_line: int  # of the header
    after_line: int  # the last line that is not read as a row
    figures_line: int = 0  # the first that has a period, where those run down
    has_periods: bool = True
    across: bool = False  # whether the periods are the headings
    measures: Mapping[int, str] = {}  # by column, where those of one period measure several things


def find_headings(table: TextTable, expected: Collection[str], across: bool | None) -> Headings:
    """Return a table's headings. `across` says which way the periods run, if that is known."""
    top = [(line, [tidy(cell) for cell in cells]) for line, cells in table.grid.top]
    top = [(line, cells) for line, cells in top if any(cells)]
    if top[0][0] == 0 or table.layout.names:
        return _as_given(table, top, across)
    rows = [cells for _, cells in top]
    stated = next((i for i, (n, _) in enumerate(top) if n == table.layout.header_row), None)
    place = None if across is False else _period_row(rows, stated, 2 if across else _FEWEST_ACROSS)
    if place is not None:
        return _periods_across(top, place)
    wanted = {loose(name) for name in expected}
    if (known := stated) is None and wanted:
        known = next((i for i, row in enumerate(rows) if wanted <= set(map(loose, row))), None)
    if not across and (found := _first_period(rows, 0 if known is None else known + 1)):
        return _periods_down(top, *found, stated, wanted)
    place = next((i for i, (line, _) in enumerate(top) if line == table.header_line), 0)
    names = table.header
    return Headings(names, [names], [], top[place][0], _end_of(top, place), has_periods=False)


def _as_given(table: TextTable, top: Sequence[Record], across: bool | None) -> Headings:
    """Return the names that the settings give, or a file of typed columns."""
    names, line = table.header, table.header_line or 0
    if across is None:
        across = _period_row([names], None, _FEWEST_ACROSS) is not None
    place = next((i for i, record in enumerate(top) if record[0] == line), None)
    if place is None:  # there is no header, but there may be titles
        line = next((n for n, cells in top if sum(map(bool, cells)) > 1), 1)
    return Headings(
        names, [names], [], line, line - 1 if place is None else _end_of(top, place), across=across
    )


def _end_of(top: Sequence[Record], place: int) -> int:
    return top[place + 1][0] - 1 if place + 1 < len(top) else top[place][0]


def _padded(row: Row, width: int) -> Row:
    return (row + [""] * width)[:width]


def _filled_right(row: Row) -> Row:
    """Repeat each heading over the empty cells that follow it, as merged cells are saved."""
    filled = list(row)
    for j in range(1, len(row)):
        filled[j] = filled[j] or filled[j - 1]
    return filled


def _first_period(rows: Sequence[Row], start: int) -> tuple[int, int] | None:
    """Return the row and column at which a run of periods begins."""

    def is_dated(row: Row, j: int) -> bool:
        cell, beside = _padded(row[j:], 2)
        if not cell:
            return bool(part_of_year(beside))
        return is_period(cell) or is_named_part(cell) or (j == 0 and bool(readings(cell).serial))

    for i in range(start, min(len(rows), TOP_ROWS)):
        below = [row for row in rows[i + 1 : i + _RUN] if sum(map(bool, row)) > 1]
        for j, cell in enumerate(rows[i]):
            if cell and is_dated(rows[i], j) and not is_named_part(cell):
                if j == 0 and rows[i][1:] and all(map(_is_word, rows[i][1:])):
                    continue  # a header, with its date in the corner
                run = [is_dated(row, j) for row in below]
                if all(run[:1]) and 2 * sum(run) >= len(run) and (run or any(rows[i][j + 1 :])):
                    return i, j
    return None


def _is_word(cell: str) -> bool:
    return bool(re.search(r"[^\W\d]{2}", cell)) and not is_missing(pd.Series([cell])).any()


def _periods_down(
    top: Sequence[Record], first: int, column: int, stated: int | None, wanted: set[str]
) -> Headings:
    head, body = [row for _, row in top[:first]], [row for _, row in top[first : first + _RUN]]
    width = Counter(map(len, body)).most_common(1)[0][0]
    used = set(range(width)) - {0, column} or set(range(width)) - {column}
    fullness = [sum(bool(cell) for j, cell in enumerate(row) if j in used) for row in head]
    full = [i for i, count in enumerate(fullness) if count > 0.6 * max(fullness)]

    def rank(i: int) -> tuple[int, bool, bool]:
        # Above few columns, a row such as "Source, ONS" is as full as the header.
        is_sure = len(used) < 3 and names_time(_padded(head[i], width)[column])
        return len(wanted & set(map(loose, head[i]))), i in full, is_sure

    if stated is None and not full:
        titles = [cell for row in head for cell in row if cell]
        return Headings([""] * width, [], titles, top[first][0], top[first][0] - 1)
    place = max(range(first), key=rank) if stated is None else stated
    width = len(head[place])
    rows, titles = [], []
    for i, row in enumerate(head):
        if i == place or (full and i >= full[0] and fullness[i]):
            rows.append(_padded(row, width))
        elif fullness[i] > 1:  # headings of groups of columns
            rows.append(["", *_filled_right(_padded(row, width)[1:])])
        else:
            titles += filter(None, row)
    return Headings(head[place], rows, titles, top[place][0], _end_of(top, place), top[first][0])


def _period_row(rows: Sequence[Row], stated: int | None, fewest: int) -> int | None:
    """Return the place of the row that is mostly periods, in order."""
    counts = {}
    for i in range(min(len(rows), 40)) if stated is None else [stated]:
        periods = _measures_and_periods(rows[i])
        places, texts = list(periods), [period for _, period in periods.values()]
        is_much = 2 * len(texts) >= sum(map(bool, rows[i])) or len(texts) >= 8
        if len(set(texts)) >= fewest and is_much and _are_in_order(texts):
            below = [row[j] for row in rows[i + 1 : i + 4] for j in places if j < len(row)]
            dates = [cell for cell in below if cell and not re.fullmatch(NUMBER, cell)]
            if 4 * sum(map(is_period, dates)) < max(len(below), 1):
                counts[i] = len(set(texts))
    best = max(counts, key=counts.__getitem__, default=None)
    if best is None and stated and all(map(is_year, filter(None, rows[stated - 1][1:]))):
        return _period_row(rows, stated - 1, fewest)  # the stated row has the years' parts
    return best


def _measures_and_periods(row: Row) -> dict[int, tuple[str, str]]:
    """Return the periods of a row by column, each with any words before it: "Index 2015K1"."""
    alone = {j: ("", cell) for j, cell in enumerate(row) if cell and is_period(cell)}
    matches = {j: re.fullmatch(r"(.*\D)[ _](\d{4}\w{0,4})", cell) for j, cell in enumerate(row)}
    worded = {
        j: (match[1], match[2]) for j, match in matches.items() if match and is_period(match[2])
    }
    return worded if len(worded) > 2 * len(alone) else alone


def _are_in_order(texts: Sequence[str]) -> bool:
    """Whether these are steps in time, and not figures that happen to look like years."""
    distinct = list(dict.fromkeys(texts))
    if not all(re.fullmatch(r"\d+(\.\d+)?", text) for text in distinct):
        repeat_alike = len(set(Counter(texts).values())) == 1
        return len(distinct) > 0.8 * len(texts) or repeat_alike or all(map(is_year, texts))
    steps = Counter(round(float(b) - float(a), 2) for a, b in pairwise(distinct))
    is_monotone = all(step > 0 for step in steps) or all(step < 0 for step in steps)
    is_days = all(len(text) == 8 for text in distinct)
    return is_days or (is_monotone and 2 * max(steps.values()) >= steps.total()) or steps[1] > 4


def _periods_across(top: Sequence[Record], place: int) -> Headings:
    found = _measures_and_periods(top[place][1])
    start, last = min(found), place
    above, own, below = (
        top[i][1] if 0 <= i < len(top) else [] for i in range(place - 1, place + 2)
    )
    under = [cell for cell in below[start:] if cell]
    names = [found[j][1] if j in found else cell for j, cell in enumerate(own)]
    measures = {j: measure for j, (measure, _) in found.items() if measure}
    rows, titles = [own], [cell for _, row in top[:place] for cell in row if cell]
    has_parts = all(is_year(period) for _, period in found.values()) and _are_parts(under)
    has_measures = len(under) > len(set(under)) > 1 and all(map(_is_word, set(under)))
    if has_parts or has_measures:
        width = max(len(own), len(below))
        own, below, last = _padded(own, width), _padded(below, width), place + 1
        rows, periods = [own, below], _filled_right(own)
        names = [(j < start and below[j]) or own[j] for j in range(width)]
        for j in filter(below.__getitem__, range(start, width)):
            if has_parts:
                names[j] = f"{periods[j]} {below[j]}"
            elif is_period(periods[j]):
                names[j], measures[j] = periods[j], below[j]
    elif not under and any(below) and names_time(own[start - 1]):
        # Eurostat heads the regions' column "TIME", and names it on the next row.
        rows, last = [own, below], place + 1
        names = [cell or names[j] for j, cell in enumerate(_padded(below, len(names)))]
    elif not measures and len(set(filter(None, above[start:]))) > 1:
        above = _filled_right(_padded(above, len(own)))
        measures = {j: above[j] for j in found}
        if len({names[j] for j in found}) == len(found):  # no period comes twice, so no matter
            measures = {}
    if len({(measure, names[j]) for j, measure in measures.items()}) < len(measures):
        measures = {}  # and the repeated headings are refused
    rows = [_padded(row, len(names)) for row in rows]
    lines = top[place][0], _end_of(top, last)
    return Headings(names, rows, titles, *lines, across=True, measures=measures)


def _are_parts(cells: Sequence[str]) -> bool:
    counts = cells[:8] in (list("12341234"), list("12345678"))
    return counts or 2 * sum(map(is_named_part, cells)) > len(cells)
