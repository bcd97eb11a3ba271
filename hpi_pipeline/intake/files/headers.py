"""Tell a table's header and footer from its rows, and match names to its columns."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Sequence

from hpi_pipeline.intake.date_spellings import is_date
from hpi_pipeline.intake.files.grid import TOP_ROWS, Record, tidy

_NUMBER_OR_DATE = re.compile(r"[\W\d]*\d[\W\d]*")
_QUARTER = re.compile(r"(?i)\d{4}[-/: ]?q\d|q\d[-/: ]\d{4}")
_UNIT = re.compile(
    r"(?i)[(\[]\D*\d?[)\]]|[$€£¥%#]|units?|usd|eur|gbp|dollars"
    r"|sq\.? ?(ft|m)|m[2²]|years|degrees|[dmy/.-]{6,}"
)
_NAME = re.compile(r"[^\W\d]{2}")
_NO_VALUE = re.compile(r"(?i)#.*|na[nt]?|null|none|nil|unknown|missing|not \w+|tb[acd]")
_TOTAL = re.compile(r"(?i)((grand |sub-?)?totals?|sum|summe|gesamt|totaal)( \w+)?:?")
_NOTE = re.compile(r"(?i)[©*#]|(sources?|notes?|exported|generated|printed|copyright|end of)\b")


def loose(name: str) -> str:
    """Return a name without what publishers vary: case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).casefold()) or name


def words(header: str) -> list[str]:
    """Return a header's words in lower case, without accents: yr and sold for YrSold."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", header)
    plain = re.sub(
        "[\u0300-\u0305\u0307-\u036f]", "", unicodedata.normalize("NFKD", spaced.casefold())
    )
    return re.findall(r"[^\W\d_]+|\d+", unicodedata.normalize("NFC", plain))


def find_header(top: Sequence[Record], expected: Collection[str]) -> int | None:
    """Return the place in `top` of the row with most of the `expected` names.

    Failing that it is the first that is about as full as the rows below: titles are sparse.
    """
    rows = [[tidy(cell) for cell in fields if tidy(cell)] for _, fields in top]
    if not any(rows):
        return None
    wanted = {loose(name) for name in expected}
    matches = [len(wanted & {loose(cell) for cell in row}) for row in rows[:TOP_ROWS]]
    fullness = sorted(len(row) for row in rows if row)
    usual = fullness[len(fullness) * 3 // 4]
    full = [i for i, row in enumerate(rows) if len(row) > 0.6 * usual]
    if max(matches) > 1:
        return max(range(len(matches)), key=lambda i: (matches[i], len(rows[i]), -i))
    first = next((i for i in full if i < len(matches) and matches[i]), full[0])
    # A header may leave its last columns unnamed.
    above = rows[first - 1] if first and looks_like_data(rows[first]) else []
    return first - (len(above) >= max(3, 0.4 * usual) and not looks_like_data(above))


def looks_like_number(cell: str) -> bool:
    """Whether a cell has digits and no letters, as a number or a date has."""
    return bool(_NUMBER_OR_DATE.fullmatch(cell))


def looks_like_data(cells: Sequence[str]) -> bool:
    """Whether a row has too many numbers and dates to be a header."""
    filled = [cell for cell in cells if cell.strip()]
    return sum(map(looks_like_number, filled)) * 4 > len(filled)


def distinct_names(cells: Sequence[str]) -> tuple[list[str], set[str]]:
    """Return a name for every column, and those names that the header has more than once."""
    names: dict[str, str] = {}
    counts = Counter(tidy(cell).casefold() for cell in cells)
    for place, cell in enumerate(cells, 1):
        name = stem = tidy(cell) or f"column_{place}"
        copy = 1
        while name.casefold() in names:
            copy += 1
            name = f"{stem}_{copy}"
        names[name.casefold()] = name
    return list(names.values()), {name for key, name in names.items() if counts[key] > 1}


def are_units(cells: Sequence[str]) -> bool:
    """Whether the row under a header gives the columns' units."""
    filled = [tidy(cell) for cell in cells if tidy(cell).strip("-–")]
    has_values = any(_NUMBER_OR_DATE.fullmatch(cell) for cell in filled)
    return not has_values and 2 * sum(bool(_UNIT.fullmatch(cell)) for cell in filled) > len(filled)


def is_second_header(rows: Sequence[Sequence[str]]) -> bool:
    """Whether the first row has names in all the columns where those below have numbers."""
    below = [row for row in rows[1:] if any(row)]
    if len(below) < 2:
        return False
    numeric = [list(map(looks_like_number, column)) for column in zip(*below, strict=False)]
    places = [j for j, column in enumerate(numeric) if column[0] and sum(column) > 0.8 * len(below)]
    cells = [tidy(rows[0][j]) for j in places if j < len(rows[0]) and tidy(rows[0][j])]
    names = {cell for cell in cells if _NAME.search(cell) and not _NO_VALUE.fullmatch(cell)}
    return len(names) >= max(2, 0.8 * len(cells)) and not any(map(is_date, cells))


def is_footer(cells: Sequence[str | None]) -> bool:
    """Whether one of a table's last rows is a total or a note, and not data."""
    filled = [cell for cell in cells if cell]
    first = filled[0]
    if _TOTAL.fullmatch(first):
        return len(filled) < len(cells) and not any(
            is_date(cell) or _QUARTER.match(cell) for cell in filled
        )
    if _NOTE.match(first) and cells[0] and not first.startswith(("#N/A", "#VALUE", "#REF")):
        return len(filled) == 1 or not any(map(_NUMBER_OR_DATE.fullmatch, filled[1:]))
    prose = re.search(r"[^\W\d]{4}.* |\s[^\W\d]{4}", first) or not re.search(r"\w", first)
    return len(filled) == 1 < len(cells) and bool(cells[0] and prose)
